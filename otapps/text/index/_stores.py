"""The document stores: the two ways in which an index holds documents for a mover's distance."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from otapps_core.checks import require_amount

from ..._types import Document, DocumentId, Floats, Integers
from ..analysis._documents import document_text
from ..distance._pipeline import Namer, Pipeline, warn_of_empty
from ..distance._protocol import Pairs, Ranking, RunOptions
from ..distance._reranked import count_candidates, rank_candidates, rank_pairs
from ..embeddings._base import traits_of
from ..encoding._bags import Bags
from ..encoding._encoding import scale_to_unit
from ..encoding._passages import Passages
from ..encoding._weighting import DocumentFrequencies
from ._collection import DocumentCollection, EncodedDocuments, Hit

#: The candidates of a query, unless the mover has its own number. More miss less, and are slower.
_DEFAULT_SHORTLIST = 50
#: How many documents, or pairs of them, are encoded again at a time.
_ENCODE_BATCH = 256
#: How many queries, and how many documents on each side of a pair, have their cosines held at once.
_QUERY_BLOCK = 64
_DOCUMENT_BLOCK = 2048
#: Two documents' cosine distance is seldom over this many times their distance.
_MAX_COSINE_DISTANCE_RATIO = 3
#: The cosine between equal documents is at least this, after their vectors are quantised.
_MIN_COSINE_OF_EQUALS = 0.99


def store_of(pipeline: Pipeline, documents: DocumentCollection) -> "DocumentStore":
    """Return the store that suits the pipeline's embeddings. It holds no state of its own."""
    model = traits_of(pipeline.encoder.embeddings).sentence_encoder
    if model is None:
        return DocumentStore(pipeline, documents)
    cached_model = model.with_cache(documents.window_cache)
    encoder = replace(pipeline.encoder, embeddings=cached_model)  # type: ignore[type-var]
    return PassageStore(replace(pipeline, encoder=encoder), documents)


@dataclass(frozen=True)
class DocumentStore:
    """Keeps every point of every document, as `Bags`, and searches those."""

    pipeline: Pipeline
    documents: DocumentCollection

    def encode(
        self, docs: list[Document], name_of: Namer, run: RunOptions
    ) -> tuple[Pipeline, EncodedDocuments]:
        """Return the pipeline, fitted to new documents if need be, and what to keep of them."""
        return self.pipeline.encode_corpus(docs, name_of, run)

    def validate(self) -> None:
        """Raise ValueError if documents that came from a file do not suit the distance."""
        self.pipeline.distance.validate(self._stored_bags())

    def all_bags(self, run: RunOptions) -> Bags:
        """Return every document, as the distance takes it."""
        return self._stored_bags()

    def bag_of(self, key: DocumentId) -> Bags:
        """Return one document, as the distance takes it."""
        bags = self._stored_bags()
        return bags.keep_documents(np.arange(len(bags)) == self.documents.positions[key])

    def weighted_words(self) -> Bags:
        """Return each document's distinct words, weighted by how much they say about it."""
        return self._stored_bags()

    def distances(self, i: Integers, j: Integers, run: RunOptions) -> Floats:
        """Return the distance between the documents at each pair of positions."""
        bags = self._stored_bags()
        return self.pipeline.distance.distances(bags, i, bags, j, run)

    def close_pairs(self, radius: float, run: RunOptions) -> Pairs:
        """Return the pairs of documents within `radius`, nearest first."""
        return self.pipeline.distance.close_pairs(self._stored_bags(), radius, run)

    def nearest(
        self, queries: Bags, k: int | None, radius: float, run: RunOptions
    ) -> list[list[Hit]]:
        """Return the hits of each query: its `k` nearest documents within `radius`."""
        return [self._hits(ranking) for ranking in self._rank(queries, k, radius, run)]

    def _rank(self, queries: Bags, k: int | None, radius: float, run: RunOptions) -> list[Ranking]:
        """Return the positions and distances of each query's nearest documents."""
        return self.pipeline.distance.nearest(queries, self._stored_bags(), k, radius, run)

    def _hits(self, ranking: Ranking) -> list[Hit]:
        """Give each document of a ranking its id and its text."""
        positions, distances = ranking
        ids = self.documents.ids
        texts = self.documents.texts
        pairs = zip(positions.tolist(), distances.tolist(), strict=True)
        return [Hit(ids[position], distance, texts[position]) for position, distance in pairs]

    def _stored_bags(self) -> Bags:
        """Return the documents' bags, with any pending changes applied."""
        bags = self.documents.encoded()
        assert isinstance(bags, Bags)
        return bags


