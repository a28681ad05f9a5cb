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

_KIND = "spaCy mover"
_VERSION = 1
_TEMPORARY_NAME = "mover.otapps"
_REMEDY = 'After loading, set it again: nlp.get_pipe("otapps_wmd").mover = mover'


def from_config(config: dict[str, Any], vocab: Any) -> WordMover:
    """Build the mover that a component's config describes.

    Unless the config names embeddings, it uses the pipeline's vectors, or else the default ones.
    """
    options = {key: value for key, value in config.items() if value is not None}
    pipeline_vectors = vocab if vocab.vectors.size else None
    embeddings = options.pop("embeddings", pipeline_vectors)
    if embeddings == "default":
        embeddings = None
    mover_class = StructuredWordMover if options.pop("structured", False) else WordMover
    build = mover_class.classic if options.pop("classic") else mover_class
    options["language"] = vocab.lang or None
    return build(embeddings, **options)


def fingerprint(mover: WordMover) -> tuple[Any, ...]:
    """Return a value that stays equal for as long as the mover gives the same distances."""
    return mover.embeddings, pipeline_of(mover).describe()


def to_bytes(mover: WordMover, vocab: Any, config: dict[str, Any]) -> bytes:
    """Return an archive of a mover and its component's config. Warn if its embeddings are lost."""
    metadata, arrays = describe_mover(pipeline_of(mover), [])
    uses_pipeline_vectors = traits_of(mover.embeddings).spacy_vocab is vocab
    if uses_pipeline_vectors:  # spaCy saves those itself
        metadata.pop("table_words", None)
        arrays = {}
    elif not _has_embeddings(metadata):
        warn(f"The mover's embeddings have no file, and cannot be stored. {_REMEDY}")
    metadata = metadata | {"own_vectors": uses_pipeline_vectors, "config": config}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, _TEMPORARY_NAME)
        write_archive(path, _KIND, _VERSION, metadata, arrays)
        return path.read_bytes()


def from_bytes(data: bytes, vocab: Any, config: dict[str, Any]) -> WordMover:
    """Restore the mover that `to_bytes` saved, or raise a ValueError that says how to set one."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, _TEMPORARY_NAME)
        path.write_bytes(data)
        try:
            return _read_mover(path, vocab, config)
        except ValueError as error:
            # Neither the temporary file nor the remedy for a damaged file concerns the user.
            message = str(error).replace(str(path), "The pipeline's mover")
            cause = message.partition(". ")[0].rstrip(".")
            raise ValueError(f"{cause}. {_REMEDY}") from None


def _read_mover(path: Path, vocab: Any, config: dict[str, Any]) -> WordMover:
    """Read the archive of a mover. Warn if the component's config has changed since."""
    metadata, arrays = read_archive(path, _KIND, _VERSION, memory_map=False)
    with blame_damage(path):
        uses_pipeline_vectors = metadata["own_vectors"]
        has_embeddings = _has_embeddings(metadata)
        if metadata["config"] != config:
            warn("The pipeline has a saved mover, so the change to its config is ignored.")
    if not uses_pipeline_vectors and not has_embeddings:
        raise ValueError(f"{path} was saved without its embeddings.")
    return restore_mover(path, metadata, arrays, vocab if uses_pipeline_vectors else None)


def _has_embeddings(metadata: dict[str, Any]) -> bool:
    """Return whether a mover's description holds its embeddings, or says where to load them."""
    return metadata["origin"] is not None or "table_words" in metadata
