"""A corpus in memory."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from otapps_core.pickling import Versioned

from .._types import DocumentId


@dataclass(frozen=True)
class Corpus(Versioned):
    """The texts that `read_corpus` found. Iterating over it gives the texts.

    Attributes
    ----------
    texts : list of str
        The documents, in the order of the input.
    ids : list of str or int
        One for each text.
    text_column, id_column : str or None
        The columns of a table that they came from.
    dates : list of str or None
        The cells of the `date_column`, as they were written.
    text_columns : tuple of str
        All the columns that were joined into the texts. `text_column` is the last.

    Examples
    --------
    >>> list(Corpus(texts=["a cat", "a dog"], ids=[0, 1]))
    ['a cat', 'a dog']
    """

    texts: list[str] = field(repr=False)
    ids: list[DocumentId] = field(repr=False)
    text_column: str | None = None
    id_column: str | None = None
    dates: list[str] | None = field(default=None, repr=False)
    text_columns: tuple[str, ...] = field(default=(), repr=False, compare=False)

    def __len__(self) -> int:
        """Return the number of documents."""
        return len(self.texts)

    def __iter__(self) -> Iterator[str]:
        """Iterate over the texts."""
        return iter(self.texts)
