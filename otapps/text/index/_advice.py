"""Telling someone who searches long documents for a few words that `find` does it better."""

import functools
from collections.abc import Sequence

from ._collection import Hit

#: The advice is given when the median hit has over this many times the query's characters.
_MIN_LENGTH_RATIO = 5


def suits_find(query: str, hits: Sequence[Hit]) -> bool:
    """Return whether a query is far shorter than the documents that a search found for it."""
    if not hits:
        return False
    lengths = sorted(len(hit.text) for hit in hits)
    return lengths[len(hits) // 2] > _MIN_LENGTH_RATIO * len(query)


def advice(name: str) -> str:
    """Return the advice to use `find`, which the reader knows by this name."""
    return f"this query is far shorter than the documents, so {name} suits it better than search"


@functools.cache
def advise_once() -> None:
    """Log the advice, once in a process.

    The search's result is right, so this is no warning, which a program may turn into an error.
    """
    import logging

    logging.getLogger("otapps").warning("otapps: %s", advice("DocumentIndex.find"))
