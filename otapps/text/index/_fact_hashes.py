"""A hash of a text's numbers, codes and negations, by which near-equal texts can still disagree."""

import itertools
from collections import Counter
from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import NDArray

from ..analysis._facts import NEGATING_PREFIX, NEGATIONS, NOT, NUMERALS, WORD_IN_CAPITALS
from ..analysis._languages import function_words
from ..analysis._token_ids import TokenIds

_FACT_WORDS = NEGATIONS | NUMERALS
#: How many texts are hashed at a time.
_BLOCK = 4096


def hash_facts(
    token_ids: TokenIds, word_counts: Mapping[str, int], texts: Iterable[str]
) -> NDArray[np.uint64]:
    """Return a hash for each text, equal where they have the same numbers, codes and negations.

    It is the sum of a random number for each such token, so their order does not count.
    """
    words = token_ids.words
    word_hashes, negation_hash = _hash_words(words, word_counts, _acronyms(texts, word_counts))
    # "Can't" is tokenized as "can" and "t", so a "t" after a word that ends in "n" is a negation.
    ends_in_n = np.array([word.endswith("n") for word in words], bool)
    id_of_t = words.index("t") if "t" in word_counts else -1

    hashes = np.zeros(len(token_ids.starts) - 1, np.uint64)
    for first in range(0, len(hashes), _BLOCK):
        starts = token_ids.starts[first : first + _BLOCK + 1]
        tokens = token_ids.tokens[starts[0] : starts[-1]]
        token_hashes = word_hashes[tokens]
        before_t = np.flatnonzero(tokens[1:] == id_of_t)
        token_hashes[before_t[ends_in_n[tokens[before_t]]] + 1] = negation_hash
        running_sums = np.concatenate([np.zeros(1, np.uint64), token_hashes.cumsum()])
        hashes[first : first + _BLOCK] = np.diff(running_sums[starts - starts[0]])
    return hashes


def _hash_words(
    words: list[str], word_counts: Mapping[str, int], acronyms: set[str]
) -> tuple[NDArray[np.uint64], np.uint64]:
    """Return a random number for each word, or 0 if it is no fact, and the one for any "not"."""
    random_numbers = np.random.default_rng(0).integers(1, 1 << 64, len(words) + 1, np.uint64)
    word_hashes = random_numbers[:-1]
    negation_hash = random_numbers[-1]
    for word_id, word in enumerate(words):
        if word in NOT:
            word_hashes[word_id] = negation_hash
        elif not (_is_fact(word, word_counts) or word in acronyms):
            word_hashes[word_id] = 0
    return word_hashes, negation_hash


def _is_fact(word: str, word_counts: Mapping[str, int]) -> bool:
    """Return whether a word is a number, a sign, a code, a negation, or another word's opposite."""
    if word in _FACT_WORDS:
        return True
    if not word.isalpha():  # nor is a plain word of Hindi or Thai, whose vowel signs are no letters
        return not word[0].isalpha() or any(char.isdigit() or char in "_+#" for char in word)
    negated = NEGATING_PREFIX.fullmatch(word)
    return negated is not None and negated[1] in word_counts


def _acronyms(texts: Iterable[str], word_counts: Mapping[str, int]) -> set[str]:
    """Return, in lower case, the words that are mostly in capitals where their text is not."""
    mixed_case_texts = (text for text in texts if not text.isupper())
    found = itertools.chain.from_iterable(map(WORD_IN_CAPITALS.findall, mixed_case_texts))
    acronyms = {
        word.lower()
        for word, n_in_capitals in Counter(found).items()
        if 2 * n_in_capitals >= word_counts.get(word.lower(), 0)
    }
    return acronyms - function_words("en")
