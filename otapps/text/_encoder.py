"""From tokens to bags of words: which tokens count, as which words, with what vectors."""

import unicodedata
from array import array
from collections import Counter
from collections.abc import Collection, Container, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._limits import require_memory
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


class _Rows(dict[str, int]):
    """Numbers words in the order they are met. Repeats cost one dictionary look-up."""

    def __init__(self, words: list[str], known: Container[str], stop_words: frozenset[str]) -> None:
        self._words, self._known, self._stop_words = words, known, stop_words

    def __missing__(self, word: str) -> int:
        row = _DROPPED
        if word in self._known and not (self._stop_words and fold(word) in self._stop_words):
            row = len(self._words)
            self._words.append(word)
        self[word] = row
        return row


class _Spellings(dict[str, int]):
    """The same for tokens cut from a text, each of which has other spellings to fall back on."""

    def __init__(self, rows: _Rows, lowercase: bool) -> None:
        self._rows, self._lowercase = rows, lowercase

    def __missing__(self, token: str) -> int:
        spellings = [fold(token), token] if self._lowercase else [token, fold(token)]
        if not token.isascii():  # some vector files have their accents decomposed
            spellings += [unicodedata.normalize("NFD", spelling) for spelling in spellings]
        for spelling in spellings:
            if (row := self._rows[spelling]) != _DROPPED:
                break
        self[token] = row
        return row


@dataclass(frozen=True)
class Encoder:
    embeddings: Embeddings
    tokenizer: Tokenizer
    stop_words: frozenset[str]
    lowercase: bool
    unit_vectors: bool

    def tally(self, docs: Sequence[Document], progress: Progress | None = None) -> Bags:
        """Counts of the words that have a vector, without fetching those vectors."""
        words: list[str] = []
        memos = self._memos(words)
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
        if phrase := _text_among_tokens(self.embeddings, memos[True]):
            warn(
                f"{phrase[:40]!r} was taken as one word, because a list is one document's tokens. "
                "Pass a text as a str, and several texts to a method that takes several."
            )

        no_vectors = np.empty((len(words), 0), np.float32)
        return Bags(words, no_vectors, np.asarray(starts), np.asarray(members), np.asarray(counts))

    def count(self, docs: Sequence[Document], progress: Progress | None = None) -> Counts:
        bags = self.tally(docs, progress)
        require_memory(
            8 * self.embeddings.dim * len(bags.words),
            f"A vocabulary of {len(bags.words):,} distinct words",
            "Remove ids and encoded data from the texts, or split the corpus.",
        )
        vectors, rarities = self.embeddings._entries(bags.words)
        norms = scale_to_unit(vectors) if self.unit_vectors else _lengths(vectors)
        usable = np.isfinite(norms) & ((norms > 0) | (not self.unit_vectors))
        bags = replace(bags, vectors=vectors)
        return Counts(
            bags if usable.all() else bags.keep_words(usable), norms[usable], rarities[usable]
        )

    def spell(self, docs: Sequence[Document]) -> Iterator[list[str | None]]:
        """For each document, the word that each token counts as, or None."""
        words: list[str] = []
        memos = self._memos(words)
        for tokens, given in map(self.tokenizer.split, docs):
            rows = map(memos[given].__getitem__, tokens)
            yield [None if row == _DROPPED else words[row] for row in rows]

    def dropped(self, doc: Document, kept: Sequence[str]) -> dict[str, str]:
        """The tokens of a document that are not among its words `kept`, each with the reason."""
        tokens, given = self.tokenizer.split(doc)
        words: list[str] = []
        rows, present, reasons = self._memos(words)[given], set(kept), {}
        for token in dict.fromkeys(tokens):
            if rows[token] == _DROPPED:
                reasons[token] = "stop word" if fold(token) in self.stop_words else "no vector"
            elif words[rows[token]] not in present:
                reasons[token] = "zero or non-finite vector"
        return reasons

    def _memos(self, words: list[str]) -> tuple[_Spellings, _Rows]:
        """From a token to its place in `words`: for tokens cut from a text, and for given ones."""
        rows = _Rows(words, self.embeddings._vocabulary(), self.stop_words)
        return _Spellings(rows, self.lowercase), rows


def _text_among_tokens(embeddings: Embeddings, tokens: Collection[str]) -> str | None:
    """A token that is likely a whole text: it has many spaces, or most tokens have some."""
    if " " not in "".join(tokens):
        return None
    spaced = [token for token in tokens if " " in token]
    longest = max(spaced, key=lambda token: token.count(" "))
    # A table that lists a phrase vouches for it; the default vectors would take anything.
    vouched = embeddings._vocabulary() is not embeddings and longest in embeddings
    likely = longest.count(" ") > 2 or (2 * len(spaced) > len(tokens) and longest.count(" ") > 1)
    return longest if likely and not vouched else None
