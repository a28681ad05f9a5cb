"""Choose `Fusion` and the number of words that a passage keeps, on every second query."""

import functools
from typing import Any

import numpy as np

from otapps import DocumentIndex, WordMover
from otapps.text.encoding import _passages
from otapps.text.retrieval._hybrid import Fusion, encode_queries, rank_documents

from .._common import climb
from ..text._retrieval import NAMES, collection


def _prepare(name: str, mover: WordMover) -> Any:
    data = collection(name)
    index = DocumentIndex(data.texts, mover)
    finder, passages = index._bm25_index(), index._documents.passages()
    asked = list(encode_queries(data.queries, mover.embeddings, finder.lexicon, None))

    def ndcg(fusion: Fusion, half: int) -> float:
        found = (
            rank_documents(*query, finder.index, passages, 10, fusion) for query in asked[half::2]
        )
        return data.half(half).ndcg([[hit.position for hit in hits] for hits in found])

    return ndcg


def _mean(sets: list[Any], half: int, fusion: Fusion) -> float:
    return float(np.mean([ndcg(fusion, half) for ndcg in sets]))


def main() -> None:
    mover = WordMover("minilm")
    for kept in (_passages.KEPT_WORDS, 64):
        _passages.KEPT_WORDS = kept
        sets = [_prepare(name, mover) for name in NAMES[:3]]
        steps = {"bm25": 0.1, "saturation": 0.15, "transport": 0.1}
        best = climb(functools.partial(_mean, sets, 0), Fusion(), steps, 1e-3)
        for fusion in (best, best._replace(transport=0)):
            scores = (f"{_mean(sets, half, fusion):.4f}" for half in (0, 1))
            print(f"{kept} words, {fusion}: training and held out", *scores, flush=True)


if __name__ == "__main__":
    main()
