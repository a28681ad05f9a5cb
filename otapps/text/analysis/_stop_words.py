"""Stop words, from whatever the user gave."""

import functools
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ._documents import as_token
from ._normalization import fold
from ._spacy import spacy_language

# What is left of "don't" and its kind when they are cut at the apostrophe. "Won" is a word too.
_CONTRACTION_STEMS = (
    *("ain", "aren", "couldn", "didn", "doesn", "don", "hadn", "hasn", "haven", "isn"),
    *("mustn", "needn", "shouldn", "wasn", "weren", "wouldn"),
)


def resolve_stop_words(stop_words: Any, language: str | None) -> frozenset[str]:
    """Return the folded stop words that the user's `stop_words` argument stands for.

    None or False stands for none, True for the list of `language` (or of English), a string for the
    list of the language with that code, and an iterable for its own words. `language` is the
    tokenizer's.
    """
    if stop_words is None or stop_words is False:
        return frozenset()
    if stop_words is True:
        stop_words = _stop_words_of(language or "en")
    elif isinstance(stop_words, str):
        stop_words = _stop_words_of(stop_words)
    elif not isinstance(stop_words, Iterable):
        raise TypeError(f"stop_words={stop_words!r} must be True, a language code or a list.")
    words = {fold(as_token(word, "stop_words")) for word in stop_words}
    if language is None:  # our own pattern, unlike spaCy, cuts "l'" and "'ll" at the apostrophe
        words |= {part for word in words for part in re.split("['’‘]", word) if part}
    return frozenset(words)


def _stop_words_of(code: str) -> Iterable[str]:
    """Return spaCy's stop words for a language, or raise ValueError if it has none."""
    if code in ("en", "english"):
        return _english_stop_words()
    words = spacy_language(code).Defaults.stop_words
    if not words:
        raise ValueError(f"spaCy has no stop words for {code!r}. Pass a list of your own.")
    return words


@functools.cache
def _english_stop_words() -> frozenset[str]:
    """Return the English list from our own copy of it, which spares importing spaCy."""
    text = Path(__file__).with_name("english_stop_words.txt").read_text("utf-8")
    _heading, _, words = text.partition("\n")
    return frozenset({*words.split(), *_CONTRACTION_STEMS})
