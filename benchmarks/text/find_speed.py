"""The time and memory of `find`, beside BM25, on one thread."""

import re
from collections.abc import Iterator

import numpy as np

import otapps

from .._common import Row, duration, in_fresh_processes, peak_memory, table, timed
from ._retrieval import Bm25, collection
from .scale import corpus


def _row(work: str, ours: float, peer: float, most: float | None) -> Row:
    row = Row(work, duration(ours), duration(peer), f"{ours / peer:.2f} of its time")
    return row._replace(floor=f"at most {most:g}", met=ours <= most * peer) if most else row


def _laps(texts: list[str], queries: list[str]) -> list[tuple[float, float]]:
    """A new index each time, so that no query's words are remembered from the lap before."""
    peer_build, peer = timed(Bm25, texts)
    build, index = timed(otapps.DocumentIndex, texts, n_jobs=1)
    peer_batch, (batch, found) = timed(peer.rank, queries)[0], timed(index.find_batch, queries)
    passages = timed(lambda: [hit.passage for hits in found for hit in hits])[0]
    times = [(batch, peer_batch), (batch + passages, peer_batch)]
    return [(build, peer_build), *((a / len(queries), b / len(queries)) for a, b in times)]


def _short_texts(size: int) -> tuple[float, int, float]:
    """Thirty words in a row from an article; every tenth text also has a word of its own."""
    words, rng = " ".join(table("bbcnews.tsv.gz")["text"]).split(), np.random.default_rng(0)
    texts = [" ".join(words[k : k + 30]) for k in rng.integers(len(words) - 30, size=size)]
    for k in range(0, size, 10):
        texts[k] += " " + bytes(rng.integers(97, 123, 7, np.uint8)).decode()
    build, index = timed(otapps.DocumentIndex, texts, n_jobs=1)
    return build, peak_memory(), timed(index.find_batch, _headlines())[0] / len(_headlines())


def _headlines() -> list[str]:
    return [" ".join(re.findall(r"\w+", text)[:6]) for text in table("bbcnews.tsv.gz")["text"][::8]]


def _against_bm25(name: str, texts: list[str], queries: list[str], rounds: int) -> Iterator[Row]:
    build, query, whole = np.median([_laps(texts, queries) for _ in range(rounds)], axis=0)
    yield _row(f"Building the index of {name}", *build, most=2)
    yield _row(f"A query on {name}", *query, most=5)
    yield _row("The same, with all ten passages", *whole, most=None)


def quick() -> Iterator[Row]:
    scifact = collection("scifact")
    _laps(scifact.texts[:500], scifact.queries[:20])  # both sides' imports and models
    yield from _against_bm25("SciFact", *scifact[:2], 5)
    yield from _against_bm25("100,000 articles", corpus(100_000), _headlines(), 1)


def run() -> Iterator[Row]:
    yield from quick()
    (tenth, _, _), (build, memory, query) = in_fresh_processes(_short_texts, (100_000, 1_000_000))
    growth = f"{build / tenth:.1f}× a tenth as many"
    yield Row(
        "Indexing a million short texts", duration(build), "", growth, "12×", build < 12 * tenth
    )
    yield Row("Peak memory for that", f"{memory / 1e9:.1f} GB", "", "", "4 GB", memory < 4e9)
    yield Row("A query on those", duration(query))
