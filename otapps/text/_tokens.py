"""From documents to tokens, and stop words."""

import functools
import importlib.util
import numbers
import os
import re
import runpy
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any

from .._limits import require_memory
from .._types import Document

_SURELY_FITS = 1 << 20  # characters

# Letters and digits, joined across underscores and across the separators inside a number.
_JOINT = r"(?:_+|(?<=\d)[.,](?=\d))"
_ASCII_WORD = re.compile(rf"[A-Za-z0-9]+(?:{_JOINT}[A-Za-z0-9]+)*")

# What is left of "don't" and its kind when they are cut at the apostrophe. "Won" is a word too.
_CONTRACTION_STEMS = (
    *("ain", "aren", "couldn", "didn", "doesn", "don", "hadn", "hasn", "haven", "isn"),
    *("mustn", "needn", "shouldn", "wasn", "weren", "wouldn"),
)


@functools.cache
def _unicode_word() -> Any:
    # The standard library's \w leaves out combining marks, which cuts Hindi or Thai words apart.
    import regex

    start = r"[[\p{L}\p{N}]--\p{Han}]"
    run = rf"{start}[[\p{{L}}\p{{N}}\p{{M}}\u200c\u200d]--\p{{Han}}]*"
    return regex.compile(rf"{run}(?:{_JOINT}{run})*|\p{{Han}}", regex.V1)


def fold(token: str) -> str:
    """Lower case, with ligatures and full-width forms spelled out."""
    return (token if token.isascii() else unicodedata.normalize("NFKC", token)).lower()


class Tokenizer:
    """Splits strings by a Unicode rule, or by spaCy's rules for `language`."""

    def __init__(self, language: str | None) -> None:
        self.language = language
        if language is not None:
            _spacy_tokenizer(language)

    def split(self, doc: Document) -> tuple[list[str], bool]:
        """A document's tokens, and whether the user gave them and they must stay as they are."""
        if isinstance(doc, str):
            if len(doc) > _SURELY_FITS:
                what = f"A document of {len(doc):,} characters"
                size = len(doc) * (10 if self.language is None else 40)
                require_memory(size, what, "Split it into several.")
            if not (plain := doc.isascii()):
                doc = unicodedata.normalize("NFC", doc.replace("\xad", ""))
            if self.language is None:
                return (_ASCII_WORD if plain else _unicode_word()).findall(doc), False
            doc = _spacy_tokenizer(self.language)(doc.encode(errors="replace").decode())
        if is_spacy_text(doc):
            return [unicodedata.normalize("NFC", str(token)) for token in spacy_words(doc)], False
        return list(doc), True


def spacy_words(doc: Any) -> list[Any]:
    """The tokens of a Doc or Span that are more than punctuation or space."""
    return [token for token in doc if any(map(str.isalnum, str(token)))]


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
        tokens = [_as_token(token, name) for token in tokens]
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


def resolve_stop_words(stop_words: Any, language: str | None) -> frozenset[str]:
    """None or False is none; True is the language's list; a str names a language."""
    if stop_words is None or stop_words is False:
        return frozenset()
    if stop_words is True or isinstance(stop_words, str):
        code = (language or "en") if stop_words is True else stop_words
        english = code in ("en", "english")
        stop_words = _english_stop_words() if english else _spacy_language(code).Defaults.stop_words
        if not stop_words:
            raise ValueError(f"spaCy has no stop words for {code!r}. Pass a list of your own.")
    if not isinstance(stop_words, Iterable):
        raise TypeError(f"stop_words={stop_words!r} must be True, a language code or a list.")
    listed = {fold(_as_token(word, "stop_words")) for word in stop_words}
    if language is None:  # the Unicode rule cuts "l'" and "'ll" at the apostrophe
        listed |= {part for word in listed for part in re.split("['’‘]", word) if part}
    return frozenset(listed)


@functools.cache
def _english_stop_words() -> frozenset[str]:
    """spaCy's list. Its file needs nothing else of spaCy, which takes seconds to import."""
    spec = importlib.util.find_spec("spacy")
    path = os.path.join(
        os.path.dirname((spec and spec.origin) or ""), "lang", "en", "stop_words.py"
    )
    if os.path.isfile(path):
        return frozenset({*runpy.run_path(path)["STOP_WORDS"], *_CONTRACTION_STEMS})
    return frozenset({*_spacy_language("en").Defaults.stop_words, *_CONTRACTION_STEMS})


def _as_token(token: Any, name: str) -> str:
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


def _spacy_language(code: str) -> Any:
    from spacy.util import get_lang_class

    try:
        return get_lang_class(code)
    except (ImportError, AttributeError, TypeError, ValueError):
        raise ValueError(
            f"{code!r} is not a language that spaCy knows. Use a code such as 'en', 'de' or 'zh'."
        ) from None


@functools.cache
def _spacy_tokenizer(code: str) -> Any:
    return _spacy_language(code)().tokenizer
