"""The settings of the syntax-aware distances."""

from typing import Any, NamedTuple

from otapps_core.checks import require_count, require_positive, require_share


class SyntaxSettings(NamedTuple):
    """The arguments that `StructuredWordMover` adds to `WordMover`'s. It documents them."""

    ngram: int
    fraction: float
    order: float
    power: float
    tol: float

    @classmethod
    def from_settings(cls, settings: dict[str, Any]) -> "SyntaxSettings":
        """Pick them out of a mover's settings, and check them."""
        return cls(
            ngram=require_count(settings["ngram"], "ngram"),
            fraction=require_positive(require_share(settings["fraction"], "fraction"), "fraction"),
            order=require_share(settings["order"], "order"),
            power=require_positive(settings["power"], "power"),
            tol=require_positive(settings["tol"], "tol"),
        )


#: The names of all the settings that only a `StructuredWordMover` has.
STRUCTURED_SETTINGS = (*SyntaxSettings._fields, "shortlist")
