"""The two ways in which an index holds documents for a mover, behind one interface."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from otapps_core.checks import require_amount, require_count

from ..._types import Document, DocumentId, Floats, Integers
from ..analysis._documents import document_text
from ..distance._pipeline import Namer, Pipeline, warn_of_empty
from ..distance._protocol import Pairs, Ranking, RunOptions
from ..embeddings._base import traits_of
from ..encoding._bags import Bags
from ..encoding._encoding import scale_to_unit
from ..encoding._passages import Passages
from ..encoding._weighting import DocumentFrequencies
from ._collection import DocumentCollection, EncodedDocuments, Hit

_SHORTLIST = 50  # unless the mover has its own
_REREAD = 256  # documents at a time
_QUERIES, _BLOCK = 64, 2048  # whose cosines are held at once


def store_of(pipeline: Pipeline, documents: DocumentCollection) -> "DocumentStore":
    encoder = pipeline.encoder
    model = traits_of(encoder.embeddings).sentence_encoder
    if model is None:
        return DocumentStore(pipeline, documents)
    quick = replace(encoder, embeddings=model.with_cache(documents.memory))  # type: ignore[type-var]
    return PassageStore(replace(pipeline, encoder=quick), documents)


@dataclass(frozen=True)
class DocumentStore:
    """Every point of every document is kept."""

    pipeline: Pipeline
    documents: DocumentCollection

    def read(
        self, docs: list[Document], name: Namer, run: RunOptions
    ) -> tuple[Pipeline, EncodedDocuments]:
        """What to keep of new documents, and the pipeline with any weights that they fitted."""
        return self.pipeline.encode_corpus(docs, name, run)

    def validate(self) -> None:
        self.pipeline.distance.validate(self.bags(RunOptions(1)))

    def bags(self, run: RunOptions) -> Bags:
        kept = self.documents.encoded()
        assert isinstance(kept, Bags)
        return kept

    def bag(self, key: DocumentId) -> Bags:
        bags = self.bags(RunOptions(1))
        return bags.keep_documents(np.arange(len(bags)) == self.documents.positions[key])

    def word_counts(self) -> Bags:
        """Each document's distinct words, weighted by how well they tell it."""
        return self.bags(RunOptions(1))

    def between(self, i: Integers, j: Integers, run: RunOptions) -> Floats:
        bags = self.bags(run)
        return self.pipeline.distance.distances(bags, i, bags, j, run)

    def close_pairs(self, radius: float, run: RunOptions) -> Pairs:
        return self.pipeline.distance.close_pairs(self.bags(run), radius, run)

    def nearest(
        self, queries: Bags, k: int | None, radius: float, run: RunOptions
    ) -> list[list[Hit]]:
        found = self._rankings(queries, k, radius, run)
        ids, texts = self.documents.ids, self.documents.texts
        return [
            [Hit(ids[i], d, texts[i]) for i, d in zip(rows.tolist(), ds.tolist(), strict=True)]
            for rows, ds in found
        ]

    def _rankings(
        self, queries: Bags, k: int | None, radius: float, run: RunOptions
    ) -> list[Ranking]:
        return self.pipeline.distance.nearest(queries, self.bags(run), k, radius, run)


