"""What `find` finds, beside BM25."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

import otapps

from .._common import Row, table
from ._retrieval import NAMES, Bm25, Collection, collection, paraphrases, rank

_SAMPLE = 1000


def _both(data: Collection, language: str = "english") -> tuple[list[list[int]], list[list[int]]]:
    peer = Bm25(data.texts, language)
    return rank(otapps.DocumentIndex(data.texts), data.queries), peer.rank(data.queries)


def _gain_row(work: str, ours: float, peer: float, floor: float | None = None) -> Row:
    row = Row(work, f"{ours:.3f}", f"{peer:.3f}", f"{ours - peer:+.3f}")
    return row if floor is None else row._replace(floor=f"{floor:+}", met=ours - peer >= floor)


def _collections() -> Iterator[Row]:
    scores, held_out, losses = [], [], []
    for name in NAMES:
        data, mistyped = collection(name), collection(name).mistyped()
        found = _both(data)
        scores.append([data.ndcg(side) for side in found])
        held_out.append([data.half(1).ndcg(side[1::2]) for side in found])
        losses.append(np.subtract(scores[-1], [data.ndcg(side) for side in _both(mistyped)]))
        yield _gain_row(f"nDCG@10, {name}", *scores[-1], floor=-0.01)
    yield _gain_row("nDCG@10, mean of the four", *np.mean(scores, axis=0), floor=0.025)
    yield _gain_row("The same, on the queries that chose nothing", *np.mean(held_out, axis=0))
    ours, peer = np.mean(losses, axis=0)
    cells = f"{ours:.4f}", f"{peer:.4f}", f"{ours / peer:.2f} of it", "at most 0.5"
    yield Row("nDCG lost to a typing error in the rarest word", *cells, bool(ours <= peer / 2))
    for name in NAMES[:3]:
        data = collection(name).titles()
        yield _gain_row(f"nDCG@10, {name}, titles only", *map(data.ndcg, _both(data)))
    for code, language in (("en", "english"), ("de", "german")):
        data = paraphrases(code)
        yield _gain_row(
            f"nDCG@10, STS-B paraphrases, {code}", *map(data.ndcg, _both(data, language))
        )


def _known_items() -> Iterator[Row]:
    texts, rng = list(dict.fromkeys(table("bbcnews.tsv.gz")["text"])), np.random.default_rng(0)
    holders = defaultdict(set)
    for k, text in enumerate(texts):
        for word in re.findall(r"\w+", text.lower()):
            holders[word].add(k)
    capitalised = {word for text in texts for word in re.findall(r"\b[A-Z][a-z]{2,}\b", text)}
    names = rng.choice(sorted(w for w in capitalised if len(holders[w.lower()]) == 1), _SAMPLE)
    quotations = []
    for k in rng.integers(len(texts), size=_SAMPLE):
        words = texts[k].split()
        quotations.append(" ".join(words[rng.integers(len(words) - 5) :][:6]))
    index, peer = otapps.DocumentIndex(texts), Bm25(texts)
    for work, queries, floor in (
        ("unique name", names.tolist(), 0.99),
        ("quotation", quotations, 0.97),
    ):
        ours, theirs = (
            np.mean([query in texts[found[0]] for query, found in zip(queries, side, strict=True)])
            for side in (rank(index, queries), peer.rank(queries))
        )
        cells = f"{ours:.1%}", f"{theirs:.1%}", "", f"{floor:.0%}", bool(ours >= floor)
        yield Row(f"BBC News: the first hit has the {work}", *cells)


def quick() -> Iterator[Row]:
    return itertools.islice(_collections(), len(NAMES) + 2)


def run() -> Iterator[Row]:
    yield from _collections()
    yield from _known_items()
