"""The side-by-side page of a comparison."""

from typing import Any

from ..text.diff._changes import Change, Comparison, stretches
from ._pages import render


def comparison_html(comparison: Comparison, name_a: str = "Old", name_b: str = "New") -> str:
    """A page with both texts in their own order, under a list of the flagged changes.

    Returns
    -------
    str
        One HTML file's text, which needs no network.

    Examples
    --------
    >>> from otapps import compare
    >>> "20 → 25" in comparison_html(compare("The fee is 20 euros.", "The fee is 25 euros."))
    True
    """
    if not isinstance(comparison, Comparison):
        raise TypeError(f"comparison is a {type(comparison).__name__}. Pass what compare returned.")
    numbered = list(enumerate(comparison.changes))
    # A moved sentence also stands on the left where it was: before the next old one that stayed.
    left = sorted((pair for pair in numbered if pair[1].moved), key=lambda p: p[1].sentences_a)[
        ::-1
    ]
    rows = []
    for k, change in numbered:
        while (
            change.old
            and not change.moved
            and left
            and left[-1][1].sentences_a < change.sentences_a
        ):
            rows.append(_row(*left.pop(), new=False))
        rows.append(_row(k, change, old=not change.moved))
    rows += (_row(*pair, new=False) for pair in reversed(left))
    flagged = [(k, change) for k, change in numbered if change.flags]
    values = {"names": (name_a, name_b), "counts": comparison.counts, "flagged": flagged}
    return render("comparison.html", rows=rows, **values)


def _row(key: int, change: Change, old: bool = True, new: bool = True) -> dict[str, Any]:
    return {
        "key": key,
        "change": change,
        "old": stretches(change.old, change.words_a) if old and change.old else None,
        "new": stretches(change.new, change.words_b) if new and change.new else None,
    }
