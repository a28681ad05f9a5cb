"""What counts as a document, and as a collection of them."""

import numbers
import os
from collections.abc import Iterable, Mapping
from typing import Any

from ..._types import Document


def as_document(doc: Any, name: str) -> Document:
    """Check one document, and read it into a list if it is an iterator of tokens."""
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
    return str(doc) if isinstance(doc, str) or is_spacy_text(doc) else " ".join(doc)


def as_token(token: Any, name: str) -> str:
    if isinstance(token, str):
        return str(token)
    if hasattr(token, "orth_"):  # a spaCy Token
        return token.orth_
    raise TypeError(
        f"{name} holds {token!r:.40} ({type(token).__name__}) where a token should be. "
        "Tokens are str; for several documents, use a method that takes several."
    )


def is_spacy_text(doc: Any) -> bool:
    return hasattr(type(doc), "text_with_ws") and hasattr(type(doc), "ents")


def _is_missing(doc: Any) -> bool:
    missing = ("NoneType", "NAType", "NaTType", "MaskedConstant")
    return type(doc).__name__ in missing or (isinstance(doc, numbers.Real) and doc != doc)
