"""The words of a corpus that a mistyped word may stand for."""

import bisect
from functools import cached_property

from ._vocabulary import Vocabulary

#: Words of these lengths may have one error, and two. In shorter ones, too much else is as near.
_ONE_ERROR, _TWO_ERRORS = 4, 10


class Speller:
    """An error is a letter added, dropped or changed, or two letters swapped."""

    def __init__(self, vocabulary: Vocabulary) -> None:
        self._vocabulary = vocabulary

    def nearest(self, word: str) -> list[int]:
        """The numbers of those with the fewest errors. A wrong first letter allows no other."""
        if len(word) < _ONE_ERROR:
            return []
        from rapidfuzz.distance import OSA
        from rapidfuzz.process import extract

        words, numbers = self._vocabulary.words, self._vocabulary.word_ids
        start, end = (bisect.bisect_left(words, word[0] + last) for last in ("", "\U0010ffff"))
        others = {first + rest for first in self._initials for rest in (word, word[1:])}
        others |= {word[1:], word[1] + word[0] + word[2:]}
        found = extract(
            word,
            words[start:end] + list(others & numbers.keys()),
            scorer=OSA.distance,
            score_cutoff=1 + (len(word) >= _TWO_ERRORS),
            limit=None,
        )
        found = [match for match in found if match[0].isalpha()]
        return sorted({numbers[other] for other, errors, _ in found if errors == found[0][1]})

    @cached_property
    def _initials(self) -> list[str]:
        """Of alphabets only."""
        return [first for first in {word[0] for word in self._vocabulary.words} if first < "\u0e00"]
