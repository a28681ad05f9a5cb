"""Document embeddings: a vector for each document, from the user or from a transformer."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._types import Document, Progress, Vectors
from ..text.analysis._documents import document_text
from ..text.analysis._normalization import strip_markup
from ..text.embeddings._base import traits_of
from ..text.embeddings._load import load_embeddings
from ..text.embeddings._protocol import SentenceEncoder


def embed_documents(
    docs: Sequence[Document],
    encoder: SentenceEncoder,
    n_jobs: int | None,
    progress: Progress | None = None,
) -> Vectors:
    """Return a transformer's embedding of each document, without its markup."""
    texts = [strip_markup(document_text(doc)) for doc in docs]
    vectors = [output.vector() for output in encoder.read(texts, "text", n_jobs, progress)]
    return np.array(vectors, np.float32).reshape(len(docs), encoder.dim)


def check_document_embeddings(vectors: Any, n_documents: int, dim: int | None = None) -> Vectors:
    """Return the user's `vectors` as an array, after checking its shape and its values.

    `dim` is the length that a fitted model expects, which is 0 if it takes none.
    """
    if dim == 0:
        raise ValueError("This model was fitted without vectors. Leave them out.")
    array = np.asarray(vectors, np.float32)
    has_a_row_each = array.ndim == 2 and len(array) == n_documents and array.shape[1] > 0
    if not has_a_row_each or dim not in (None, array.shape[1]):
        raise ValueError(
            f"vectors has shape {array.shape}. Give a row of {dim or 'some'} numbers "
            f"for each of the {n_documents:,} documents."
        )
    if not np.isfinite(array).all():
        raise ValueError("vectors holds NaN or inf. Give those documents zeros.")
    return array


def describe_encoder(encoder: SentenceEncoder | list[str] | None) -> list[str] | None:
    """Return a transformer's source and fingerprint, or None if it could not be loaded again."""
    if encoder is None or isinstance(encoder, list):
        return encoder
    if not encoder.source:
        return None
    return [encoder.source, encoder.fingerprint()]


def resolve_encoder(encoder: SentenceEncoder | list[str] | None) -> SentenceEncoder:
    """Return a fitted model's transformer, which is loaded if there is only its description."""
    if not isinstance(encoder, list | None):
        return encoder
    if not encoder:
        raise ValueError(
            "This model was fitted on vectors that it cannot make. "
            "Pass these documents' as vectors=."
        )
    source = encoder[0]
    fingerprint = encoder[-1]
    loaded = traits_of(load_embeddings(source)).sentence_encoder
    if loaded is None or loaded.fingerprint() != fingerprint:
        raise ValueError(f"The model {source} has changed since this fit. Restore it.")
    return loaded
