"""Byte-pair encoding by a SentencePiece model, from its tokenizer.json.

The tokenizers library gives the same pieces, but takes 0.4 s to start: most of a command's time.
"""

import functools
import itertools
import json
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from otapps_core.sequences import pair_merger

from ..._types import Integers, Integers32

#: SentencePiece writes this for a space, and before each word.
_WORD_START = "▁"
#: Preparing every merge rule takes 0.1 s. Until this many characters have been split, only the
#: rules that can apply to them are prepared.
_FEW_CHARACTERS = 400
#: The length of the model's longest piece, in characters.
_LONGEST_PIECE = 16

#: Takes the ids of words' characters and each word's start, and gives the same for their pieces.
_Merger: TypeAlias = Callable[[Any, Any], tuple[Integers32, Integers]]


class BytePairEncoder:
    """Splits words into subword pieces, by the merge rules in a tokenizer.json file."""

    def __init__(self, path: str) -> None:
        tokenizer = json.loads(Path(path).read_bytes())
        self._piece_ids: dict[str, int] = tokenizer["model"]["vocab"]
        #: Each rule is two pieces with a space between. Earlier rules apply first.
        self._rules: list[str] = tokenizer["model"]["merges"]
        self._character_ids = _character_table(self._piece_ids)
        special_tokens = (re.escape(token["content"]) for token in tokenizer["added_tokens"])
        self._special_token = re.compile(f"({'|'.join(special_tokens)})")
        self._n_characters_split = 0

    def split(self, words: Sequence[str]) -> tuple[Integers32, Integers]:
        """Return the piece ids of non-empty words, end to end, and the bounds of each word's."""
        text = _WORD_START.join(["", *words])
        code_points = np.frombuffer(text.encode("utf-32-le"), "<u4")
        ids = self._character_ids.take(code_points, mode="clip")
        starts = np.cumsum([0, *(len(word) + 1 for word in words)])

        self._n_characters_split += len(text)
        if self._n_characters_split > _FEW_CHARACTERS:
            merge = self._full_merger
        else:
            merge = self._build_merger(self._rules_for(text))

        if ids.min(initial=0) >= 0 and not self._special_token.search(text):
            return merge(ids, starts)

        has_unknown_character = np.minimum.reduceat(ids, starts[:-1]) < 0
        ids_by_word: list[Any] = []
        for k, word in enumerate(words):
            if has_unknown_character[k] or "<" in word:
                ids_by_word.append(self._ids_with_byte_fallback(word))
            else:
                ids_by_word.append(ids[starts[k] : starts[k + 1]])
        return merge(np.concatenate(ids_by_word), np.cumsum([0, *map(len, ids_by_word)]))

    @functools.cached_property
    def _full_merger(self) -> _Merger:
        return self._build_merger(self._rules)

    @functools.cached_property
    def _rule_ranks(self) -> dict[str, int]:
        return dict(zip(self._rules, itertools.count()))

    def _rules_for(self, text: str) -> list[str]:
        """Return, in their order, the merge rules whose result occurs in this text."""
        text = self._special_token.sub(rf"\1{_WORD_START}", text).replace(" ", _WORD_START)
        lengths = range(2, _LONGEST_PIECE + 1)
        substrings = {text[start : start + n] for start in range(len(text)) for n in lengths}
        pieces = [substring for substring in substrings if substring in self._piece_ids]
        candidates = {f"{piece[:k]} {piece[k:]}" for piece in pieces for k in range(1, len(piece))}
        ranks = self._rule_ranks
        return sorted((rule for rule in candidates if rule in ranks), key=ranks.__getitem__)

    def _build_merger(self, rules: list[str]) -> _Merger:
        """Return the kernel that applies these merge rules."""
        halves = " ".join(rules).split(" ") if rules else []  # left, right, left, right, ...
        merged = map(str.__add__, halves[::2], halves[1::2])
        half_ids = np.fromiter(map(self._piece_ids.__getitem__, halves), np.int32).reshape(-1, 2)
        merged_ids = np.fromiter(map(self._piece_ids.__getitem__, merged), np.int32)
        return pair_merger(np.column_stack([half_ids, merged_ids]))

    def _ids_with_byte_fallback(self, word: str) -> list[int]:
        """Return a word's ids before merging, with UTF-8 bytes for characters that the model lacks.

        A special token, such as <s>, is one piece.
        """
        pieces: list[str] = []
        for k, part in enumerate(self._special_token.split(word)):
            is_special_token = k % 2 == 1  # `re.split` puts the matches at the odd positions
            if is_special_token:
                pieces.append(part)
            elif part:
                for character in _WORD_START + part.replace(" ", _WORD_START):
                    if character in self._piece_ids:
                        pieces.append(character)
                    else:
                        pieces.extend(f"<0x{byte:02X}>" for byte in character.encode())
        return list(map(self._piece_ids.__getitem__, pieces))


def _character_table(piece_ids: dict[str, int]) -> Integers32:
    """Return the piece id of each code point, or -1. The last entry stands for all higher ones."""
    by_code_point = {ord(piece): k for piece, k in piece_ids.items() if len(piece) == 1}
    table = np.full(max(by_code_point) + 2, -1, np.int32)
    table[list(by_code_point)] = list(by_code_point.values())
    table[ord(" ")] = piece_ids[_WORD_START]
    return table
