"""The words of a corpus that a mistyped word may stand for."""

import bisect
from functools import cached_property

from ..analysis._vocabulary import Vocabulary

#: From these lengths on, a word may have one error, and two. A shorter one is near too many others.
_LENGTH_FOR_ONE_ERROR = 4
_LENGTH_FOR_TWO_ERRORS = 10
#: The scripts from here on, which start with Thai, are not corrected letter by letter.
_END_OF_ALPHABETS = "\u0e00"


class Speller:
    """Corrects words. An error is a letter added, dropped or changed, or two letters swapped."""

    def __init__(self, vocabulary: Vocabulary) -> None:
        self._vocabulary = vocabulary

    def nearest(self, word: str) -> list[int]:
        """Return the ids of the words that differ from this one by the fewest errors."""
        if len(word) < _LENGTH_FOR_ONE_ERROR:
            return []
        from rapidfuzz.distance import OSA
        from rapidfuzz.process import extract

        max_errors = 2 if len(word) >= _LENGTH_FOR_TWO_ERRORS else 1
        candidates = self._candidates(word)
        found = extract(word, candidates, scorer=OSA.distance, score_cutoff=max_errors, limit=None)
        errors = {other: n_errors for other, n_errors, _ in found if other.isalpha()}
        fewest = min(errors.values(), default=0)
        word_ids = self._vocabulary.word_ids
        return sorted(word_ids[other] for other in errors if errors[other] == fewest)

    def _candidates(self, word: str) -> list[str]:
        """List the words with the same first letter, and those that differ only at the start."""
        words = self._vocabulary.words
        start = bisect.bisect_left(words, word[0])
        end = bisect.bisect_left(words, word[0] + "\U0010ffff")
        edits = {initial + rest for initial in self._initials for rest in (word, word[1:])}
        edits |= {word[1:], word[1] + word[0] + word[2:]}
        return words[start:end] + list(edits & self._vocabulary.word_ids.keys())

    @cached_property
    def _initials(self) -> list[str]:
        """The letters of any alphabet that some word of the corpus starts with."""
        initials = {word[0] for word in self._vocabulary.words}
        return [initial for initial in initials if initial < _END_OF_ALPHABETS]
