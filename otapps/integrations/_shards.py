"""The tasks that build and search the shards of a `ShardedIndex`. They run on Dask's workers.

A shard is a `DocumentCollection`. A task that `Broadcast.submit` starts gets the mover first.
"""

import warnings
from typing import Any

from .._messages import EmptyDocumentWarning
from .._types import Document, DocumentId
from ..text.distance._mover import WordMover, pipeline_of
from ..text.distance._protocol import RunOptions
from ..text.encoding._bags import Bags
from ..text.index._collection import DocumentCollection, Hit
from ..text.index._index import DocumentIndex, documents_of, index_for_distances
from ..text.index._stores import store_of
from ._cluster import Opaque


def copy_shard(mover: WordMover, subset: Opaque[Any]) -> DocumentCollection:
    """Make a shard of documents that are already encoded, as `DocumentCollection.subset` gives."""
    shard = DocumentCollection()
    shard.add(*subset.value)
    return shard


def encode_shard(
    mover: WordMover, docs: Opaque[list[Document]], ids: Opaque[list[DocumentId]]
) -> DocumentCollection:
    """Make a shard by encoding documents. It is for the client to warn of the empty ones."""
    with warnings.catch_warnings(action="ignore", category=EmptyDocumentWarning):
        return documents_of(index_for_distances(docs.value, mover, ids.value, n_jobs=1))


def load_shard(mover: WordMover, path: str) -> DocumentCollection:
    """Open a saved index as a shard. Raise ValueError if another mover built it."""
    index = DocumentIndex.load(path, embeddings=mover.embeddings)
    if pipeline_of(index.mover).describe() != pipeline_of(mover).describe():
        raise ValueError(
            f"{path} was built with another mover than the first shard. Build it again."
        )
    return documents_of(index)


def summarize_shard(shard: DocumentCollection) -> tuple[int, list[DocumentId]]:
    """Return a shard's number of documents, and the ids of those that have no usable word."""
    encoded = shard.encoded()
    return len(encoded), [shard.ids[row] for row in encoded.empty()]


def search_shard(
    mover: WordMover, shard: DocumentCollection, queries: Opaque[Bags], k: int | None, radius: float
) -> list[list[Hit]]:
    """Return a shard's `k` nearest documents within `radius` of each query, on one thread."""
    store = store_of(pipeline_of(mover), shard)
    return store.nearest(queries.value, k, radius, RunOptions(n_jobs=1))
