"""`find` across shards. They share one vocabulary and its counts, so scores are the whole's."""

import itertools
from collections import Counter
from typing import Any

from otapps_core import InvertedIndex
from otapps_core.checks import require_count

from ..text.embeddings._base import Embeddings
from ..text.index._collection import DocumentCollection
from ..text.retrieval._bm25 import ScoredDocument, as_hits
from ..text.retrieval._hits import FindHit
from ..text.retrieval._hybrid import encode_queries, rank_documents
from ..text.retrieval._lexicon import CollectionStatistics, Lexicon
from ..text.retrieval._vocabulary import RetrievalRules, build_inverted_index, build_vocabulary
from ._cluster import Part


class ShardedFinder:
    """The lexicon stays here, and each shard's inverted index on the cluster."""

    def __init__(self, client: Any, shards: list[Any], rules: RetrievalRules) -> None:
        self._client, self._shards = client, shards
        streams, counts = client.map(_read, shards, pure=False), Counter[str]()
        for part in client.gather(client.map(_count, streams, pure=False)):
            counts.update(part)
        vocabulary = build_vocabulary(counts, rules)
        shared = client.submit(_unchanged, Part((vocabulary, rules.scoring)), pure=False)
        self._indexes = [client.submit(_invert, stream, shared, pure=False) for stream in streams]
        parts = client.gather(client.map(CollectionStatistics.of, self._indexes, pure=False))
        census = CollectionStatistics._make(map(sum, zip(*parts, strict=True)))
        self.lexicon = Lexicon.build(rules, vocabulary, census)

    def find(self, texts: list[str], model: Embeddings, k: int | None) -> list[list[FindHit]]:
        require_count(0 if k is None else k, "k", 0)
        queries = list(encode_queries(texts, model, self.lexicon, None))
        futures = [
            self._client.submit(_find, shard, index, Part(queries), k, pure=False)
            for shard, index in zip(self._shards, self._indexes, strict=True)
        ]
        # The sort is stable, so ties stay in the order of the documents.
        return [
            as_hits(sorted(itertools.chain(*found), key=lambda h: -h[1])[:k], query, self.lexicon)
            for (query, _), *found in zip(queries, *self._client.gather(futures), strict=True)
        ]


def _read(documents: DocumentCollection) -> Part:
    return Part(documents.token_ids())


def _count(stream: Part) -> dict[str, int]:
    return stream.value.counts()


def _unchanged(part: Part) -> Part:
    return part


def _invert(stream: Part, shared: Part) -> InvertedIndex:
    vocabulary, scoring = shared.value
    return build_inverted_index(vocabulary, stream.value, scoring)


def _find(
    documents: DocumentCollection, index: InvertedIndex, queries: Part, k: int | None
) -> list[list[ScoredDocument]]:
    ids, texts, passages = documents.ids, documents.texts, documents.passages()
    found = (rank_documents(query, meaning, index, passages, k) for query, meaning in queries.value)
    return [
        [ScoredDocument(ids[i], score, texts[i], offset) for i, score, offset in best]
        for best in found
    ]
