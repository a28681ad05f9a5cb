"""The encoders: which tokens count, as which words, with what vectors."""

import unicodedata
from array import array
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from otapps_core.checks import require_memory
from otapps_core.sequences import tally

from ..._messages import warn
from ..._types import Document, Integers, Progress, Vectors
from ..analysis._documents import document_text
from ..analysis._pieces import joined_starts, read_in_blocks
from ..analysis._tokenizer import Split, Tokenizer, fold
from ..embeddings._base import ContextualEmbeddings, Embeddings, as_checked_vectors
from ..embeddings._default import DefaultEmbeddings
from ..embeddings._encoder_output import EncoderOutput
from ..embeddings.transformers._model import Transformer
from ._bags import Bags
from ._encoding import NO_VECTOR, STOP_WORD, Encoding, Tokens
from ._literals import set_apart, turned

_BULK = 10_000  # characters, from which reading in blocks repays its start


class _Rows(dict[str, int]):
    """Numbers words in the order they are met. Repeats cost one dictionary look-up."""

    def __init__(self, known: Embeddings, stop_words: frozenset[str]) -> None:
        self._known, self._stop_words = known, stop_words
        self.words: list[str] = []

    def __missing__(self, word: str) -> int:
        if self._stop_words and fold(word) in self._stop_words:
            row = STOP_WORD
        elif word in self._known:
            row = len(self.words)
            self.words.append(word)
        else:
            row = NO_VECTOR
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
            if (row := self._rows[spelling]) >= 0:
                break
        self[token] = row
        return row


@dataclass(frozen=True)
class StaticEncoder:
    """One point for each distinct word, which the documents share."""

    embeddings: Embeddings
    tokenizer: Tokenizer
    stop_words: frozenset[str] = frozenset()
    lowercase: bool = True
    unit_vectors: bool = True

    def encode(
        self,
        docs: Sequence[Document],
        keep_tokens: bool = False,
        progress: Progress | None = None,
        n_jobs: int | None = None,
    ) -> Encoding:
        bags, tokens = self.tally(docs, keep_tokens, progress)
        require_memory(
            8 * self.embeddings.dim * len(bags.words),
            f"A vocabulary of {len(bags.words):,} distinct words",
            "Remove ids and encoded data from the texts, or split the corpus.",
        )
        vectors, rarities = self.embeddings.lookup(bags.words)
        if self.tokenizer.symbols is not None and isinstance(self.embeddings, DefaultEmbeddings):
            set_apart(bags.words, vectors, rarities)
        return Encoding.of(replace(bags, vectors=vectors), rarities, tokens, self.unit_vectors)

    def tally(
        self, docs: Sequence[Document], keep_tokens: bool = False, progress: Progress | None = None
    ) -> tuple[Bags, list[Tokens]]:
        """Counts of the words that have a vector, without fetching those vectors."""
        texts = [doc for doc in docs if isinstance(doc, str)]
        plain = len(texts) == len(docs) and self.tokenizer.language is None
        if plain and not keep_tokens and sum(map(len, texts)) > _BULK:
            return self._tally_in_bulk(texts, progress), []
        rows, tokens = _Rows(self.embeddings, self.stop_words), []
        starts, members, counts = array("q", [0]), array("i"), array("d")
        for split, points in self._split(docs, rows, keep_tokens, progress):
            if keep_tokens:
                tokens.append(Tokens(split, np.array(points, np.int32)))
            bag = Counter(points)
            del bag[NO_VECTOR], bag[STOP_WORD]
            members.fromlist(list(bag))
            counts.fromlist(list(bag.values()))
            starts.append(len(members))
        no_vectors = np.empty((len(rows.words), 0), np.float32)
        arrays = np.asarray(starts), np.asarray(members), np.asarray(counts)
        return Bags(rows.words, no_vectors, *arrays), tokens

    def describe(self) -> dict[str, Any]:
        return {
            "stop_words": sorted(self.stop_words),
            "language": self.tokenizer.language,
            "lowercase": self.lowercase,
            "normalize": self.unit_vectors,
            "symbols": self.tokenizer.symbols is not None,
        }

    def _tally_in_bulk(self, texts: list[str], progress: Progress | None) -> Bags:
        rows, blocks, done = _Rows(self.embeddings, self.stop_words), [], 0
        number = _Spellings(rows, self.lowercase).__getitem__
        for points, starts in read_in_blocks(texts, self.tokenizer.tokens, number):
            blocks.append(tally(points, starts))
            if progress is not None and len(starts) > 1:
                progress(done := done + len(starts) - 1, len(texts))
        members, counts, bounds = zip(*blocks, strict=True)
        no_vectors = np.empty((len(rows.words), 0), np.float32)
        arrays = joined_starts(bounds), np.concatenate(members), np.concatenate(counts)
        return Bags(rows.words, no_vectors, *arrays)

    def _split(
        self, docs: Sequence[Document], rows: _Rows, locate: bool, progress: Progress | None
    ) -> Iterator[tuple[Split, list[int]]]:
        """Each document's tokens, and their words' rows."""
        spellings = _Spellings(rows, self.lowercase)
        for done, doc in enumerate(docs, 1):
            split = self.tokenizer.split(doc, locate)
            yield split, list(map((rows if split.given else spellings).__getitem__, split.tokens))
            if progress is not None and (done % 256 == 0 or done == len(docs)):
                progress(done, len(docs))
        if phrase := _text_among_tokens(self.embeddings, rows):
            warn(
                f"{phrase[:40]!r} was taken as one word, because a list is one document's tokens. "
                "Pass a text as a str, and several texts to a method that takes several."
            )


