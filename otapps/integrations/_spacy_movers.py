"""The mover of a spaCy component: from its config, and in a saved pipeline."""

import tempfile
from pathlib import Path
from typing import Any

from .._messages import warn
from ..io._archive import blame_damage, read_archive, write_archive
from ..text.distance._mover import WordMover, pipeline_of
from ..text.distance._storage import describe_mover, restore_mover
from ..text.distance._structured_mover import StructuredWordMover
from ..text.embeddings._base import traits_of

_KIND, _VERSION = "spaCy mover", 1
_REMEDY = 'After loading, set it again: nlp.get_pipe("otapps_wmd").mover = mover'


def from_config(settings: dict[str, Any], vocab: Any) -> WordMover:
    options = {key: value for key, value in settings.items() if value is not None}
    source = options.pop("embeddings", vocab if vocab.vectors.size else None)
    kind = StructuredWordMover if options.pop("structured", False) else WordMover
    build = kind.classic if options.pop("classic") else kind
    options["language"] = vocab.lang or None
    return build(None if source == "default" else source, **options)


def identity(mover: WordMover) -> tuple[Any, ...]:
    """Equal for as long as the mover gives the same distances."""
    return mover.embeddings, pipeline_of(mover).describe()


def to_bytes(mover: WordMover, vocab: Any, config: dict[str, Any]) -> bytes:
    metadata, arrays = describe_mover(pipeline_of(mover), [])
    own = traits_of(mover.embeddings).spacy_vocab is vocab
    if own:  # the pipeline saves those itself
        metadata.pop("table_words", None)
        arrays = {}
    elif not _findable(metadata):
        warn(f"The mover's embeddings have no file, and cannot be stored. {_REMEDY}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "mover.otapps")
        write_archive(
            path, _KIND, _VERSION, metadata | {"own_vectors": own, "config": config}, arrays
        )
        return path.read_bytes()


def from_bytes(data: bytes, vocab: Any, config: dict[str, Any]) -> WordMover:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "mover.otapps")).write_bytes(data)
        try:
            metadata, arrays = read_archive(path, _KIND, _VERSION, memory_map=False)
            with blame_damage(path):
                own, findable = metadata["own_vectors"], _findable(metadata)
                if metadata["config"] != config:
                    warn("The pipeline has a saved mover, so the change to its config is ignored.")
            if not own and not findable:
                raise ValueError(f"{path} was saved without its embeddings.")
            return restore_mover(path, metadata, arrays, vocab if own else None)
        except ValueError as error:
            cause = str(error).replace(str(path), "The pipeline's mover").partition(". ")[0]
            raise ValueError(f"{cause.rstrip('.')}. {_REMEDY}") from None


def _findable(metadata: dict[str, Any]) -> bool:
    return metadata["origin"] is not None or "table_words" in metadata
