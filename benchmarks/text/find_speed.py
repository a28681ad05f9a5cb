"""The time and memory of `find`, against bm25s with its numba backend.

The comparisons with bm25s are in CPU time on one thread.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import otapps

from .._common import (
    Row,
    cpu_timed,
    duration,
    gigabytes,
    in_fresh_processes,
    peak_memory,
    table,
    timed,
)
from ._retrieval import Bm25, collection
from .scale import corpus, random_word

_SHORT_TEXT_WORDS = 30
_LONG_QUERY_WORDS = 100


class _Times(NamedTuple):
    """Seconds to build an index, and seconds for one query of a batch."""

    build: float
    query: float
    query_with_passages: float
    peer_build: float
    peer_query: float


class _Scaling(NamedTuple):
    """The cost of one index of short texts."""

    build_seconds: float
    peak_bytes: int
    query_seconds: float


def _headlines() -> list[str]:
    """Return the first six words of every eighth BBC article."""
    articles = table("bbcnews.tsv.gz")["text"][::8]
    return [" ".join(re.findall(r"\w+", text)[:6]) for text in articles]


def _long_queries() -> list[str]:
    """Return the opening of every eighth BBC article."""
    articles = table("bbcnews.tsv.gz")["text"][::8]
    return [" ".join(text.split()[:_LONG_QUERY_WORDS]) for text in articles]


def _time_once(peer: Bm25, texts: list[str], queries: list[str]) -> _Times:
    """Time both sides on new indexes, so that no query's words are cached from an earlier round."""
    peer_build = cpu_timed(peer.build, texts)
    build = cpu_timed(otapps.DocumentIndex, texts, n_jobs=1)
    peer_batch = cpu_timed(peer.rank, queries)
    batch = cpu_timed(build.result.find_batch, queries)
    passages = cpu_timed(lambda: [hit.passage for hits in batch.result for hit in hits])
    return _Times(
        build=build.seconds,
        query=batch.seconds / len(queries),
        query_with_passages=(batch.seconds + passages.seconds) / len(queries),
        peer_build=peer_build.seconds,
        peer_query=peer_batch.seconds / len(queries),
    )


def _ratio_row(work: str, ours: float, peer: float, limit: float | None) -> Row:
    """Return a row with our time as a multiple of the peer's, which must be at most `limit`."""
    row = Row(work, duration(ours), duration(peer), f"{ours / peer:.2f} of its time")
    if limit is None:
        return row
    return row.with_floor(f"at most {limit:g}", ours <= limit * peer)


def _against_bm25(
    corpus_name: str, texts: list[str], query_name: str, queries: list[str], rounds: int
) -> Iterator[Row]:
    """Time building and querying on one corpus."""
    # A small first round leaves imports, word vectors and numba's compiling out of the times.
    peer = Bm25(texts[:500], backend="numba")
    _time_once(peer, texts[:500], queries[:20])

    times = _Times(*np.median([_time_once(peer, texts, queries) for _ in range(rounds)], axis=0))
    yield _ratio_row(f"Building the index of {corpus_name}", times.build, times.peer_build, 2)
    yield _ratio_row(f"{query_name} on {corpus_name}", times.query, times.peer_query, 5)
    yield _ratio_row(
        "The same, with all ten passages", times.query_with_passages, times.peer_query, None
    )


def _index_short_texts(size: int) -> _Scaling:
    """Index runs of words from BBC News. Every tenth text also gets a new word."""
    words = " ".join(table("bbcnews.tsv.gz")["text"]).split()
    rng = np.random.default_rng(0)
    starts = rng.integers(len(words) - _SHORT_TEXT_WORDS, size=size)
    texts = [" ".join(words[start : start + _SHORT_TEXT_WORDS]) for start in starts]
    for position in range(0, size, 10):
        texts[position] += " " + random_word(rng)

    build = timed(otapps.DocumentIndex, texts, n_jobs=1)
    peak = peak_memory()
    queries = _headlines()
    batch = timed(build.result.find_batch, queries)
    return _Scaling(build.seconds, peak, batch.seconds / len(queries))


def quick() -> Iterator[Row]:
    """Time a small corpus, a large one, and long queries."""
    scifact = collection("scifact")
    yield from _against_bm25("SciFact", scifact.texts, "A query", scifact.queries, 5)
    articles = corpus(100_000)
    yield from _against_bm25("100,000 articles", articles, "A six-word query", _headlines(), 1)
    yield from _against_bm25(
        "50,000 articles", articles[:50_000], "A 100-word query", _long_queries(), 1
    )


def run() -> Iterator[Row]:
    """Also measure an index of a million short texts."""
    yield from quick()
    tenth, million = in_fresh_processes(_index_short_texts, (100_000, 1_000_000))
    growth = million.build_seconds / tenth.build_seconds
    row = Row(
        "Indexing a million short texts",
        duration(million.build_seconds),
        result=f"{growth:.1f}× a tenth as many",
    )
    yield row.with_floor("12×", growth < 12)
    row = Row("Peak memory for that", gigabytes(million.peak_bytes))
    yield row.with_floor("4 GB", million.peak_bytes < 4e9)
    yield Row("A query on those", duration(million.query_seconds))
