"""A mover in a saved file."""

from typing import Any

from ..._types import FilePath
from ...io._archive import Arrays, blame_damage
from ..analysis._tokenizer import Tokenizer
from ..embeddings._storage import describe_embeddings, restore_embeddings
from ._mover import WordMover, mover_from_pipeline
from ._pipeline import Pipeline
from ._structured_mover import StructuredWordMover
from ._syntax import STRUCTURED_SETTINGS


def describe_mover(pipeline: Pipeline, words: list[str]) -> tuple[dict[str, Any], Arrays]:
    """Return a mover's JSON metadata and arrays. The file depends on the vectors of `words`."""
    metadata, arrays = describe_embeddings(pipeline.encoder.embeddings, words)
    settings = pipeline.describe()
    metadata["frequencies"] = settings.pop("frequencies")
    metadata["exact_limit"] = str(settings.pop("exact_limit"))  # JSON has no infinity
    syntax = {name: settings.pop(name) for name in STRUCTURED_SETTINGS if name in settings}
    if syntax:
        metadata["syntax"] = syntax
    metadata["settings"] = settings
    return metadata, arrays


def restore_mover(
    path: FilePath, metadata: dict[str, Any], arrays: Arrays, embeddings: Any
) -> WordMover:
    """Build a mover from what `describe_mover` gave.

    `embeddings`, unless it is None, stands in for those that the file names, and must be the same.
    """
    with blame_damage(path):
        settings = metadata["settings"] | metadata.get("syntax", {})
        settings["frequencies"] = metadata["frequencies"]
        settings["exact_limit"] = float(metadata["exact_limit"])
    vectors = restore_embeddings(path, metadata, arrays, embeddings)
    language = settings.get("language")
    if isinstance(language, str):
        # This raises if the language pack is not installed, which is no damage to the file.
        Tokenizer(language)
    with blame_damage(path):
        mover_class = StructuredWordMover if "ngram" in settings else WordMover
        return mover_from_pipeline(mover_class, Pipeline.build(vectors, settings))
