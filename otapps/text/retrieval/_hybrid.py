"""Finding with a transformer: words and passage vectors propose, and transport re-ranks."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from otapps_core import InvertedIndex
from otapps_core.checks import require_count

from ..._types import Floats, Vectors
from ..analysis._tokenizer import Tokenizer
from ..embeddings._base import Embeddings, traits_of
from ..encoding._encoding import scale_to_unit
from ..encoding._passages import Passages, distinct_words
from ._lexicon import Lexicon
from ._query import Query, read_queries

_CANDIDATES = 50  # from each of the two rankings, or twice k if more
_FAINT = 0.01  # lower scores are pressed towards 0, and keep their order
_SCORED = 6  # times as many get their word score; for the rest it counts as 0


class Fusion(NamedTuple):
    """A score's shares. benchmarks/passages_tuning.py chose them, on every second query."""

    #: The word index's. More suits names and codes, and less suits questions.
    words: float = 0.4
    #: The word score that earns half of that share. Higher favours the words in short queries.
    half: float = 0.3
    #: The cost of moving each query word to its nearest. The rest is the passage vectors' cosine.
    transport: float = 0.25


class QueryEmbedding(NamedTuple):
    """A query's vector, and its words' unit vectors and shares, and its model's `scale`."""

    vector: Vectors
    words: Vectors
    shares: Floats
    scale: float


class Found(NamedTuple):
    position: int
    score: float
    #: Where its nearest passage begins, in characters.
    offset: int = 0


def read_questions(
    texts: Sequence[str], embeddings: Embeddings, lexicon: Lexicon, n_jobs: int | None
) -> Iterator[tuple[Query, QueryEmbedding | None]]:
    queries = read_queries(texts, lexicon)
    model = traits_of(embeddings).sentence_encoder
    if model is None:
        yield from ((query, None) for query in queries)
        return
    tokenizer, stop_words = Tokenizer(None, embeddings), lexicon.vocabulary.stop_words
    for text, query, reading in zip(
        texts, queries, model.read(texts, "query", n_jobs), strict=True
    ):
        _, words, vectors = distinct_words(reading, tokenizer.split(text, True), stop_words)
        weights = np.sqrt(scale_to_unit(vectors) * [s.weight for s in lexicon.sources(words)])
        yield (
            query,
            QueryEmbedding(reading.vector(), vectors, weights / (weights.sum() or 1), model.scale),
        )


def best_found(
    query: Query,
    meaning: QueryEmbedding | None,
    index: InvertedIndex,
    passages: Passages | None,
    k: int | None,
    fusion: Fusion = Fusion(),  # noqa: B008
) -> list[Found]:
    """A document's score depends on no other, so those of shards can be compared."""
    if meaning is None or passages is None:
        return [Found(*hit) for hit in query.best(index, k)]
    count = len(passages) if k is None else max(_CANDIDATES, 2 * require_count(k, "k", 0))
    if not len(meaning.words):
        return []
    [cosines], by_words = (
        passages.cosines(meaning.vector[None]),
        dict(query.best(index, _SCORED * count)),
    )
    near = (passages.whole(cosines) + passages.best(cosines)) / 2
    proposed = np.argsort(-near, kind="stable")[:count].tolist() + list(by_words)[:count]
    found = []
    for i in sorted(i for i in set(proposed) if passages.sizes[i]):
        phrases, words = divmod(by_words.get(i, 0.0), 1)
        moved = float(passages.nearest_words(i, meaning.words).clip(max=1) @ meaning.shares)
        cost = fusion.transport * (1 - moved) + (1 - fusion.words - fusion.transport) * (
            1 - near[i]
        )
        score = (
            1
            - meaning.scale * cost
            - fusion.words * (1 - (1 + fusion.half) * words / (words + fusion.half))
        )
        own = passages.of_document(i)
        offset = passages.offsets[own][cosines[own].argmax()]
        score = max(min(score, 0.999), _FAINT * math.exp(min(score - _FAINT, 0)))
        found.append(Found(i, phrases + float(score), int(offset)))
    return sorted(found, key=lambda hit: -hit.score)[:k]
