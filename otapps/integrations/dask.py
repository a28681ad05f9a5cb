"""All-pairs distances, search and recolouring on a Dask cluster. It needs ``otapps[dask]``.

Workers need otapps, but none of your files. Each task takes one thread. Work that is lost with a
worker is done again on another.
"""

import functools
import itertools
import math
import os
from collections.abc import Iterable, Sequence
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
from ..text.index._collection import Hit
from ..text.index._index import (
    DocumentIndex,
    distance_matrix_of,
    documents_of,
    retrieval_rules_of,
)
from ..text.retrieval._hits import FindHit
from ._cluster import Broadcast, Opaque, count_cluster_threads
from ._sharded_finder import ShardedFinder
from ._shards import copy_shard, encode_shard, load_shard, search_shard, summarize_shard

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
    matrix = distance_matrix_of(index)
    with Broadcast(client, matrix) as broadcast:
        return matrix.to_array(_block_runner(broadcast), progress)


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
    matrix = distance_matrix_of(index)
    with Broadcast(client, matrix) as broadcast:
        matrix.save(path, _block_runner(broadcast), progress)


def _block_runner(broadcast: Broadcast) -> BlockRunner:
    """Return a runner that computes each block of a broadcast matrix on one thread of a worker."""
    compute_block = functools.partial(BlockMatrix.compute_block, n_jobs=1)
    return functools.partial(broadcast.stream, compute_block)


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
    with Broadcast(client, job) as shared:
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

    #: The futures of the shards, or None once the index is closed.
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
        if n_shards is not None:
            require_count(n_shards, "n_shards")
        if not isinstance(docs, DocumentIndex):
            self._shard_documents(docs, client, mover, ids, n_shards)
        elif mover is None and ids is None:
            self._shard_index(docs, client, n_shards)
        else:
            raise ValueError("An index brings its own mover and ids. Leave them out.")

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
        self._connect(client, DocumentIndex.load(paths[0], embeddings=embeddings))
        self._wait_for_shards(
            self._broadcast.submit(load_shard, os.path.abspath(path)) for path in paths
        )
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
            self._shards = None
            self._finder = None
            self._broadcast.close()

    @property
    def language(self) -> str:
        """As `DocumentIndex.language`."""
        return self._get_finder().lexicon.vocabulary.language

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
        return self._get_finder().find(texts, self._mover.embeddings, k)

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
        query_list = list_documents(queries, "queries")
        pipeline = pipeline_of(self._mover)
        _, bags = pipeline.encode_corpus(query_list, "queries[{}]".format, RunOptions(n_jobs=None))
        futures = [
            self._broadcast.submit(search_shard, shard, Opaque(bags), k, radius) for shard in shards
        ]
        hits_by_query = zip(*self._client.gather(futures), strict=True)
        # The sort is stable, so ties stay in the order of the documents.
        return [
            sorted(itertools.chain(*shard_hits), key=lambda hit: hit.distance)[:k]
            for shard_hits in hits_by_query
        ]

    def _require_open(self) -> list[Any]:
        """Return the futures of the shards, or raise ValueError if the index is closed."""
        if self._shards is None:
            raise ValueError("This ShardedIndex is closed. Build it again.")
        return self._shards

    def _get_finder(self) -> ShardedFinder:
        """Return the finder, which indexes the shards' words on first use."""
        shards = self._require_open()
        if self._finder is None:
            self._finder = ShardedFinder(self._client, shards, self._rules)
        return self._finder

    def _shard_index(self, index: DocumentIndex, client: Any, n_shards: int | None) -> None:
        """Divide the encoded documents of an index among the workers."""
        self._connect(client, index)
        documents = documents_of(index)
        self._wait_for_shards(
            self._broadcast.submit(copy_shard, Opaque(documents.subset(rows)))
            for rows in self._shard_slices(len(index), n_shards)
        )

    def _shard_documents(
        self,
        docs: Iterable[Document],
        client: Any,
        mover: WordMover | None,
        ids: Iterable[DocumentId] | None,
        n_shards: int | None,
    ) -> None:
        """Divide documents among the workers, which encode them. Warn of those with no word."""
        doc_list = list_documents(docs)
        if ids is None and isinstance(docs, Corpus):
            ids = docs.ids
        # An empty index supplies the default mover, and checks the ids.
        empty_index = DocumentIndex((), mover)
        id_list = documents_of(empty_index).new_ids(ids, len(doc_list))
        mover = empty_index.mover
        if pipeline_of(mover).weighting.needs_corpus:
            mover.fit(doc_list)  # here, so that every shard weighs words by the whole corpus

        self._connect(client, DocumentIndex((), mover))
        empty_ids = self._wait_for_shards(
            self._broadcast.submit(encode_shard, Opaque(doc_list[rows]), Opaque(id_list[rows]))
            for rows in self._shard_slices(len(doc_list), n_shards)
        )
        if empty_ids:
            warn(
                f"No usable word in documents {some(empty_ids)}, which are never found.",
                EmptyDocumentWarning,
            )

    def _connect(self, client: Any, index: DocumentIndex) -> None:
        """Take the mover and the retrieval rules of an index, and send the mover to the workers."""
        self._client = client
        self._rules = retrieval_rules_of(index)
        self._mover = index.mover
        self._broadcast = Broadcast(client, self._mover)

    def _shard_slices(self, n_documents: int, n_shards: int | None) -> list[slice]:
        """Cut the documents into even runs: at least one, and no more than there are documents."""
        if n_shards is None:
            n_shards = count_cluster_threads(self._client)
        n_shards = max(min(n_shards, n_documents), 1)
        bounds = [shard * n_documents // n_shards for shard in range(n_shards + 1)]
        return [slice(start, stop) for start, stop in itertools.pairwise(bounds)]

    def _wait_for_shards(self, futures: Iterable[Any]) -> list[DocumentId]:
        """Keep the shards once they are built, and return the ids of the documents with no word.

        If one fails, close the index. Pass a generator: a list would live on in the traceback, and
        keep the other shards in the workers' memory.
        """
        self._shards = list(futures)
        try:
            summaries = self._client.gather(
                self._client.map(summarize_shard, self._shards, pure=False)
            )
        except BaseException:
            self.close()
            raise
        self._length = sum(length for length, _ in summaries)
        return [document_id for _, empty_ids in summaries for document_id in empty_ids]
