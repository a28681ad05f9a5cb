"""All-pairs distances, search and recolouring on a Dask cluster. It needs ``otapps[dask]``.

Workers need otapps, but none of your files. Each task takes one thread. Work that is lost with a
worker is done again on another.
"""

import functools
import itertools
import math
import os
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Self

from otapps_core.checks import require_count

from .._messages import EmptyDocumentWarning, some, warn
from .._types import Document, DocumentId, FilePath, Floats, Progress
from ..color._batch import Look, RecolorJob, run_jobs, work_on_bytes
from ..io._corpus import Corpus
from ..text.analysis._documents import as_document, document_text, list_documents
from ..text.distance._mover import WordMover, pipeline_of
from ..text.distance._protocol import RunOptions
from ..text.index._all_pairs import BlockMatrix, BlockRunner
from ..text.index._collection import DocumentCollection, Hit
from ..text.index._index import (
    DocumentIndex,
    distance_matrix_of,
    documents_of,
    index_for_distances,
    retrieval_rules_of,
)
from ..text.index._stores import store_of
from ..text.retrieval._hits import FindHit
from ._cluster import Part, Shared
from ._finding import ShardedFinder

__all__ = ["ShardedIndex", "distances", "recolor_files", "save_distances"]


def distances(index: DocumentIndex, client: Any, *, progress: Progress | None = None) -> Floats:
    """Compute ``index.distances()`` on a cluster. The result is the same to the last bit.

    Parameters
    ----------
    index : DocumentIndex
        The documents.
    client : dask.distributed.Client
        The client of the cluster.
    progress : callable, optional
        Called as ``progress(done, total)``.

    Returns
    -------
    array of shape (n, n)
        The distances, in the order of ``index.ids``.

    Examples
    --------
    >>> distances(DocumentIndex(["a cat", "a dog"]), client).shape
    (2, 2)
    """
    blocks = distance_matrix_of(index)
    with Shared(client, blocks) as shared:
        return blocks.to_array(_runner(shared), progress)


def save_distances(
    index: DocumentIndex, path: FilePath, client: Any, *, progress: Progress | None = None
) -> None:
    """Run ``index.save_distances(path)`` on a cluster. Either resumes what the other began.

    Parameters
    ----------
    index : DocumentIndex
        The documents.
    path : str or path
        The .npy file, which this process writes.
    client : dask.distributed.Client
        The client of the cluster.
    progress : callable, optional
        Called as ``progress(done, total)``.

    Examples
    --------
    >>> save_distances(DocumentIndex(["a cat", "a dog"]), "all.npy", client)
    """
    blocks = distance_matrix_of(index)
    with Shared(client, blocks) as shared:
        blocks.save(path, _runner(shared), progress)


def _runner(shared: Shared) -> BlockRunner:
    return functools.partial(shared.stream, functools.partial(BlockMatrix.compute_block, n_jobs=1))


def recolor_files(
    look: Look,
    files: Iterable[tuple[FilePath, FilePath]],
    client: Any,
    *,
    mask: Any = None,
    quality: int = 95,
    progress: Progress | None = None,
) -> dict[str, Exception]:
    """Run ``look.transform_file(path, output)`` for many files on a cluster.

    This process reads and writes the files. One that fails does not stop the rest.

    Parameters
    ----------
    look : ColorTransfer
        The map to apply.
    files : iterable of (path, path)
        Each input and its output.
    client : dask.distributed.Client
        The client of the cluster.
    mask : mask, optional
        Change only this part of each picture.
    quality : int
        From 1 to 100, for a lossy format.
    progress : callable, optional
        Called as ``progress(done, total)``.

    Returns
    -------
    dict
        The exception for each input that failed.

    Examples
    --------
    >>> import numpy as np, otapps
    >>> otapps.write_image(grey := np.full((2, 2, 3), 0.5), "in.png")
    >>> recolor_files(otapps.ColorTransfer().fit(grey, grey / 2), [("in.png", "out.png")], client)
    {}
    """
    job = RecolorJob.of(look, mask, quality)
    with Shared(client, job) as shared:
        return run_jobs(job, list(files), functools.partial(shared.stream, work_on_bytes), progress)


