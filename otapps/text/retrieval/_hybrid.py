"""Hybrid retrieval with a transformer: BM25 and passage vectors propose, and words re-rank."""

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
from ._query import Query, parse_queries

#: The candidates from each of the two rankings, or twice k if that is more.
_N_CANDIDATES = 50
#: BM25 scores this many times as many documents. For the rest, its score counts as 0.
_BM25_DEPTH = 6
#: A score below this is squeezed into the range from 0 to it, and keeps its order.
_LOW_SCORE = 0.01


class Fusion(NamedTuple):
    """The parts of a hybrid score. ``benchmarks.tuning.passages`` chose them."""

    #: BM25's share. More suits names and codes, and less suits questions.
    bm25: float = 0.4
    #: The BM25 score that earns half of that share. Higher favours BM25 in short queries.
    saturation: float = 0.3
    #: The share of the cost of moving each query word to its nearest word in the document. What is
    #: left goes to the cosine of the passage vectors.
    transport: float = 0.25

    def score(self, bm25: float, word_cosine: float, passage_cosine: float, scale: float) -> float:
        """Fuse the three similarities into a score between 0 and 1. `scale` is the model's."""
        passage_share = 1 - self.bm25 - self.transport
        dense_cost = self.transport * (1 - word_cosine) + passage_share * (1 - passage_cosine)
        sparse_cost = self.bm25 * (1 - (1 + self.saturation) * bm25 / (bm25 + self.saturation))
        score = 1 - scale * dense_cost - sparse_cost
        return float(max(min(score, 0.999), _LOW_SCORE * math.exp(min(score - _LOW_SCORE, 0))))


class QueryEmbedding(NamedTuple):
    """A query as a transformer sees it."""

    vector: Vectors
    #: The unit vectors of its distinct words, and their weights, which sum to 1.
    word_vectors: Vectors
    word_weights: Floats
    #: The model's factor on cosine distances.
    scale: float


class RankedDocument(NamedTuple):
    """A document's position in an index, and its score."""

    position: int
    score: float
    #: Where its nearest passage begins, in characters.
    offset: int = 0


def encode_queries(
    texts: Sequence[str], embeddings: Embeddings, lexicon: Lexicon, n_jobs: int | None
) -> Iterator[tuple[Query, QueryEmbedding | None]]:
    """Yield each text as a BM25 query, with its embedding if the model is a transformer."""
    queries = parse_queries(texts, lexicon)
    model = traits_of(embeddings).sentence_encoder
    if model is None:
        yield from ((query, None) for query in queries)
        return
    tokenizer = Tokenizer(None, embeddings)
    stop_words = lexicon.vocabulary.stop_words
    outputs = model.read(texts, "query", n_jobs)
    for text, query, output in zip(texts, queries, outputs, strict=True):
        _, words, vectors = distinct_words(output, tokenizer.split(text, True), stop_words)
        norms = scale_to_unit(vectors)
        weights = np.sqrt(norms * [term.weight for term in lexicon.query_terms(words)])
        weights /= weights.sum() or 1
        yield query, QueryEmbedding(output.vector(), vectors, weights, model.scale)


def rank_documents(
    query: Query,
    embedding: QueryEmbedding | None,
    index: InvertedIndex,
    passages: Passages | None,
    k: int | None,
    fusion: Fusion = Fusion(),  # noqa: B008
) -> list[RankedDocument]:
    """Return the `k` best documents. A score depends on no other document, so shards agree."""
    if embedding is None or passages is None:
        return [RankedDocument(*hit) for hit in query.best(index, k)]
    n_candidates = len(passages) if k is None else max(_N_CANDIDATES, 2 * require_count(k, "k", 0))
    if not len(embedding.word_vectors):
        return []
    bm25_scores = dict(query.best(index, _BM25_DEPTH * n_candidates))
    [cosines] = passages.cosines(embedding.vector[None])
    dense_scores = (passages.document_cosines(cosines) + passages.best_cosines(cosines)) / 2
    candidates = set(np.argsort(-dense_scores, kind="stable")[:n_candidates].tolist())
    candidates.update(list(bm25_scores)[:n_candidates])
    ranked = []
    for i in sorted(candidates):
        if not passages.sizes[i]:
            continue
        n_phrases, bm25 = divmod(bm25_scores.get(i, 0.0), 1)
        word_cosines = passages.nearest_word_cosines(i, embedding.word_vectors).clip(max=1)
        word_cosine = float(word_cosines @ embedding.word_weights)
        score = fusion.score(bm25, word_cosine, dense_scores[i], embedding.scale)
        own_passages = passages.of_document(i)
        offset = passages.offsets[own_passages][cosines[own_passages].argmax()]
        ranked.append(RankedDocument(i, n_phrases + score, int(offset)))
    return sorted(ranked, key=lambda document: -document.score)[:k]
