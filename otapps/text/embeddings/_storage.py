"""Embeddings in a saved file: what identifies them, and how to find them again."""

from typing import Any

from ..._types import FilePath
from ...io._archive import Arrays, blame_damage, expect, expect_array, expect_list
from ._base import Embeddings, Table, hash_vectors
from ._load import load_embeddings

#: Vectors with no file of their own are saved too, up to this many bytes.
_STORED_TABLE_LIMIT = 256 << 20
#: Embeddings that have no fingerprint are identified by the vectors of this many words.
_N_PROBES = 200


def describe_embeddings(embeddings: Embeddings, words: list[str]) -> tuple[dict[str, Any], Arrays]:
    """Return the metadata and arrays for embeddings. `words` are those that the file depends on."""
    metadata: dict[str, Any] = {
        "fingerprint": embeddings.fingerprint(),
        "origin": embeddings._origin,
        "checksum": embeddings._checksum(),
    }
    if metadata["fingerprint"] is None:
        probes = words[:: 1 + len(words) // _N_PROBES]
        metadata["fingerprint"] = hash_vectors(embeddings, probes)
        metadata["probes"] = probes

    arrays: Arrays = {}
    table = None if embeddings._origin else embeddings._table()
    if table is not None:
        table_words, table_vectors = table
        if table_vectors.nbytes <= _STORED_TABLE_LIMIT:
            metadata["table_words"] = table_words
            arrays["table_vectors"] = table_vectors
    return metadata, arrays


def restore_embeddings(
    path: FilePath, metadata: dict[str, Any], arrays: Arrays, given: Any
) -> Embeddings:
    """Return the embeddings that the file at `path` was built with, or raise ValueError.

    `given` is the user's source for them. If it is None, they come from the file or their origin.
    """
    with blame_damage(path):
        origin = metadata["origin"]
        saved_fingerprint = metadata["fingerprint"]
        saved_checksum = metadata["checksum"]
        probes = expect_list(metadata["probes"], "probes", str) if "probes" in metadata else None
        if origin is not None:
            expect(isinstance(origin["source"], str | None) and origin["source"] != "", "source")
        if given is None and "table_words" in metadata:
            return _restore_table(metadata, arrays)

    if given is None:
        embeddings = _load_from_origin(path, origin)
    else:
        embeddings = load_embeddings(given, limit=origin.get("limit") if origin else None)

    if saved_checksum is not None and saved_checksum == embeddings._checksum():
        return embeddings
    if _fingerprint(embeddings, probes) != saved_fingerprint:
        raise ValueError(
            f"{path} was built with {_name_of(origin)}, and the embeddings at hand differ from "
            "those, so distances would be wrong. Give it the same embeddings, or build it again."
        )
    return embeddings


def _restore_table(metadata: dict[str, Any], arrays: Arrays) -> Table:
    """Return the table of vectors that is stored in the file itself."""
    words = expect_list(metadata["table_words"], "words", str)
    matrix = expect_array(arrays, "table_vectors", "", len(words), None)
    expect(matrix.dtype.kind in "fiu" and matrix.shape[1], "vectors")
    return Table({word: row for row, word in enumerate(words)}, matrix)


def _load_from_origin(path: FilePath, origin: dict[str, Any] | None) -> Embeddings:
    """Load the embeddings from where they were when the file at `path` was saved."""
    if origin is None:
        raise ValueError(
            f"{path} was built with embeddings that have no file, and were too large or open-ended "
            "to store in it. Pass the same ones as embeddings= (--embeddings)."
        )
    try:
        return load_embeddings(origin["source"], limit=origin.get("limit"))
    except FileNotFoundError:
        raise ValueError(
            f"{path} was built with the embeddings at {origin['source']}, which are gone. "
            "Pass their new place as embeddings= (--embeddings)."
        ) from None


def _fingerprint(embeddings: Embeddings, probes: list[str] | None) -> str:
    """Return the hash of the probe words' vectors, or with no probes the usual fingerprint."""
    if probes is None:
        return embeddings.fingerprint() or hash_vectors(embeddings, [])
    return hash_vectors(embeddings, [word for word in probes if word in embeddings])


def _name_of(origin: dict[str, Any] | None) -> str:
    """Return what an error message calls the embeddings from this origin."""
    if not origin:
        return "other vectors"
    return origin["source"] or "the default vectors"
