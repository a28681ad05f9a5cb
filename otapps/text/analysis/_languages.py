"""Which language a corpus is in, and that language's stems and stop words."""

import functools
import importlib.util
import re
import runpy
import threading
import unicodedata
from collections.abc import Mapping, Sequence
from pathlib import Path

from ._stop_words import resolve_stop_words

#: Those with both a Snowball stemmer and a list of stop words in spaCy.
_STEMMED = {
    **{"en": "English", "ar": "Arabic", "hy": "Armenian", "eu": "Basque", "ca": "Catalan"},
    **{"cs": "Czech", "da": "Danish", "nl": "Dutch", "et": "Estonian", "fi": "Finnish"},
    **{"fr": "French", "de": "German", "el": "Greek", "hi": "Hindi", "hu": "Hungarian"},
    **{"id": "Indonesian", "ga": "Irish", "it": "Italian", "lt": "Lithuanian", "ne": "Nepali"},
    **{"nb": "Norwegian", "fa": "Persian", "pl": "Polish", "pt": "Portuguese", "ro": "Romanian"},
    **{"ru": "Russian", "sr": "Serbian", "es": "Spanish", "sv": "Swedish", "ta": "Tamil"},
    "tr": "Turkish",
}
_UNSTEMMED = {
    **{"bg": "Bulgarian", "bn": "Bengali", "he": "Hebrew", "hr": "Croatian", "sk": "Slovak"},
    **{"sl": "Slovenian", "uk": "Ukrainian", "ur": "Urdu", "vi": "Vietnamese"},
}
#: Those that their script gives away. Words in Latin letters among them are read as English.
_SCRIPTS = {
    "zh": ("Chinese", "[\u3400-\u9fff]"),
    "ja": ("Japanese", "[\u3040-\u30ff]"),
    "ko": ("Korean", "[\uac00-\ud7af]"),
    "th": ("Thai", "[\u0e00-\u0e7f]"),
}
#: On spaCy's English list, but often what a query is about: back pain, side effects, first aid.
_TELLING = (
    "alone amount back bottom ca call d eight eleven empty fifteen fifty first five former forty "
    "four front full go hundred keep last m mine move n name next nine part serious show side six "
    "sixty ten third three top twelve twenty two used using well whole"
)
# A language must beat English by this factor, with this many stop words of its own, which make up
# this share of the tokens. Less would take lists of names or products for foreign prose.
_MARGIN, _FEWEST, _LEAST_SHARE = 1.2, 3, 0.05
_SURELY_ENGLISH = 0.3  # share of stop words; other languages have under 0.15 of English ones
_stemmers = threading.local()  # one must not be shared between threads


def language_name(code: str) -> str:
    return _SCRIPTS[code][0] if code in _SCRIPTS else (_STEMMED | _UNSTEMMED).get(code, code)


def detect_language(counts: Mapping[str, int]) -> str:
    """From how often each lower-case word occurs. English, unless another is clear."""
    total = sum(counts.values())

    def hits(code: str) -> int:
        return sum(counts.get(word, 0) for word in function_words(code) if _is_evidence(word))

    if (english := hits("en")) >= _SURELY_ENGLISH * total:
        return "en"
    foreign = {word: count for word, count in counts.items() if word >= "\u0e00"}
    scripts = {
        code: sum(foreign[word] for word in filter(re.compile(letters).match, foreign))
        for code, (_, letters) in _SCRIPTS.items()
    }
    if sum(scripts.values()) > total / 2:
        scripts["ja"] *= 10  # it has Chinese characters too
        return max(scripts, key=scripts.__getitem__)
    best = max(_STEMMED | _UNSTEMMED, key=hits)
    own = [word for word in function_words(best) - function_words("en") if word in counts]
    clear = hits(best) >= max(_MARGIN * english, _LEAST_SHARE * total)
    return best if clear and sum(map(_is_evidence, own)) >= _FEWEST else "en"


def _is_evidence(word: str) -> bool:
    return word.isalpha() and len(word) > word.isascii()


@functools.cache
def function_words(code: str) -> frozenset[str]:
    """The stop words that a query can do without."""
    if code == "en" or code in _SCRIPTS:
        return resolve_stop_words("en", None) - set(_TELLING.split())
    return _from_spacy(code)


def listed_stop_words(code: str) -> frozenset[str]:
    """All of them. The languages that have other scripts get English's too."""
    english = resolve_stop_words("en", None) if code in ("en", *_SCRIPTS) else frozenset()
    return english if code == "en" else english | _from_spacy(code)


@functools.cache
def _from_spacy(code: str) -> frozenset[str]:
    spec = importlib.util.find_spec("spacy")  # importing it would take seconds
    path = (
        Path(spec.origin if spec and spec.origin else "").parent / "lang" / code / "stop_words.py"
    )
    if not (code.isalpha() and path.is_file()):
        return frozenset()
    listed = resolve_stop_words(runpy.run_path(str(path)).get("STOP_WORDS", ()), None)
    return frozenset(word for word in listed if word.isalpha() or not word.isascii())


def stems(code: str, words: Sequence[str]) -> list[str]:
    """Of lower-case words. English ones also lose their accents, which few people type."""
    code = "en" if code in _SCRIPTS else code
    if code not in vars(_stemmers):
        import Stemmer

        name = _STEMMED.get(code, "").lower()
        known = name in Stemmer.algorithms()  # older versions have fewer
        setattr(_stemmers, code, Stemmer.Stemmer(name, 0).stemWords if known else list)
    if code == "en":
        words = [word if word.isascii() else _without_accents(word) for word in words]
    return getattr(_stemmers, code)(words)


def _without_accents(word: str) -> str:
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", word))
    return bare if bare.isascii() else word
