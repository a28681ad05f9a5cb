"""Articles edited by a seeded script, with the true links between their sentences."""

import difflib
import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from .._common import table
from ._pairs import pairs

_Links = set[tuple[int, int]]


class Edit(NamedTuple):
    old: list[str]
    new: list[str]
    links: _Links

    def texts(self) -> list[str]:
        """A paragraph for each sentence, so that no method's own splitting can be wrong."""
        return ["\n\n".join(self.old), "\n\n".join(self.new)]


def f1(
    edits: Iterable[Edit], found: Iterable[Iterable[tuple[int, int]]], changed: bool = False
) -> float:
    """With `changed`, only of links whose two sentences differ."""
    right = total = 0
    for (old, new, truth), links in zip(edits, found, strict=True):
        x, y = ({(i, j) for i, j in s if not changed or old[i] != new[j]} for s in (truth, links))
        right, total = right + len(x & y), total + len(x) + len(y)
    return 2 * right / total


def by_difflib(edit: Edit) -> _Links:
    """Equal sentences, and each other one's closest match by characters."""
    places = {sentence: j for j, sentence in enumerate(edit.new)}
    close = (difflib.get_close_matches(sentence, places, 1) for sentence in edit.old)
    return {(i, places[best[0]]) for i, best in enumerate(close) if best}


def edited_articles(half: int, count: int) -> list[Edit]:
    """Each half has its own articles and paraphrases.

    New sentences come from the same section, or from the article's own end if they replace one.
    """
    rng, news = np.random.default_rng(half), table("bbcnews.tsv.gz")
    rewordings = [
        _rewordings(name, least, half, rng)
        for name, least in (("stsb/dev-en.tsv", 4), ("paws/dev.tsv.gz", 1))
    ]
    edits = []
    for k in rng.permutation(np.arange(half, len(news["text"]) - 2, 2))[:count]:
        items = [([s], [s]) for s in _sentences(news["text"][k])]
        for at, draw in enumerate(rng.random(len(items))):
            [sentence] = items[at][0]
            halves = re.split(r",? (?:and|but) (?=(?:\S+ ){6})", sentence, maxsplit=1)
            parts = [f"{halves[0]}.", halves[-1][0].upper() + halves[-1][1:]]
            if draw < 0.12:
                items[at] = [sentence], []
            elif draw < 0.6 and len(halves) == 2 and halves[0].count(" ") > 5:
                items[at] = ([sentence], parts) if draw < 0.36 else (parts, [sentence])
        for at in rng.integers(len(items), size=2) if items else ():  # each gives way to another
            if (
                len(items) > at + 3
                and items[at][0] == items[at][1]
                and items[-1][0] == items[-1][1]
            ):
                items[at : at + 1] = (items[at][0], []), ([], items.pop()[1])
        own = {sentence for item in items for side in item for sentence in side}
        extra = [([], [s]) for s in _sentences(news["text"][k + 2])[1:3] if s not in own]
        for item in [*extra, *(next(source) for source in rewordings * 2)]:
            items.insert(rng.integers(len(items) + 1), item)
        order = list(range(len(items)))
        for _ in range(2):
            order.insert(rng.integers(len(order)), order.pop(rng.integers(len(order))))
        edits.append(_as_edit(items, order))
    return edits


def _as_edit(items: list[tuple[list[str], list[str]]], order: list[int]) -> Edit:
    old = [(k, sentence) for k, item in enumerate(items) for sentence in item[0]]
    new = [(k, sentence) for k in order for sentence in items[k][1]]
    links = {(i, j) for i, (k, _) in enumerate(old) for j, (q, _) in enumerate(new) if k == q}
    return Edit([s for _, s in old], [s for _, s in new], links)


def _sentences(text: str) -> list[str]:
    return list(dict.fromkeys(filter(_is_one, re.split(r'(?<=[a-z]{3}\.) (?=[A-Z"])', text))))


def _is_one(text: str) -> bool:
    return len(text) < 400 and not re.search(r"[.!?…].*\w", text) and text.count(" ") > 2


def _rewordings(
    name: str, least: float, half: int, rng: Any
) -> Iterator[tuple[list[str], list[str]]]:
    rows = zip(*pairs(name).every(2, half), strict=True)
    found = [
        ([a], [b]) for a, b, truth in rows if float(truth) >= least and _is_one(a) and _is_one(b)
    ]
    while True:
        yield from (found[k] for k in rng.permutation(len(found)))
