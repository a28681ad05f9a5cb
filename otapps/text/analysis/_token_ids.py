"""A corpus as one array of word ids."""

import itertools
from collections.abc import Iterable, Mapping
from typing import NamedTuple, Self

import numpy as np

from ..._types import Document, Integers, Integers32
from ._pieces import joined_starts, read_in_blocks
from ._tokenizer import Tokenizer

#: Tokens that are used as indices at a time, since NumPy widens an index array to 64 bits.
_BLOCK_TOKENS = 1 << 22


class _WordNumbering(dict[str, int]):
    """Gives each word the next free id when it is first looked up.

    An ASCII word shares the id of its lower-case form, since `read_in_blocks` does not fold those.
    `words` lists the words by id.
    """

    def __init__(self, words: list[str]) -> None:
        super().__init__(zip(words, itertools.count()))
        self.words = list(words)

    def __missing__(self, word: str) -> int:
        lowered = word.lower() if word.isascii() else word
        if lowered != word:
            word_id = self[lowered]
        else:
            word_id = len(self.words)
            self.words.append(word)
        self[word] = word_id
        return word_id


class TokenIds(NamedTuple):
    """The lower-case tokens of some texts, each as the id of its word.

    Attributes
    ----------
    words : list of str
        The words, by id. New ones are numbered in the order in which they are met.
    tokens : int32 array of shape (n_tokens,)
        The word id of each token, for all the texts end to end.
    starts : int64 array of shape (n_texts + 1,)
        Text i is ``tokens[starts[i]:starts[i + 1]]``.
    """

    words: list[str]
    tokens: Integers32
    starts: Integers

    @classmethod
    def from_documents(cls, docs: Iterable[Document], tokenizer: Tokenizer) -> Self:
        """Read documents of any kind, one at a time, by rules that give lower-case tokens."""
        numbering = _WordNumbering([])
        ids_by_document = []
        for doc in docs:
            tokens = tokenizer.tokens(doc) if isinstance(doc, str) else tokenizer.split(doc).tokens
            ids = np.fromiter(map(numbering.__getitem__, tokens), np.int32, len(tokens))
            ids_by_document.append(ids)
        all_ids = np.concatenate([np.empty(0, np.int32), *ids_by_document])
        starts = np.cumsum([0, *map(len, ids_by_document)])
        return cls(numbering.words, all_ids, starts)

    def extended(self, texts: Iterable[str], tokenizer: Tokenizer) -> "TokenIds":
        """Return these texts followed by more, which are read in bulk.

        That is quicker than `from_documents`, but it cuts each piece between spaces by itself. So
        the tokenizer's rules must neither strip markup nor keep punctuation.
        """
        numbering = _WordNumbering(self.words)
        new_blocks = read_in_blocks(texts, tokenizer.tokens, numbering.__getitem__)
        tokens, starts = zip((self.tokens, self.starts), *new_blocks, strict=True)
        return TokenIds(numbering.words, np.concatenate(tokens), joined_starts(starts))

    def select(self, positions: Integers) -> "TokenIds":
        """Return only the texts at these increasing positions. Every word keeps its id."""
        sizes = np.diff(self.starts)
        keep = np.zeros(len(sizes), bool)
        keep[positions] = True
        starts = np.concatenate([[0], sizes[keep].cumsum()])
        return TokenIds(self.words, self.tokens[np.repeat(keep, sizes)], starts)

    def counts(self) -> dict[str, int]:
        """Return how often each word occurs, for the words that do."""
        counts = np.zeros(len(self.words), np.int64)
        for start in range(0, len(self.tokens), _BLOCK_TOKENS):
            block = self.tokens[start : start + _BLOCK_TOKENS]
            counts += np.bincount(block, minlength=len(counts))
        return {word: n for word, n in zip(self.words, counts.tolist(), strict=True) if n}

    def renumbered(self, word_ids: Mapping[str, int]) -> Integers32:
        """Return `tokens` by another numbering, which must have every word that occurs."""
        new_id = np.fromiter(map(word_ids.get, self.words, itertools.repeat(-1)), np.int32)
        tokens = np.empty_like(self.tokens)
        for start in range(0, len(tokens), _BLOCK_TOKENS):
            block = slice(start, start + _BLOCK_TOKENS)
            new_id.take(self.tokens[block], out=tokens[block])
        return tokens


#: A corpus of no texts.
EMPTY = TokenIds([], np.empty(0, np.int32), np.zeros(1, np.int64))
