"""`find` with MiniLM, beside that model's cosine fused by rank with BM25."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from sentence_transformers import SentenceTransformer

from otapps import DocumentIndex, WordMover

from .._common import Row, duration, timed
from ._retrieval import NAMES, Bm25, collection, rank
from .encoders import MINILM

_DEPTH, _K = 1000, 60  # of each ranking, and the constant of reciprocal rank fusion


def _fused(*rankings: Any) -> Any:
    scores = np.bincount(np.concatenate(rankings), np.tile(1 / (_K + 1 + np.arange(_DEPTH)), 2))
    return np.argsort(-scores, kind="stable")


def run() -> Iterator[Row]:
    mover, model, scores = WordMover("minilm"), SentenceTransformer(MINILM), []
    for name in NAMES[:3]:
        data = collection(name)
        (ours, index), (peer, vectors) = (
            timed(DocumentIndex, data.texts, mover),
            timed(model.encode, data.texts),
        )
        dense = np.argsort(-model.encode(data.queries) @ vectors.T)[:, :_DEPTH]
        fused = list(map(_fused, dense, Bm25(data.texts).rank(data.queries, _DEPTH)))
        seconds, found = timed(rank, index, data.queries)
        scores.append(row := [data.ndcg(rankings) for rankings in (found, fused, dense)])
        yield Row(f"nDCG@10, {name}", f"{row[0]:.3f}", f"fused {row[1]:.3f}, cosine {row[2]:.3f}")
        passages = index._documents.encoded()
        size = sum(array.nbytes for array in passages.arrays().values()) / len(passages.codes)
        shown = f"{duration(ours)}; {duration(seconds / len(found))}", duration(peer)
        yield Row(
            "Its indexing, and a query",
            *shown,
            f"{size:,.0f} bytes a passage",
            "4 KB",
            size <= 4000,
        )
    ours, fused, dense = np.mean(scores, axis=0)
    shown = f"{ours:.3f}", f"fused {fused:.3f}, cosine {dense:.3f}", f"{ours - fused:+.3f}"
    yield Row("Their mean", *shown, "+0.01", bool(ours >= fused + 0.01))