class ContextualEncoder(StaticEncoder):
    """One point for each token, whose vector depends on the text around it."""

    embeddings: ContextualEmbeddings

    def encode(
        self,
        docs: Sequence[Document],
        keep_tokens: bool = False,
        progress: Progress | None = None,
        n_jobs: int | None = None,
    ) -> Encoding:
        model, rows = self.embeddings, _Rows(self.embeddings, self.stop_words)
        tokens = [Tokens(s, np.array(p, np.int32)) for s, p in self._split(docs, rows, True, None)]
        starts = np.cumsum([0, *(np.count_nonzero(points >= 0) for _, points in tokens)])
        what, remedy = f"A vector for each of {starts[-1]:,} words", "Give fewer texts at a time."
        require_memory(8 * model.dim * starts[-1], what, remedy)
        texts, words = list(map(document_text, docs)), list[str]()
        vectors, means = np.empty((starts[-1], model.dim), np.float32), None
        if isinstance(model, Transformer):
            readings = model.read(texts, "text", n_jobs, progress)
            means = np.empty((len(docs), model.dim), np.float32)
        for k, (split, points) in enumerate(tokens):
            assert split.spans is not None
            spans, own = split.spans[kept := points >= 0], vectors[starts[k] : starts[k + 1]]
            words += (spelt := [rows.words[row] for row in points[kept]])
            points[kept] = np.arange(starts[k], starts[k + 1])
            if means is not None:
                reading = next(readings)
                own[:], means[k] = word_vectors(reading, spelt, spans), reading.vector()
                continue
            if spelt:
                own[:] = as_checked_vectors(model.in_context(texts[k], spans), len(spelt), model)
            if progress is not None:
                progress(k + 1, len(docs))
        members, ones = np.arange(len(words), dtype=np.int32), np.ones(len(words))
        bags = Bags(words, vectors, starts, members, ones, means)
        return Encoding.of(bags, ones.astype(np.float32), tokens, self.unit_vectors)


def word_vectors(reading: EncoderOutput, words: list[str], spans: Integers) -> Vectors:
    """A model reads all the characters that it lacks as one piece, so such words are set apart."""
    vectors = reading.token_vectors(spans)
    if reading.unknown.any():
        first, stop = reading.pieces_of(spans)
        unknown = np.append(0, reading.unknown.cumsum())
        rows = np.flatnonzero(unknown[stop] > unknown[first])
        lengths = np.linalg.norm(vectors[rows], axis=1, keepdims=True)
        vectors[rows] = lengths * turned([words[k] for k in rows], vectors[rows])
    return vectors


def _text_among_tokens(embeddings: Embeddings, tokens: Collection[str]) -> str | None:
    """A token that is likely a whole text: it has many spaces, or most tokens have some."""
    if " " not in "".join(tokens):
        return None
    spaced = [token for token in tokens if " " in token]
    longest = max(spaced, key=lambda token: token.count(" "))
    # A table that lists a phrase vouches for it; the default vectors would take anything.
    vouched = longest in embeddings and 2 * longest not in embeddings
    likely = longest.count(" ") > 2 or (2 * len(spaced) > len(tokens) and longest.count(" ") > 1)
    return longest if likely and not vouched else None
