"""Which language a corpus is in, and that language's stems and stop words."""

import functools
import importlib.util
import re
import runpy
import threading
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from ._stop_words import resolve_stop_words


class _Script(NamedTuple):
    """A language that its script gives away, and a pattern for one character of that script."""

    language_name: str
    character: str


#: The languages with both a Snowball stemmer and a list of stop words in spaCy.
_WITH_STEMMER = {
    "en": "English",
    "ar": "Arabic",
    "hy": "Armenian",
    "eu": "Basque",
    "ca": "Catalan",
    "cs": "Czech",
    "da": "Danish",
    "nl": "Dutch",
    "et": "Estonian",
    "fi": "Finnish",
    "fr": "French",
    "de": "German",
    "el": "Greek",
    "hi": "Hindi",
    "hu": "Hungarian",
    "id": "Indonesian",
    "ga": "Irish",
    "it": "Italian",
    "lt": "Lithuanian",
    "ne": "Nepali",
    "nb": "Norwegian",
    "fa": "Persian",
    "pl": "Polish",
    "pt": "Portuguese",
    "ro": "Romanian",
    "ru": "Russian",
    "sr": "Serbian",
    "es": "Spanish",
    "sv": "Swedish",
    "ta": "Tamil",
    "tr": "Turkish",
}
#: The languages with a list of stop words only.
_WITHOUT_STEMMER = {
    "bg": "Bulgarian",
    "bn": "Bengali",
    "he": "Hebrew",
    "hr": "Croatian",
    "sk": "Slovak",
    "sl": "Slovenian",
    "uk": "Ukrainian",
    "ur": "Urdu",
    "vi": "Vietnamese",
}
#: The languages that are detected by their stop words. The first one wins a tie.
_BY_STOP_WORDS = _WITH_STEMMER | _WITHOUT_STEMMER
#: The languages that are detected by their script. Their words in Latin letters count as English.
_BY_SCRIPT = {
    "zh": _Script("Chinese", "[\u3400-\u9fff]"),
    "ja": _Script("Japanese", "[\u3040-\u30ff]"),
    "ko": _Script("Korean", "[\uac00-\ud7af]"),
    "th": _Script("Thai", "[\u0e00-\u0e7f]"),
}
#: The lowest character of those scripts.
_FIRST_SCRIPT_CHARACTER = "\u0e00"
#: A word in kana counts as this many in Chinese characters, since Japanese has those too.
_KANA_WEIGHT = 10

#: On spaCy's English list, but often what a query is about: back pain, side effects, first aid.
_ENGLISH_CONTENT_WORDS = (
    "alone amount back bottom ca call d eight eleven empty fifteen fifty first five former forty "
    "four front full go hundred keep last m mine move n name next nine part serious show side six "
    "sixty ten third three top twelve twenty two used using well whole"
)

#: A corpus with this share of English stop words is English. Other languages have under 0.15.
_SURELY_ENGLISH_SHARE = 0.3
# Another language must pass three tests. Lower limits would take lists of names or products for
# foreign prose.
#: Its stop words occur this many times as often as English ones.
_MARGIN_OVER_ENGLISH = 1.2
#: They make up this share of the tokens.
_MIN_STOP_WORD_SHARE = 0.05
#: This many different ones occur that English does not have.
_MIN_DISTINCTIVE_WORDS = 3

#: Each thread's stemmers, by language code. A stemmer must not be shared between threads.
_thread_stemmers = threading.local()


def language_name(code: str) -> str:
    """Return the English name of a language, or its code if it is not one that we detect."""
    if code in _BY_SCRIPT:
        return _BY_SCRIPT[code].language_name
    return _BY_STOP_WORDS.get(code, code)