class ShardedIndex:
    """A `DocumentIndex` in parts that stay in the workers' memory. Searches give the same hits.

    Close it, or use it in a ``with`` block, to free that memory. Closing the client does too.

    Parameters
    ----------
    docs : iterable of documents, or DocumentIndex
        What to search.
    client : dask.distributed.Client
        Of the cluster that will hold the shards.
    mover : WordMover, optional
        As for `DocumentIndex`. An index brings its own.
    ids : iterable of str or int, optional
        As for `DocumentIndex`. An index brings its own.
    n_shards : int, optional
        By default, one for each of the cluster's threads.

    Examples
    --------
    >>> with ShardedIndex(["Shares fell", "A late goal", "Rain tonight"], client) as index:
    ...     index.search("storm forecast", k=1)[0].text
    'Rain tonight'
    """

    _shards: list[Any] | None
    _finder: ShardedFinder | None = None

    def __init__(
        self,
        docs: Iterable[Document] | DocumentIndex,
        client: Any,
        mover: WordMover | None = None,
        ids: Iterable[DocumentId] | None = None,
        *,
        n_shards: int | None = None,
    ) -> None:
        require_count(1 if n_shards is None else n_shards, "n_shards")
        if isinstance(docs, DocumentIndex):
            if mover is not None or ids is not None:
                raise ValueError("An index brings its own mover and ids. Leave them out.")
            self._open(client, docs)
            parts = (Part(documents_of(docs).subset(p)) for p in self._cuts(len(docs), n_shards))
            self._fill(self._shared.submit(_adopt, part) for part in parts)
            return
        listed, empty = list_documents(docs), DocumentIndex((), mover)
        given = docs.ids if ids is None and isinstance(docs, Corpus) else ids
        keys, mover = documents_of(empty).new_ids(given, len(listed)), empty.mover
        if pipeline_of(mover).weighting.needs_corpus:
            mover.fit(listed)
        self._open(client, DocumentIndex((), mover))
        parts = (Part((listed[p], keys[p])) for p in self._cuts(len(listed), n_shards))
        if blank := self._fill(self._shared.submit(_build, part) for part in parts):
            warn(
                f"No usable word in documents {some(blank)}, which are never found.",
                EmptyDocumentWarning,
            )

    @classmethod
    def load(cls, paths: Sequence[FilePath], client: Any, *, embeddings: Any = None) -> Self:
        """Open saved indexes as the shards, for a corpus that no one machine holds.

        Parameters
        ----------
        paths : sequence of str or path
            The indexes, which must share a mover. The workers and this process must all see these
            paths.
        client : dask.distributed.Client
            The client of the cluster.
        embeddings : str, path, mapping or Embeddings, optional
            As for `DocumentIndex.load`.

        Returns
        -------
        ShardedIndex
            One shard for each path.
        """
        if isinstance(paths, str | os.PathLike) or not paths:
            raise ValueError("paths must be a list of saved indexes, one for each shard.")
        self = cls.__new__(cls)
        self._open(client, DocumentIndex.load(paths[0], embeddings=embeddings))
        self._fill(self._shared.submit(_load, os.path.abspath(path)) for path in paths)
        return self

    def __len__(self) -> int:
        return self._length

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Free the workers' memory."""
        if self._shards is not None:
            self._shards = self._finder = None
            self._shared.close()

    @property
    def language(self) -> str:
        """As `DocumentIndex.language`."""
        return self._ready_to_find().lexicon.vocabulary.language

    def find(self, query: Document, k: int | None = 10) -> list[FindHit]:
        """Find the documents that are most relevant to a query, as `DocumentIndex.find` does.

        The first call indexes the shards' words.

        Parameters
        ----------
        query : document
            A str, a list of tokens, or a spaCy Doc or Span.
        k : int or None
            The most hits to return. None returns all.

        Returns
        -------
        list of FindHit
            Best first.
        """
        return self.find_batch([as_document(query, "query")], k)[0]

    def find_batch(self, queries: Iterable[Document], k: int | None = 10) -> list[list[FindHit]]:
        """Run `find` for each of many queries, in one trip to the workers.

        Parameters
        ----------
        queries : iterable of documents
            The queries.
        k : int or None
            The most hits for each query. None returns all.

        Returns
        -------
        list of list of FindHit
            Each query's hits, best first.
        """
        texts = list(map(document_text, list_documents(queries, "queries")))
        return self._ready_to_find().find(texts, self._mover.embeddings, k)

    def search(self, query: Document, k: int | None = 10, *, radius: float = math.inf) -> list[Hit]:
        """Find the documents that are nearest to a query, as `DocumentIndex.search` does.

        A structured mover re-ranks a shortlist from each shard.

        Parameters
        ----------
        query : document
            A str, a list of tokens, or a spaCy Doc or Span.
        k : int or None
            The most hits to return. None returns all.
        radius : float
            Leave out the documents that are farther away than this.

        Returns
        -------
        list of Hit
            Nearest first.
        """
        return self.search_batch([as_document(query, "query")], k, radius=radius)[0]

    def search_batch(
        self, queries: Iterable[Document], k: int | None = 10, *, radius: float = math.inf
    ) -> list[list[Hit]]:
        """Run `search` for each of many queries, in one trip to the workers.

        Parameters
        ----------
        queries : iterable of documents
            The queries.
        k : int or None
            The most hits for each query. None returns all.
        radius : float
            Leave out the documents that are farther away than this.

        Returns
        -------
        list of list of Hit
            Each query's hits, nearest first.
        """
        shards = self._require_open()
        pipeline, listed = pipeline_of(self._mover), list_documents(queries, "queries")
        asked = Part(pipeline.encode_corpus(listed, "queries[{}]".format, RunOptions(None))[1])
        futures = [self._shared.submit(_search, shard, asked, k, radius) for shard in shards]
        # The sort is stable, so ties stay in the order of the documents.
        return [
            sorted(itertools.chain(*hits), key=lambda hit: hit.distance)[:k]
            for hits in zip(*self._client.gather(futures), strict=True)
        ]

    def _require_open(self) -> list[Any]:
        if self._shards is None:
            raise ValueError("This ShardedIndex is closed. Build it again.")
        return self._shards

    def _ready_to_find(self) -> ShardedFinder:
        shards = self._require_open()
        if self._finder is None:
            self._finder = ShardedFinder(self._client, shards, self._rules)
        return self._finder

    def _open(self, client: Any, index: DocumentIndex) -> None:
        """With the mover and rules of this index."""
        self._rules, mover = retrieval_rules_of(index), index.mover
        self._client, self._mover, self._shared = client, mover, Shared(client, mover)

    def _cuts(self, total: int, n_shards: int | None) -> Iterator[slice]:
        count = max(min(n_shards or sum(self._client.nthreads().values()), total), 1)
        return (slice(k * total // count, (k + 1) * total // count) for k in range(count))

    def _fill(self, futures: Iterable[Any]) -> list[DocumentId]:
        """Wait for the shards. Returns the ids of the documents with no word."""
        self._shards = list(futures)
        try:
            surveys = self._client.gather(self._client.map(_survey, self._shards, pure=False))
        except BaseException:
            self.close()
            raise
        self._length = sum(length for length, _ in surveys)
        return [key for _, blank in surveys for key in blank]


def _adopt(mover: WordMover, part: Part) -> DocumentCollection:
    documents = DocumentCollection()
    documents.add(*part.value)
    return documents


def _build(mover: WordMover, part: Part) -> DocumentCollection:
    with warnings.catch_warnings(action="ignore", category=EmptyDocumentWarning):
        return documents_of(index_for_distances(part.value[0], mover, part.value[1], 1))


def _load(mover: WordMover, path: str) -> DocumentCollection:
    index = DocumentIndex.load(path, embeddings=mover.embeddings)
    if pipeline_of(index.mover).describe() != pipeline_of(mover).describe():
        raise ValueError(
            f"{path} was built with another mover than the first shard. Build it again."
        )
    return documents_of(index)


def _survey(documents: DocumentCollection) -> tuple[int, list[DocumentId]]:
    kept = documents.encoded()
    return len(kept), [documents.ids[k] for k in kept.empty()]


def _search(
    mover: WordMover, documents: DocumentCollection, asked: Part, k: int | None, radius: float
) -> list[list[Hit]]:
    return store_of(pipeline_of(mover), documents).nearest(asked.value, k, radius, RunOptions(1))