class PassageStore(DocumentStore):
    """Keeps only `Passages`. Those propose candidates, whose texts a transformer encodes again."""

    def encode(
        self, docs: list[Document], name_of: Namer, run: RunOptions
    ) -> tuple[Pipeline, EncodedDocuments]:
        pipeline = self.pipeline
        texts = list(map(document_text, docs))
        word_counts, _ = pipeline.encoder.count_words(texts)
        if pipeline.weighting.needs_corpus and docs:
            pipeline = pipeline.fit(word_counts)
        model: Any = pipeline.encoder.embeddings
        outputs = model.read(texts, "passage", run.n_jobs, run.progress)
        splits = (pipeline.encoder.tokenizer.split(text, True) for text in texts)
        passages = Passages.of(zip(outputs, splits, word_counts.sizes > 0, strict=True), model.dim)
        warn_of_empty([name_of(position) for position in passages.empty()])
        return pipeline, passages

    def validate(self) -> None:
        self._stored_passages()

    def all_bags(self, run: RunOptions) -> Bags:
        return self._encode_again(np.arange(len(self._stored_passages())), run)

    def bag_of(self, key: DocumentId) -> Bags:
        self.documents.apply_changes()
        return self._encode_again(np.array([self.documents.positions[key]]), RunOptions(1))

    def weighted_words(self) -> Bags:
        """Return each document's distinct words, weighted by IDF and the root of their counts."""
        self.documents.apply_changes()
        bags, _ = self.pipeline.encoder.count_words(list(self.documents.texts))
        idf = DocumentFrequencies.of(bags).idf(bags.words)
        bags.weights[:] = np.sqrt(bags.weights) * idf[bags.members]
        return bags

    def distances(self, i: Integers, j: Integers, run: RunOptions) -> Floats:
        out = np.empty(len(i))
        order = np.argsort(i, kind="stable")  # so that a batch has few distinct documents
        for start in range(0, len(i), _ENCODE_BATCH):
            batch = order[start : start + _ENCODE_BATCH]
            positions, rows = np.unique([i[batch], j[batch]], return_inverse=True)
            rows_i, rows_j = rows.reshape(2, -1)
            bags = self._encode_again(positions, run)
            out[batch] = self.pipeline.distance.distances(
                bags, rows_i, bags, rows_j, run.without_progress()
            )
            run.report(start + len(batch), len(i))
        return out

    def close_pairs(self, radius: float, run: RunOptions) -> Pairs:
        no_pairs = np.empty((0, 2), np.int64)
        i, j = np.concatenate([no_pairs, *self._similar_pairs(_min_cosine(radius))]).T
        return rank_pairs(i, j, self.distances(i, j, run), radius)

    def _rank(self, queries: Bags, k: int | None, radius: float, run: RunOptions) -> list[Ranking]:
        shortlists = list(self._shortlists(queries, k, radius))
        sizes = np.array([len(shortlist) for shortlist in shortlists], np.int64)
        query_of_pair = np.repeat(np.arange(len(queries)), sizes)
        document_of_pair = np.concatenate([np.empty(0, np.int64), *shortlists])
        distances = self._query_distances(queries, query_of_pair, document_of_pair, run)
        distances_by_query = np.split(distances, sizes.cumsum())[:-1]
        return [
            rank_candidates(shortlist, own_distances, k, radius)
            for shortlist, own_distances in zip(shortlists, distances_by_query, strict=True)
        ]

    def _shortlists(self, queries: Bags, k: int | None, radius: float) -> Iterator[Integers]:
        """Yield the positions of the documents whose vectors are nearest to each query's."""
        passages = self._stored_passages()
        min_cosine = _min_cosine(radius)
        shortlist = self.pipeline.distance.describe().get("shortlist", _DEFAULT_SHORTLIST)
        n_candidates = count_candidates(shortlist, k)
        assert queries.means is not None
        for start in range(0, len(queries), _QUERY_BLOCK):
            block_cosines = passages.cosines(queries.means[start : start + _QUERY_BLOCK])
            for query, passage_cosines in enumerate(block_cosines, start):
                cosines = passages.document_cosines(passage_cosines)
                nearest = np.argsort(-cosines, kind="stable")[:n_candidates]
                has_words = queries.sizes[query] > 0
                yield nearest[(cosines[nearest] > min_cosine) & has_words]

    def _query_distances(self, queries: Bags, i: Integers, j: Integers, run: RunOptions) -> Floats:
        """Return the distance from each query ``i[k]`` to the document ``j[k]``.

        Each document is encoded once, for all the queries that want it.
        """
        out = np.empty(len(i))
        positions, rows = np.unique(j, return_inverse=True)
        for start in range(0, len(positions), _ENCODE_BATCH):
            bags = self._encode_again(positions[start : start + _ENCODE_BATCH], run)
            end = start + len(bags)
            in_batch = (start <= rows) & (rows < end)
            out[in_batch] = self.pipeline.distance.distances(
                queries, i[in_batch], bags, rows[in_batch] - start, run.without_progress()
            )
            run.report(len(queries) * end // len(positions), len(queries))
        return out

    def _similar_pairs(self, min_cosine: float) -> Iterator[Integers]:
        """Yield arrays of the pairs i < j of non-empty documents with a cosine above this."""
        passages = self._stored_passages()
        vectors = passages.document_vectors(slice(0, len(passages)))
        scale_to_unit(vectors)
        for top in range(0, len(vectors), _DOCUMENT_BLOCK):
            rows = vectors[top : top + _DOCUMENT_BLOCK]
            for left in range(top, len(vectors), _DOCUMENT_BLOCK):
                cosines = rows @ vectors[left : left + _DOCUMENT_BLOCK].T
                pairs = np.argwhere(cosines > min_cosine) + np.array([top, left])
                yield pairs[(pairs[:, 0] < pairs[:, 1]) & passages.sizes[pairs].all(axis=1)]

    def _encode_again(self, positions: Integers, run: RunOptions) -> Bags:
        """Make the bags of some documents from their texts."""
        texts = [self.documents.texts[position] for position in positions.tolist()]
        return self.pipeline.encode(texts, None, run.without_progress())

    def _stored_passages(self) -> Passages:
        """Return the documents' passages, with any pending changes applied."""
        passages = self.documents.encoded()
        assert isinstance(passages, Passages)
        return passages


def _min_cosine(radius: float) -> float:
    """Return the cosine below which two documents are unlikely to be within `radius`."""
    if radius == math.inf:
        return -math.inf
    return _MIN_COSINE_OF_EQUALS - _MAX_COSINE_DISTANCE_RATIO * require_amount(radius, "radius")
