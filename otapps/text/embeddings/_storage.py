"""Embeddings in a saved file: what identifies them, and how to find them again."""

from typing import Any

from ..._types import FilePath
from ...io._archive import Arrays, blame_damage, expect, expect_array, expect_list
from ._base import Embeddings, Table, digest
from ._load import load_embeddings

#: Vectors with no file of their own are saved too, up to this many bytes.
_STORED_TABLE_LIMIT = 256 << 20
_PROBES = 200  # words whose vectors identify embeddings that have no fingerprint


def describe_embeddings(embeddings: Embeddings, words: list[str]) -> tuple[dict[str, Any], Arrays]:
    metadata: dict[str, Any] = {"fingerprint": embeddings.fingerprint()}
    metadata |= {"origin": embeddings._origin, "checksum": embeddings._checksum()}
    if metadata["fingerprint"] is None:
        probes = words[:: 1 + len(words) // _PROBES]
        metadata |= {"fingerprint": digest(embeddings, probes), "probes": probes}
    table = None if embeddings._origin else embeddings._table()
    if table is None or table[1].nbytes > _STORED_TABLE_LIMIT:
        return metadata, {}
    return metadata | {"table_words": table[0]}, {"table_vectors": table[1]}


def restore_embeddings(
    path: FilePath, metadata: dict[str, Any], arrays: Arrays, given: Any
) -> Embeddings:
    with blame_damage(path):
        origin, expected = metadata["origin"], metadata["fingerprint"]
        probes = expect_list(metadata.get("probes", []), "probes", str)
        if origin is not None:
            expect(isinstance(origin["source"], str | None) and origin["source"] != "", "source")
        if given is None and "table_words" in metadata:
            words = expect_list(metadata["table_words"], "words", str)
            matrix = expect_array(arrays, "table_vectors", "", len(words), None)
            expect(matrix.dtype.kind in "fiu" and matrix.shape[1], "vectors")
            return Table({word: row for row, word in enumerate(words)}, matrix)
    limit = origin and origin.get("limit")
    vectors = _find(path, origin) if given is None else load_embeddings(given, limit=limit)
    if (checksum := metadata.get("checksum")) is not None and checksum == vectors._checksum():
        return vectors
    found = None if "probes" in metadata else vectors.fingerprint()
    if (found or digest(vectors, [word for word in probes if word in vectors])) != expected:
        built_with = (origin["source"] or "the default vectors") if origin else "other vectors"
        raise ValueError(
            f"{path} was built with {built_with}, and the embeddings at hand differ from those, "
            "so distances would be wrong. Give it the same embeddings, or build it again."
        )
    return vectors


def _find(path: FilePath, origin: dict[str, Any] | None) -> Embeddings:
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
