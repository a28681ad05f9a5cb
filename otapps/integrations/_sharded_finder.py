"""`find` across the shards of an index on a Dask cluster.

The shards share one vocabulary and one set of collection statistics, so each document scores as
it would in a single index.
"""

import itertools
from collections import Counter
from typing import Any

from otapps_core import InvertedIndex
from otapps_core.checks import require_count

from ..text.analysis._token_ids import TokenIds
from ..text.analysis._vocabulary import Vocabulary
from ..text.embeddings._base import Embeddings
from ..text.index._collection import DocumentCollection
from ..text.retrieval._bm25 import ScoredDocument, as_hits
from ..text.retrieval._hits import FindHit
from ..text.retrieval._hybrid import encode_queries, rank_documents
from ..text.retrieval._lexicon import CollectionStatistics, Lexicon
from ..text.retrieval._settings import Bm25Settings
from ..text.retrieval._vocabulary import RetrievalRules, build_inverted_index, build_vocabulary
from ._cluster import Opaque


class ShardedFinder:
    """A lexicon in this process, and an inverted index of each shard on the cluster.

    `shards` are the futures of the shards' `DocumentCollection` objects.
    """

    def __init__(self, client: Any, shards: list[Any], rules: RetrievalRules) -> None:
        self._client = client
        self._shards = shards
        shard_tokens = client.map(_tokenize, shards, pure=False)
        vocabulary = build_vocabulary(_total_word_counts(client, shard_tokens), rules)
        # As the result of a task, it is sent once, and computed again if its worker dies.
        sent_vocabulary = client.submit(_identity, Opaque(vocabulary), pure=False)
        self._indexes = [
            client.submit(_invert, tokens, sent_vocabulary, Opaque(rules.scoring), pure=False)
            for tokens in shard_tokens
        ]
        self.lexicon = Lexicon.build(rules, vocabulary, _total_statistics(client, self._indexes))

    def find(self, texts: list[str], embeddings: Embeddings, k: int | None) -> list[list[FindHit]]:
        """Return each query's `k` best hits over all the shards."""
        if k is not None:
            require_count(k, "k", 0)
        queries = list(encode_queries(texts, embeddings, self.lexicon, None))
        futures = [
            self._client.submit(_find_in_shard, shard, index, Opaque(queries), k, pure=False)
            for shard, index in zip(self._shards, self._indexes, strict=True)
        ]
        results_by_query = zip(*self._client.gather(futures), strict=True)
        hits = []
        for (query, _), shard_results in zip(queries, results_by_query, strict=True):
            # The sort is stable, so ties stay in the order of the documents.
            ranked = sorted(itertools.chain(*shard_results), key=lambda document: -document.score)
            hits.append(as_hits(ranked[:k], query, self.lexicon))
        return hits


def _total_word_counts(client: Any, shard_tokens: list[Any]) -> Counter[str]:
    """Count the words in each shard's tokens on the cluster, and return the totals."""
    totals = Counter[str]()
    for counts in client.gather(client.map(_count_words, shard_tokens, pure=False)):
        totals.update(counts)
    return totals


def _total_statistics(client: Any, indexes: list[Any]) -> CollectionStatistics:
    """Compute each inverted index's statistics on the cluster, and sum them field by field."""
    statistics = client.gather(client.map(CollectionStatistics.of, indexes, pure=False))
    return CollectionStatistics._make(map(sum, zip(*statistics, strict=True)))


def _tokenize(shard: DocumentCollection) -> Opaque[TokenIds]:
    """On a worker, return the tokens of a shard's documents."""
    return Opaque(shard.token_ids())


def _count_words(tokens: Opaque[TokenIds]) -> dict[str, int]:
    """On a worker, return the count of each word in a shard."""
    return tokens.value.counts()


def _identity(value: Opaque[Any]) -> Opaque[Any]:
    """On a worker, return the argument, so that the cluster keeps it as a task's result."""
    return value


def _invert(
    tokens: Opaque[TokenIds], vocabulary: Opaque[Vocabulary], scoring: Opaque[Bm25Settings]
) -> InvertedIndex:
    """On a worker, build a shard's inverted index over the vocabulary of all the shards."""
    return build_inverted_index(vocabulary.value, tokens.value, scoring.value)


def _find_in_shard(
    shard: DocumentCollection, index: InvertedIndex, queries: Opaque[Any], k: int | None
) -> list[list[ScoredDocument]]:
    """On a worker, return a shard's `k` best documents for each query from `encode_queries`."""
    ids = shard.ids
    texts = shard.texts
    passages = shard.passages()
    results = []
    for query, embedding in queries.value:
        ranked = rank_documents(query, embedding, index, passages, k)
        results.append(
            [ScoredDocument(ids[row], score, texts[row], offset) for row, score, offset in ranked]
        )
    return results
