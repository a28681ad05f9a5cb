"""Turn whatever the user has into `Embeddings`."""

import errno
import os
from collections.abc import Mapping
from typing import Any

from otapps_core.checks import require_count

from ._adapters import GensimEmbeddings, SpacyEmbeddings, from_mapping
from ._base import ContextualEmbeddings as ContextualEmbeddings
from ._base import Embeddings as Embeddings
from ._default import default_embeddings
from .transformers._hub import NAMED_MODELS
from .transformers._model import open_model, wrap_sentence_transformer


def load_embeddings(source: Any = None, *, limit: int | None = None) -> Embeddings:
    """Load word vectors once, to share among movers. Every ``embeddings=`` takes these sources.

    Parameters
    ----------
    source : str, path-like, mapping or object, optional
        None for the default English model. A transformer: ``"minilm"``, ``"multilingual"``,
        ``"hf:ORG/NAME"``, a model's folder or a SentenceTransformer. A word2vec, GloVe, .vec or
        fastText .bin file, compressed or not. The folder or package name of a spaCy pipeline;
        gensim KeyedVectors or a model that has them; a spaCy Language or Vocab; or a mapping from
        words to vectors.
    limit : int, optional
        Read only this many vectors from a word2vec, GloVe or .vec file. They usually list the
        commonest words first.

    Returns
    -------
    Embeddings
        For the `embeddings` of any mover, index or model. Embeddings are returned as they are.

    Raises
    ------
    FileNotFoundError
        If a name is neither a file, a folder, a spaCy pipeline nor a model's.
    ValueError
        If the source is damaged, or holds no word vectors.
    TypeError
        If the source is of no kind that is listed above.

    Examples
    --------
    >>> load_embeddings()["transport"].shape
    (256,)
    """
    if limit is not None:
        require_count(limit, "limit")
        limit = int(limit)
    if isinstance(source, str | os.PathLike):
        return _load_by_name(os.fspath(source), limit)
    if source is None:
        return default_embeddings()
    if isinstance(source, Embeddings):
        return source
    # Other libraries' objects are recognised without importing those libraries.
    if any(kind.__name__ == "SentenceTransformer" for kind in type(source).__mro__):
        return wrap_sentence_transformer(source)
    if isinstance(source, Mapping):
        return from_mapping(source)
    keyed_vectors = getattr(source, "wv", source)
    if hasattr(keyed_vectors, "key_to_index"):
        return GensimEmbeddings(keyed_vectors)
    vocab = getattr(source, "vocab", source)
    if hasattr(vocab, "vectors_length"):
        return SpacyEmbeddings(vocab)
    raise TypeError(
        f"Cannot take word vectors from a {type(source).__name__}. Use None, 'minilm', a path, "
        "a SentenceTransformer, gensim KeyedVectors, a spaCy Language, or a mapping from words to "
        "vectors."
    )


def _load_by_name(name: str, limit: int | None) -> Embeddings:
    """Load what a string names: a folder, a model on the Hub, a vector file or a spaCy package."""
    path = os.path.abspath(os.path.expanduser(name))
    if os.path.isfile(os.path.join(path, "config.cfg")):
        return _with_origin(_load_spacy_pipeline(path), path, limit)
    if os.path.isfile(os.path.join(path, "config.json")):
        return open_model(path)
    is_hub_name = name in NAMED_MODELS or name.startswith("hf:")
    if is_hub_name and not os.path.isfile(path):
        return open_model(name)
    if os.path.isdir(path):
        raise ValueError(
            f"{name} is a folder, and no spaCy pipeline or model. Name the vector file in it."
        )
    if os.path.exists(path):
        from ._vector_files import read_vector_file

        return _with_origin(read_vector_file(path, limit), path, limit)
    if _is_spacy_package(name):
        return _with_origin(_load_spacy_pipeline(name), name, limit)
    hint = " (a model is 'minilm', 'multilingual' or hf:ORG/NAME)"
    raise FileNotFoundError(errno.ENOENT, f"No such vector file or spaCy pipeline{hint}", name)


def _with_origin(embeddings: Embeddings, source: str, limit: int | None) -> Embeddings:
    """Record on the embeddings how a saved file can load them again, and return them."""
    embeddings._origin = {"source": source, "limit": limit}
    return embeddings


def _is_spacy_package(name: str) -> bool:
    """Return whether a spaCy pipeline of this name is installed, without importing spaCy."""
    from importlib.metadata import entry_points

    return name in entry_points(group="spacy_models").names


def _load_spacy_pipeline(name: str) -> Embeddings:
    """Return the vectors of the spaCy pipeline that has this folder or package name."""
    import spacy

    return SpacyEmbeddings(spacy.load(name).vocab)
