"""From tokens to bags of words: which tokens count, as which words, with what vectors."""

from array import array
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .._messages import warn
from .._types import Document, Floats, Progress, Vectors
from ._bags import Bags
from ._tokens import Tokenizer, fold
from ._weights import Counts
from .embeddings._base import Embeddings

_DROPPED = -1


def _lengths(vectors: Vectors) -> Floats:
    return np.sqrt(np.einsum("ij,ij->i", vectors, vectors, dtype=np.float64))


def scale_to_unit(vectors: Vectors) -> Floats:
    """Scale in place the rows that have a direction. Returns the lengths that they had."""
    norms = _lengths(vectors)
    vectors /= np.where((norms > 0) & (norms < np.inf), norms, 1).astype(np.float32)[:, None]
    return norms


class _Memo(dict[str, int]):
    """Resolves each distinct token once; repeats cost one dictionary look-up."""

    def __init__(self, resolve: Callable[[str], int]) -> None:
        self._resolve = resolve

    def __missing__(self, token: str) -> int:
        self[token] = row = self._resolve(token)
        return row


@dataclass(frozen=True)
class Encoder:
    embeddings: Embeddings
    tokenizer: Tokenizer
    stop_words: frozenset[str]
    lowercase: bool
    unit_vectors: bool

    def count(self, docs: Sequence[Document], progress: Progress | None = None) -> Counts:
        rows: dict[str, int] = {}

        def memo(given: bool) -> _Memo:
            def resolve(token: str) -> int:
                word = self._word(token, given)
                return _DROPPED if word is None else rows.setdefault(word, len(rows))

            return _Memo(resolve)

        memos = memo(False), memo(True)
        starts, members, counts = array("q", [0]), array("i"), array("d")
        for done, doc in enumerate(docs, 1):
            tokens, given = self.tokenizer.split(doc)
            bag = Counter(map(memos[given].__getitem__, tokens))
            bag.pop(_DROPPED, None)
            members.fromlist(list(bag))
            counts.fromlist(list(bag.values()))
            starts.append(len(members))
            if progress is not None and (done % 256 == 0 or done == len(docs)):
                progress(done, len(docs))
        if phrase := next((token for token in memos[True] if token.count(" ") > 2), None):
            warn(
                f"{phrase[:40]!r} was taken as one word, because a list is one document's tokens. "
                "Pass a text as a str, and several texts to a method that takes several."
            )

        words = list(rows)
        vectors, rarities = self.embeddings._entries(words)
        norms = scale_to_unit(vectors) if self.unit_vectors else _lengths(vectors)
        usable = np.isfinite(norms) & ((norms > 0) | (not self.unit_vectors))
        bags = Bags(words, vectors, np.asarray(starts), np.asarray(members), np.asarray(counts))
        return Counts(
            bags if usable.all() else bags.keep_words(usable), norms[usable], rarities[usable]
        )

    def dropped(self, doc: Document, kept: Sequence[str]) -> dict[str, str]:
        """The tokens of a document that are not among its words `kept`, each with the reason."""
        tokens, given = self.tokenizer.split(doc)
        present, reasons = set(kept), {}
        for token in dict.fromkeys(tokens):
            if fold(token) in self.stop_words:
                reasons[token] = "stop word"
            elif (word := self._word(token, given)) is None:
                reasons[token] = "no vector"
            elif word not in present:
                reasons[token] = "zero or non-finite vector"
        return reasons

    def _word(self, token: str, given: bool) -> str | None:
        """The spelling of a token that has a vector, unless it is a stop word."""
        folded = fold(token)
        if folded in self.stop_words:
            return None
        spellings = (token,) if given else (folded, token) if self.lowercase else (token, folded)
        for word in spellings:
            if word in self.embeddings:
                return word
        return None