def detect_language(counts: Mapping[str, int]) -> str:
    """Return the code of a corpus's language, given how often each lower-case word occurs.

    It is English unless another language is clear.
    """
    n_tokens = sum(counts.values())
    n_english = _count_stop_words("en", counts)
    if n_english >= _SURELY_ENGLISH_SHARE * n_tokens:
        return "en"

    tokens_by_script = _count_by_script(counts)
    if sum(tokens_by_script.values()) > n_tokens / 2:
        tokens_by_script["ja"] *= _KANA_WEIGHT
        return max(tokens_by_script, key=tokens_by_script.__getitem__)

    best = max(_BY_STOP_WORDS, key=lambda code: _count_stop_words(code, counts))
    needed = max(_MARGIN_OVER_ENGLISH * n_english, _MIN_STOP_WORD_SHARE * n_tokens)
    not_english = function_words(best) - function_words("en")
    distinctive = [word for word in not_english if word in counts and _is_evidence(word)]
    if _count_stop_words(best, counts) >= needed and len(distinctive) >= _MIN_DISTINCTIVE_WORDS:
        return best
    return "en"


def _count_stop_words(code: str, counts: Mapping[str, int]) -> int:
    """Return how many tokens of a corpus are stop words that speak for this language."""
    return sum(counts.get(word, 0) for word in function_words(code) if _is_evidence(word))


def _count_by_script(counts: Mapping[str, int]) -> dict[str, int]:
    """Return how many tokens start in the script of each language that has its own."""
    candidates = [word for word in counts if word >= _FIRST_SCRIPT_CHARACTER]
    totals = {}
    for code, script in _BY_SCRIPT.items():
        in_script = filter(re.compile(script.character).match, candidates)
        totals[code] = sum(counts[word] for word in in_script)
    return totals


def _is_evidence(word: str) -> bool:
    """Return whether a stop word says something of the language. A lone ASCII letter does not."""
    return word.isalpha() and (len(word) > 1 or not word.isascii())


@functools.cache
def function_words(code: str) -> frozenset[str]:
    """Return the stop words of a language that a query can do without."""
    if code == "en" or code in _BY_SCRIPT:
        return resolve_stop_words("en", None) - set(_ENGLISH_CONTENT_WORDS.split())
    return _read_spacy_stop_words(code)


def listed_stop_words(code: str) -> frozenset[str]:
    """Return all the stop words of a language, with English's if it is detected by script."""
    if code == "en":
        return resolve_stop_words("en", None)
    if code in _BY_SCRIPT:
        return resolve_stop_words("en", None) | _read_spacy_stop_words(code)
    return _read_spacy_stop_words(code)


@functools.cache
def _read_spacy_stop_words(code: str) -> frozenset[str]:
    """Read a language's stop words, if any, from spaCy's file. Importing spaCy takes seconds."""
    spec = importlib.util.find_spec("spacy")
    spacy_folder = Path(spec.origin if spec and spec.origin else "").parent
    path = spacy_folder / "lang" / code / "stop_words.py"
    if not (code.isalpha() and path.is_file()):
        return frozenset()
    words = resolve_stop_words(runpy.run_path(str(path)).get("STOP_WORDS", ()), None)
    return frozenset(word for word in words if word.isalpha() or not word.isascii())


def stems(code: str, words: Sequence[str]) -> list[str]:
    """Return the Snowball stem of each lower-case word, or the word if there is no stemmer.

    English words also lose their accents, which few people type. A lone surrogate becomes "?".
    """
    if code in _BY_SCRIPT:
        code = "en"
    try:
        "".join(words).encode()
    except UnicodeEncodeError:  # the stemmer would raise it too
        words = [word.encode(errors="replace").decode() for word in words]
    if code == "en":
        words = [word if word.isascii() else _without_accents(word) for word in words]
    return _stemmer_for(code)(words)


def _stemmer_for(code: str) -> Callable[[Sequence[str]], list[str]]:
    """Return this thread's function that stems a list of words in a language."""
    stemmers = vars(_thread_stemmers)
    if code not in stemmers:
        import Stemmer

        algorithm = _WITH_STEMMER.get(code, "").lower()
        if algorithm in Stemmer.algorithms():  # older versions of PyStemmer have fewer
            stemmers[code] = Stemmer.Stemmer(algorithm, 0).stemWords  # 0 turns its cache off
        else:
            stemmers[code] = list
    return stemmers[code]


def _without_accents(word: str) -> str:
    """Return a word without its accents if that leaves it ASCII, and otherwise unchanged."""
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", word))
    return bare if bare.isascii() else word