class PassageStore(DocumentStore):
    """Only `Passages` are kept. They propose documents, whose texts the model reads again."""

    def read(
        self, docs: list[Document], name: Namer, run: RunOptions
    ) -> tuple[Pipeline, EncodedDocuments]:
        pipeline, encoder, texts = (
            self.pipeline,
            self.pipeline.encoder,
            list(map(document_text, docs)),
        )
        counts = encoder.count_words(texts)[0]
        if pipeline.weighting.needs_corpus and docs:
            pipeline = pipeline.fit(counts)
        splits = (encoder.tokenizer.split(text, True) for text in texts)
        readings = self._model.read(texts, "passage", run.n_jobs, run.progress)
        kept = Passages.of(zip(readings, splits, counts.sizes > 0, strict=True), self._model.dim)
        if empty := kept.empty():
            warn_of_empty(list(map(name, empty)))
        return pipeline, kept

    def validate(self) -> None:
        self._passages()

    def bags(self, run: RunOptions) -> Bags:
        return self._reread(np.arange(len(self._passages())), run)

    def bag(self, key: DocumentId) -> Bags:
        self._passages()
        return self._reread(np.array([self.documents.positions[key]]), RunOptions(1))

    def word_counts(self) -> Bags:
        self._passages()
        bags = self.pipeline.encoder.count_words(list(self.documents.texts))[0]
        bags.weights[:] = (
            np.sqrt(bags.weights) * DocumentFrequencies.of(bags).idf(bags.words)[bags.members]
        )
        return bags

    def between(self, i: Integers, j: Integers, run: RunOptions) -> Floats:
        out, order = np.empty(len(i)), np.argsort(i, kind="stable")
        for start in range(0, len(i), _REREAD):
            part = order[start : start + _REREAD]
            docs, rows = np.unique([i[part], j[part]], return_inverse=True)
            bags, (left, right) = self._reread(docs, run), rows.reshape(2, -1)
            out[part] = self.pipeline.distance.distances(
                bags, left, bags, right, RunOptions(run.n_jobs)
            )
            run.report(start + len(part), len(i))
        return out

    def close_pairs(self, radius: float, run: RunOptions) -> Pairs:
        found = [np.empty((0, 2), np.int64), *self._alike(self._least_cosine(radius))]
        i, j = np.concatenate(found).T
        values = self.between(i, j, run)
        order = np.lexsort((j, i, values))[: (np.isfinite(values) & (values <= radius)).sum()]
        return i[order], j[order], values[order]

    def _rankings(
        self, queries: Bags, k: int | None, radius: float, run: RunOptions
    ) -> list[Ranking]:
        """Each proposed document is read once, for all the queries that want it."""
        proposed = list(self._propose(queries, k, radius))
        i = np.repeat(np.arange(len(queries)), sizes := list(map(len, proposed)))
        j, values = np.concatenate([np.empty(0, np.int64), *proposed]), np.empty(len(i))
        docs, rows = np.unique(j, return_inverse=True)
        for start in range(0, len(docs), _REREAD):
            bags, part = (
                self._reread(docs[start : start + _REREAD], run),
                rows // _REREAD == start // _REREAD,
            )
            pairs = queries, i[part], bags, rows[part] - start
            values[part] = self.pipeline.distance.distances(*pairs, RunOptions(run.n_jobs))
            run.report(len(queries) * (start + len(bags)) // len(docs), len(queries))
        found = []
        for own, ds in zip(proposed, np.split(values, np.cumsum(sizes, dtype=int)), strict=False):
            order = np.lexsort((own, ds))[: (np.isfinite(ds) & (ds <= radius)).sum()][:k]
            found.append((own[order], ds[order]))
        return found

    def _propose(self, queries: Bags, k: int | None, radius: float) -> Iterator[Integers]:
        passages, least = self._passages(), self._least_cosine(radius)
        shortlist = self.pipeline.distance.describe().get("shortlist", _SHORTLIST)
        count = None if k is None else max(shortlist, 2 * require_count(k, "k", 0))
        assert queries.means is not None
        for start in range(0, len(queries), _QUERIES):
            for row, cosines in enumerate(
                passages.cosines(queries.means[start:][:_QUERIES]), start
            ):
                near = passages.document_cosines(cosines)
                order = np.argsort(-near, kind="stable")[:count]
                yield order[(near[order] > least) & (queries.sizes[row] > 0)]

    def _alike(self, least: float) -> Iterator[Integers]:
        """The pairs i < j of documents whose cosine is above `least`."""
        passages = self._passages()
        scale_to_unit(vectors := passages.document_vectors(slice(0, len(passages))))
        for top in range(0, len(vectors), _BLOCK):
            for left in range(top, len(vectors), _BLOCK):
                cosines = vectors[top : top + _BLOCK] @ vectors[left : left + _BLOCK].T
                pairs = np.argwhere(cosines > least) + np.array([top, left])
                yield pairs[(pairs[:, 0] < pairs[:, 1]) & passages.sizes[pairs].all(axis=1)]

    @staticmethod
    def _least_cosine(radius: float) -> float:
        """A distance is seldom under a third of the cosine distance. The rest covers rounding."""
        return -math.inf if radius == math.inf else 0.99 - 3 * require_amount(radius, "radius")

    def _reread(self, positions: Integers, run: RunOptions) -> Bags:
        texts = [self.documents.texts[i] for i in positions.tolist()]
        return self.pipeline.encode(texts, None, RunOptions(run.n_jobs))

    def _passages(self) -> Passages:
        kept = self.documents.encoded()
        assert isinstance(kept, Passages)
        return kept

    @property
    def _model(self) -> Any:
        return self.pipeline.encoder.embeddings
