"""A mover as plain data, so that whatever was built with it can be saved and opened again."""

from typing import Any

from numpy.typing import NDArray

from .._archive import blame_damage, expect, expect_array, expect_list
from .._types import FilePath
from ._mover import WordMover
from ._structured_mover import StructuredWordMover
from ._tokens import Tokenizer
from ._weights import Frequencies
from .embeddings._base import Embeddings, Table
from .embeddings._load import load_embeddings

#: Vectors with no file of their own are saved too, up to this many bytes.
_STORED_TABLE_LIMIT = 256 << 20


def settings_of(mover: WordMover) -> dict[str, Any]:
    """All that defines a mover but its embeddings."""
    encoder, frequencies = mover._encoder, mover._frequencies
    metadata: dict[str, Any] = {
        "settings": {
            "weighting": mover.weighting,
            "metric": mover.metric,
            "context": mover._context,
            "stop_words": sorted(encoder.stop_words),
            "language": encoder.tokenizer.language,
            "lowercase": encoder.lowercase,
            "normalize": encoder.unit_vectors,
        },
        "frequencies": frequencies and vars(frequencies),
        "exact_limit": str(mover._exact_limit),  # JSON has no infinity
    }
    if isinstance(mover, StructuredWordMover):
        metadata["syntax"] = vars(mover._syntax)
    return metadata


def describe_mover(mover: WordMover) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
    """JSON metadata and arrays, for an archive."""
    embeddings = mover.embeddings
    metadata = settings_of(mover) | {
        "fingerprint": embeddings._fingerprint(),
        "origin": embeddings._origin,
    }
    table = None if embeddings._origin else embeddings._table()
    if table is None or table[1].nbytes > _STORED_TABLE_LIMIT:
        return metadata, {}
    return metadata | {"table_words": table[0]}, {"table_vectors": table[1]}


def restore_mover(
    path: FilePath, metadata: dict[str, Any], arrays: dict[str, NDArray[Any]], embeddings: Any
) -> WordMover:
    """`embeddings` stands in for those that the file names, and must be the same vectors."""
    with blame_damage(path):
        settings, expected = dict(metadata["settings"]), metadata["fingerprint"]
        frequencies = metadata["frequencies"] and Frequencies(**metadata["frequencies"])
        if frequencies is not None:
            counts = expect_list([frequencies.n_docs, *frequencies.counts.values()], "counts", int)
            expect(0 <= min(counts) <= max(counts) == frequencies.n_docs, "counts")
        if "exact_limit" in metadata:
            settings["exact_limit"] = float(metadata["exact_limit"])
        origin, stored = metadata["origin"], None
        if origin is not None:
            expect(isinstance(origin["source"], str | None) and origin["source"] != "", "source")
        if "table_words" in metadata:
            words = expect_list(metadata["table_words"], "words", str)
            matrix = expect_array(arrays, "table_vectors", "", len(words), None)
            expect(matrix.dtype.kind in "fiu" and matrix.shape[1], "vectors")
            stored = Table({word: row for row, word in enumerate(words)}, matrix)

    if embeddings is not None:
        vectors = load_embeddings(embeddings, limit=origin and origin.get("limit"))
    else:
        vectors = stored or _find(path, origin)
    if vectors is not stored and vectors._fingerprint() != expected:
        built_with = (origin["source"] or "the default vectors") if origin else "other vectors"
        raise ValueError(
            f"{path} was built with {built_with}, and the embeddings at hand differ from those, "
            "so distances would be wrong. Give it the same embeddings, or build it again."
        )
    if isinstance(language := settings.get("language"), str):
        Tokenizer(language)  # a language pack that is not installed here is no damage to the file
    with blame_damage(path):
        syntax = metadata.get("syntax", {})
        mover = (StructuredWordMover if syntax else WordMover)(vectors, **settings, **syntax)
    mover._frequencies = frequencies
    return mover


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
