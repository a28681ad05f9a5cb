"""A corpus as one array of numbered words."""

import itertools
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from ..._types import Integers, Integers32
from ._pieces import joined_starts, read_in_blocks
from ._search_words import forms

_BLOCK = 1 << 22  # tokens at a time, since NumPy widens an index array to 64 bits


class _Numbers(dict[str, int]):
    """Numbers the words, whatever their case, as they are met."""

    def __init__(self, words: list[str]) -> None:
        super().__init__(zip(words, itertools.count()))
        self.words = list(words)

    def __missing__(self, word: str) -> int:
        if word.isascii() and (lower := word.lower()) != word:
            number = self[lower]
        else:
            number = len(self.words)
            self.words.append(word)
        self[word] = number
        return number


class TokenIds(NamedTuple):
    """Text i is ``tokens[starts[i]:starts[i + 1]]``, which are places in `words`."""

    words: list[str]
    tokens: Integers32
    starts: Integers

    def extended(self, texts: Iterable[str]) -> "TokenIds":
        numbers = _Numbers(self.words)
        blocks = [(self.tokens, self.starts), *read_in_blocks(texts, forms, numbers.__getitem__)]
        tokens, starts = zip(*blocks, strict=True)
        return TokenIds(numbers.words, np.concatenate(tokens), joined_starts(starts))

    def only(self, texts: Integers) -> "TokenIds":
        """Those at these rising positions."""
        sizes, keep = np.diff(self.starts), np.zeros(len(self.starts) - 1, bool)
        keep[texts] = True
        starts = np.concatenate([[0], sizes[keep].cumsum()])
        return TokenIds(self.words, self.tokens[np.repeat(keep, sizes)], starts)

    def counts(self) -> dict[str, int]:
        """Of the words that occur."""
        counts = np.zeros(len(self.words), np.int64)
        for start in range(0, len(self.tokens), _BLOCK):
            counts += np.bincount(self.tokens[start : start + _BLOCK], minlength=len(counts))
        return {word: n for word, n in zip(self.words, counts.tolist(), strict=True) if n}

    def renumbered(self, numbers: Mapping[str, int]) -> Integers32:
        """The tokens, by another numbering of the words that occur."""
        new = np.fromiter(map(numbers.get, self.words, itertools.repeat(-1)), np.int32)
        tokens = np.empty_like(self.tokens)
        for start in range(0, len(tokens), _BLOCK):
            new.take(self.tokens[start : start + _BLOCK], out=tokens[start : start + _BLOCK])
        return tokens


EMPTY = TokenIds([], np.empty(0, np.int32), np.zeros(1, np.int64))
