"""The side-by-side page of a comparison."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from ..text.diff._changes import Change, Comparison, stretches
from ._pages import render


class _Row(NamedTuple):
    """A row of the page's table.

    Each side is a list of segments of text, each with whether it changed, or None if it is blank.
    """

    #: The change's position in the comparison, by which the page's links find the row.
    key: int
    change: Change
    old: list[tuple[str, bool]] | None
    new: list[tuple[str, bool]] | None


def comparison_html(comparison: Comparison, name_a: str = "Old", name_b: str = "New") -> str:
    """Return a page that shows two compared texts side by side, each in its own order.

    The flagged changes are listed at the top.

    Parameters
    ----------
    comparison : Comparison
        What `otapps.compare` returned.
    name_a : str, default="Old"
        The heading of the earlier text.
    name_b : str, default="New"
        The heading of the later text.

    Returns
    -------
    str
        One HTML file's text, which needs no network.

    Raises
    ------
    TypeError
        If `comparison` is not a `Comparison`.

    Examples
    --------
    >>> from otapps import compare
    >>> "20 → 25" in comparison_html(compare("The fee is 20 euros.", "The fee is 25 euros."))
    True
    """
    if not isinstance(comparison, Comparison):
        raise TypeError(f"comparison is a {type(comparison).__name__}. Pass what compare returned.")
    return render(
        "comparison.html",
        rows=_table_rows(comparison.changes),
        names=(name_a, name_b),
        counts=comparison.counts,
        flagged=[(key, change) for key, change in enumerate(comparison.changes) if change.flags],
    )


def _table_rows(changes: Sequence[Change]) -> list[_Row]:
    """Lay out the changes, which come in the new text's order, so that both sides are in order.

    A moved sentence takes two rows. Its new side stands where it is now. Its old side stands where
    it was: before the next old sentence that did not move.
    """
    rows = []
    old_places = []
    for key, change in enumerate(changes):
        old = stretches(change.old, change.words_a) if change.old else None
        new = stretches(change.new, change.words_b) if change.new else None
        if change.moved:
            old_places.append(_Row(key, change, old, None))
            rows.append(_Row(key, change, None, new))
        else:
            rows.append(_Row(key, change, old, new))

    pending = deque(sorted(old_places, key=lambda row: row.change.sentences_a))
    merged = []
    for row in rows:
        if row.old is not None:
            while pending and pending[0].change.sentences_a < row.change.sentences_a:
                merged.append(pending.popleft())
        merged.append(row)
    merged.extend(pending)
    return merged
