"""A corpus in memory."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from otapps_core.pickling import Versioned

from .._types import DocumentId


@dataclass(frozen=True)
class Corpus(Versioned):
    """The `texts` that `read_corpus` found, their `ids`, and the columns that they came from.

    Iterating over it gives the texts.

    >>> list(Corpus(texts=["a cat", "a dog"], ids=[0, 1]))
    ['a cat', 'a dog']
    """

    texts: list[str] = field(repr=False)
    ids: list[DocumentId] = field(repr=False)
    text_column: str | None = None
    id_column: str | None = None
    #: The cells of `read_corpus`'s `date_column`, as written.
    dates: list[str] | None = field(default=None, repr=False)
    #: All the columns that were joined into the texts. `text_column` is the last.
    text_columns: tuple[str, ...] = field(default=(), repr=False, compare=False)

    def __len__(self) -> int:
        return len(self.texts)

    def __iter__(self) -> Iterator[str]:
        return iter(self.texts)
