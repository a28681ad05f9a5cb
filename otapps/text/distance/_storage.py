"""A mover in a saved file."""

from typing import Any

from ..._types import FilePath
from ...io._archive import Arrays, blame_damage
from ..analysis._tokenizer import Tokenizer
from ..embeddings._storage import describe_embeddings, restore_embeddings
from ._mover import WordMover, mover_of
from ._pipeline import SYNTAX, Pipeline
from ._structured_mover import StructuredWordMover


def describe_mover(pipeline: Pipeline, words: list[str]) -> tuple[dict[str, Any], Arrays]:
    """JSON metadata and arrays. `words` are those whose vectors the file depends on."""
    metadata, arrays = describe_embeddings(pipeline.encoder.embeddings, words)
    settings = pipeline.describe()
    metadata["frequencies"] = settings.pop("frequencies")
    metadata["exact_limit"] = str(settings.pop("exact_limit"))  # JSON has no infinity
    if syntax := {name: settings.pop(name) for name in SYNTAX if name in settings}:
        metadata["syntax"] = syntax
    return metadata | {"settings": settings}, arrays


def restore_mover(
    path: FilePath, metadata: dict[str, Any], arrays: Arrays, embeddings: Any
) -> WordMover:
    """`embeddings` stands in for those that the file names, and must be the same vectors."""
    with blame_damage(path):
        settings = metadata["settings"] | metadata.get("syntax", {})
        settings["frequencies"] = metadata["frequencies"]
        settings["exact_limit"] = float(metadata["exact_limit"])
    vectors = restore_embeddings(path, metadata, arrays, embeddings)
    if isinstance(language := settings.get("language"), str):
        Tokenizer(language)  # a language pack that is not installed here is no damage to the file
    with blame_damage(path):
        kind = StructuredWordMover if "ngram" in settings else WordMover
        return mover_of(kind, Pipeline.build(vectors, settings))
