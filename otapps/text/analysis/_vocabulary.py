"""The words of a corpus, and the term that each one counts as."""

import bisect
import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Self

import numpy as np

from ..._types import Integers32
from ...io._schema import Array, Items, Value
from ._languages import stems


@dataclass(frozen=True)
class Vocabulary:
    """Maps lower-case words to terms. All the content words with one stem share a term.

    Any other word, such as a stop word, is a term by itself.

    Attributes
    ----------
    language : str
        The code of the stemmer's language.
    stop_words : frozenset of str
        The words that are not content words, whether or not the corpus has them.
    words : list of str
        The words, by id.
    stems : list of str
        The distinct stems of the content words, sorted.
    terms : int32 array of shape (n_words,)
        Each word's term id. For a content word that is a position in `stems`. The ids of the other
        words follow on from there.

    Examples
    --------
    >>> vocabulary = Vocabulary.from_words(["the", "cats", "cat", "ate"], "en", frozenset({"the"}))
    >>> vocabulary.stems, vocabulary.terms.tolist()
    (['ate', 'cat'], [2, 1, 1, 0])
    """

    language: Annotated[str, Value(str)]
    stop_words: Annotated[frozenset[str], Items(str, as_set=True)]
    words: Annotated[list[str], Items(str, length="n_words", valid=all)]
    stems: Annotated[list[str], Items(str)]
    terms: Annotated[Integers32, Array("i4", "n_words")]

    @classmethod
    def from_words(
        cls,
        words: list[str],
        language: str,
        stop_words: frozenset[str],
        is_word: Callable[[str], bool] | None = None,
    ) -> Self:
        """Stem these words, which keep their order. Any that fails `is_word` is a stop word."""
        is_content = ~np.fromiter(map(stop_words.__contains__, words), bool, len(words))
        if is_word is not None:
            is_content &= np.fromiter(map(is_word, words), bool, len(words))
        word_stems = stems(language, list(itertools.compress(words, is_content)))
        distinct_stems = sorted(dict.fromkeys(word_stems))
        stem_ids = dict(zip(distinct_stems, itertools.count()))

        terms = np.empty(len(words), np.int32)
        terms[is_content] = list(map(stem_ids.__getitem__, word_stems))
        terms[~is_content] = len(distinct_stems) + np.arange(len(words) - len(word_stems))
        return cls(language, stop_words, words, distinct_stems, terms)

    @cached_property
    def word_ids(self) -> dict[str, int]:
        """Each word's position in `words`."""
        return dict(zip(self.words, itertools.count()))

    @property
    def n_terms(self) -> int:
        """The number of stems, and of the words that have none."""
        return int(self.terms.max(initial=-1)) + 1

    def stem_ids(self) -> Integers32:
        """Return each word's position in `stems`, or -1 if it is not a content word."""
        return np.where(self.terms < len(self.stems), self.terms, np.int32(-1))

    def term_of(self, word: str) -> int | None:
        """Return the id of a word's term, or None if no form of the word is in the corpus."""
        word_id = self.word_ids.get(word)
        if word_id is not None:
            return self.terms.item(word_id)
        if word in self.stop_words:
            return None
        [stem] = stems(self.language, [word])
        position = bisect.bisect_left(self.stems, stem)
        if position < len(self.stems) and self.stems[position] == stem:
            return position
        return None
