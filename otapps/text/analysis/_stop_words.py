"""Stop words, from whatever the user gave."""

import functools
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ._documents import as_token
from ._tokenizer import fold, spacy_language

# What is left of "don't" and its kind when they are cut at the apostrophe. "Won" is a word too.
_CONTRACTION_STEMS = (
    *("ain", "aren", "couldn", "didn", "doesn", "don", "hadn", "hasn", "haven", "isn"),
    *("mustn", "needn", "shouldn", "wasn", "weren", "wouldn"),
)


def resolve_stop_words(stop_words: Any, language: str | None) -> frozenset[str]:
    """None or False is none; True is the language's list; a str names a language."""
    if stop_words is None or stop_words is False:
        return frozenset()
    if stop_words is True or isinstance(stop_words, str):
        code = (language or "en") if stop_words is True else stop_words
        english = code in ("en", "english")
        stop_words = _english_stop_words() if english else spacy_language(code).Defaults.stop_words
        if not stop_words:
            raise ValueError(f"spaCy has no stop words for {code!r}. Pass a list of your own.")
    if not isinstance(stop_words, Iterable):
        raise TypeError(f"stop_words={stop_words!r} must be True, a language code or a list.")
    listed = {fold(as_token(word, "stop_words")) for word in stop_words}
    if language is None:  # the Unicode rule cuts "l'" and "'ll" at the apostrophe
        listed |= {part for word in listed for part in re.split("['’‘]", word) if part}
    return frozenset(listed)


@functools.cache
def _english_stop_words() -> frozenset[str]:
    listed = Path(__file__).with_name("english_stop_words.txt").read_text("utf-8")
    return frozenset({*listed.partition("\n")[2].split(), *_CONTRACTION_STEMS})
