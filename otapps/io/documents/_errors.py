"""The error that the readers of documents share."""

from .._decode import NotTextError


class UnreadableError(NotTextError):
    """A document gives no text. `cause` continues a sentence that starts with its name."""

    def __init__(self, name: str, cause: str, remedy: str) -> None:
        super().__init__(f"{name} {cause}. {remedy}.")
        self.cause = cause
