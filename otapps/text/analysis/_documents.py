"""What counts as a document, and as a collection of them."""

import numbers
import os
from collections.abc import Iterable, Mapping
from typing import Any

from ..._types import Document

#: The types of None, of pandas' missing values and of NumPy's. Their names spare an import.
_MISSING_TYPE_NAMES = ("NoneType", "NAType", "NaTType", "MaskedConstant")


def as_document(doc: Any, name: str) -> Document:
    """Check one document, and read it into a list if it is an iterable of tokens.

    `name` is what an error message calls it.
    """
    if isinstance(doc, str) or is_spacy_text(doc):
        return doc
    if isinstance(doc, bytes | bytearray):
        raise TypeError(f"{name} is bytes. Decode it first, for example with .decode('utf-8').")
    if isinstance(doc, Mapping) or not isinstance(doc, Iterable):
        raise TypeError(
            f"{name} is {doc!r:.40} ({type(doc).__name__}). A document is a str, a list of "
            "tokens, or a spaCy Doc or Span."
        )
    tokens = doc if type(doc) is list else list(doc)
    if set(map(type, tokens)) - {str}:
        tokens = [as_token(token, name) for token in tokens]
    return tokens


def list_documents(docs: Iterable[Any], name: str = "docs") -> list[Document]:
    """Check a collection of documents. A missing value (None, NaN) is an empty document."""
    if (
        isinstance(docs, str | bytes | os.PathLike | Mapping)
        or not isinstance(docs, Iterable)
        or is_spacy_text(docs)
        or hasattr(docs, "columns")
    ):
        raise TypeError(
            f"{name} is a {type(docs).__name__}, not a collection of documents. Pass a list of "
            "them, one column of a table, or otapps.read_corpus(path).texts."
        )
    return [
        "" if _is_missing(doc) else as_document(doc, f"{name}[{k}]") for k, doc in enumerate(docs)
    ]


def document_text(doc: Document) -> str:
    """Return a document's text. Tokens are joined by spaces."""
    if isinstance(doc, str) or is_spacy_text(doc):
        return str(doc)
    return " ".join(doc)


def as_token(token: Any, name: str) -> str:
    """Return a string or a spaCy Token as a plain str. `name` is what holds it, for an error."""
    if isinstance(token, str):
        return str(token)
    if hasattr(token, "orth_"):  # a spaCy Token
        return token.orth_
    raise TypeError(
        f"{name} holds {token!r:.40} ({type(token).__name__}) where a token should be. "
        "Tokens are str; for several documents, use a method that takes several."
    )


def is_spacy_text(doc: Any) -> bool:
    """Return whether this is a spaCy Doc or Span, without importing spaCy."""
    return hasattr(type(doc), "text_with_ws") and hasattr(type(doc), "ents")


def _is_missing(doc: Any) -> bool:
    """Return whether this is None, NaN or another mark of an empty cell in a table."""
    if type(doc).__name__ in _MISSING_TYPE_NAMES:
        return True
    return isinstance(doc, numbers.Real) and doc != doc
