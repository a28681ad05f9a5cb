"""The words by which two texts say different things, however much else they share."""

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import NDArray

from ..analysis._facts import NEGATIONS, NOT, NUMERALS
from ..analysis._languages import function_words
from ..analysis._token_ids import TokenIds

_LISTED = NEGATIONS | NUMERALS
_NEGATED = re.compile("(?:un|non|dis|in|im|il|ir)(.{4,})")
_CAPITALS = re.compile(r"[A-Z](?<![A-Za-z0-9].)[A-Z]+(?![A-Za-z0-9])")


def fact_marks(
    stream: TokenIds, counts: Mapping[str, int], texts: Iterable[str]
) -> NDArray[np.uint64]:
    """A number for each text, equal where they have the same numbers, codes and negations."""
    codes = _codes(texts, counts)
    marks = np.random.default_rng(0).integers(1, 1 << 64, len(stream.words) + 1, np.uint64)
    negation = marks[-1]
    for k, word in enumerate(stream.words):
        if word in NOT:
            marks[k] = negation
        elif not (_is_fact(word, counts) or word in codes):
            marks[k] = 0
    # "Can't" is read as "can" and "t".
    ends_in_n = np.array([word.endswith("n") for word in stream.words], bool)
    t = stream.words.index("t") if "t" in counts else -1
    totals = np.zeros(len(stream.starts) - 1, np.uint64)
    for first in range(0, len(totals), 4096):
        starts = stream.starts[first : first + 4097]
        tokens = stream.tokens[starts[0] : starts[-1]]
        values, at = marks[tokens], np.flatnonzero(tokens[1:] == t)
        values[at[ends_in_n[tokens[at]]] + 1] = negation
        sums = np.concatenate([np.zeros(1, np.uint64), values.cumsum()])
        totals[first : first + 4096] = np.diff(sums[starts - starts[0]])
    return totals


def _is_fact(word: str, vocabulary: Mapping[str, int]) -> bool:
    if word in _LISTED:
        return True
    if not word.isalpha():  # vowel signs are no letters, in Hindi or Thai
        return not word[0].isalpha() or any(c.isdigit() or c in "_+#" for c in word)
    negated = _NEGATED.fullmatch(word)
    return negated is not None and negated[1] in vocabulary


def _codes(texts: Iterable[str], counts: Mapping[str, int]) -> set[str]:
    """The words that are mostly in capitals, where the text around them is not."""
    quiet = (text for text in texts if not text.isupper())
    found = Counter(itertools.chain.from_iterable(map(_CAPITALS.findall, quiet)))
    usual = {word.lower() for word, n in found.items() if 2 * n >= counts.get(word.lower(), 0)}
    return usual - function_words("en")
