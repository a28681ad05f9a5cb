"""The encoders: which tokens count, as which words, with what vectors."""

import itertools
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
from ..embeddings._base import ContextualEmbeddings, Embeddings, as_checked_vectors, traits_of
from ..embeddings._encoder_output import EncoderOutput
from ._bags import Bags
from ._encoding import NO_VECTOR, STOP_WORD, Encoding, Tokens
from ._literals import hashed_directions, separate_literals

#: From this many characters on, reading in blocks repays the time that it takes to start.
_BULK_CHARACTERS = 10_000
#: How many documents are read between reports of progress.
_REPORT_EVERY = 256


class _WordIds(dict[str, int]):
    """Numbers words in the order they are met, or gives the reason why one has no point.

    It is a dict, so that a repeated word costs one look-up.
    """

    def __init__(self, embeddings: Embeddings, stop_words: frozenset[str]) -> None:
        self._embeddings = embeddings
        self._stop_words = stop_words
        self.words: list[str] = []

    def __missing__(self, word: str) -> int:
        if self._stop_words and fold(word) in self._stop_words:
            word_id = STOP_WORD
        elif word in self._embeddings:
            word_id = len(self.words)
            self.words.append(word)
        else:
            word_id = NO_VECTOR
        self[word] = word_id
        return word_id


class _SpellingIds(dict[str, int]):
    """Maps a token that was cut from a text to the id of its first spelling that has a vector."""

    def __init__(self, word_ids: _WordIds, lowercase: bool) -> None:
        self._word_ids = word_ids
        self._lowercase = lowercase

    def __missing__(self, token: str) -> int:
        spellings = [fold(token), token] if self._lowercase else [token, fold(token)]
        if not token.isascii():  # some vector files have their accents decomposed
            spellings += [unicodedata.normalize("NFD", spelling) for spelling in spellings]
        for spelling in spellings:
            word_id = self._word_ids[spelling]
            if word_id >= 0:
                break
        self[token] = word_id
        return word_id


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
        """Return the documents' points. With `keep_tokens`, also each token's span and point."""
        bags, tokens = self.count_words(docs, keep_tokens, progress)
        require_memory(
            8 * self.embeddings.dim * len(bags.words),
            f"A vocabulary of {len(bags.words):,} distinct words",
            "Remove ids and encoded data from the texts, or split the corpus.",
        )
        vectors, rarities = self.embeddings.lookup(bags.words)
        if self.tokenizer.symbols is not None and traits_of(self.embeddings).default_subwords:
            separate_literals(bags.words, vectors, rarities)
        return Encoding.of(replace(bags, vectors=vectors), rarities, tokens, self.unit_vectors)

    def count_words(
        self, docs: Sequence[Document], keep_tokens: bool = False, progress: Progress | None = None
    ) -> tuple[Bags, list[Tokens]]:
        """Count the words that have a vector, without fetching those vectors."""
        texts = [doc for doc in docs if isinstance(doc, str)]
        is_plain_text = len(texts) == len(docs) and self.tokenizer.language is None
        if is_plain_text and not keep_tokens and sum(map(len, texts)) > _BULK_CHARACTERS:
            return self._count_in_bulk(texts, progress), []
        word_ids = _WordIds(self.embeddings, self.stop_words)
        tokens = []
        starts = array("q", [0])
        members = array("i")
        counts = array("d")
        for split, points in self._tokenize(docs, word_ids, keep_tokens, progress):
            if keep_tokens:
                tokens.append(Tokens(split, np.array(points, np.int32)))
            bag = Counter(points)
            del bag[NO_VECTOR], bag[STOP_WORD]
            members.fromlist(list(bag))
            counts.fromlist(list(bag.values()))
            starts.append(len(members))
        return _bags_without_vectors(word_ids.words, starts, members, counts), tokens

    def describe(self) -> dict[str, Any]:
        """Return its settings, as JSON holds them."""
        return {
            "stop_words": sorted(self.stop_words),
            "language": self.tokenizer.language,
            "lowercase": self.lowercase,
            "normalize": self.unit_vectors,
            "symbols": self.tokenizer.symbols is not None,
        }

    def _count_in_bulk(self, texts: list[str], progress: Progress | None) -> Bags:
        """Count the words of many plain texts, a block at a time in compiled code."""
        word_ids = _WordIds(self.embeddings, self.stop_words)
        id_of_token = _SpellingIds(word_ids, self.lowercase).__getitem__
        blocks = []
        n_done = 0
        for points, starts in read_in_blocks(texts, self.tokenizer.tokens, id_of_token):
            blocks.append(tally(points, starts))
            n_done += len(starts) - 1
            if progress is not None and len(starts) > 1:
                progress(n_done, len(texts))
        members, counts, block_starts = zip(*blocks, strict=True)
        return _bags_without_vectors(
            word_ids.words,
            joined_starts(block_starts),
            np.concatenate(members),
            np.concatenate(counts),
        )

    def _tokenize(
        self, docs: Sequence[Document], word_ids: _WordIds, locate: bool, progress: Progress | None
    ) -> Iterator[tuple[Split, list[int]]]:
        """Yield each document's tokens, and the id of each token's word."""
        token_ids = _SpellingIds(word_ids, self.lowercase)
        for n_done, doc in enumerate(docs, 1):
            split = self.tokenizer.split(doc, locate)
            ids = word_ids if split.given else token_ids  # a list of tokens is taken as it is
            yield split, list(map(ids.__getitem__, split.tokens))
            if progress is not None and (n_done % _REPORT_EVERY == 0 or n_done == len(docs)):
                progress(n_done, len(docs))
        text = _text_among_tokens(self.embeddings, word_ids)
        if text:
            warn(
                f"{text[:40]!r} was taken as one word, because a list is one document's tokens. "
                "Pass a text as a str, and several texts to a method that takes several."
            )


def _bags_without_vectors(words: list[str], starts: Any, members: Any, counts: Any) -> Bags:
    """Return bags of word counts, whose points have vectors of no dimension."""
    no_vectors = np.empty((len(words), 0), np.float32)
    return Bags(words, no_vectors, np.asarray(starts), np.asarray(members), np.asarray(counts))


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
        word_ids = _WordIds(self.embeddings, self.stop_words)
        tokens = []
        words: list[str] = []
        spans = []
        ends = []
        for split, ids in self._tokenize(docs, word_ids, True, None):
            assert split.spans is not None
            points = np.array(ids, np.int32)
            has_point = points >= 0
            own_words = [word_ids.words[word_id] for word_id in points[has_point]]
            points[has_point] = len(words) + np.arange(len(own_words))
            tokens.append(Tokens(split, points))
            words += own_words
            spans.append(split.spans[has_point])
            ends.append(len(words))
        starts = np.array([0, *ends], np.int64)
        texts = list(map(document_text, docs))
        vectors, means = self._embed(texts, words, spans, starts, progress, n_jobs)
        ones = np.ones(len(words))
        bags = Bags(words, vectors, starts, np.arange(len(words), dtype=np.int32), ones, means)
        return Encoding.of(bags, ones.astype(np.float32), tokens, self.unit_vectors)

    def _embed(
        self,
        texts: list[str],
        words: list[str],
        spans: list[Integers],
        starts: Integers,
        progress: Progress | None,
        n_jobs: int | None,
    ) -> tuple[Vectors, Vectors | None]:
        """Return the vector of each word at its span, and of each text if the model gives one."""
        model = self.embeddings
        what = f"A vector for each of {len(words):,} words"
        require_memory(8 * model.dim * len(words), what, "Give fewer texts at a time.")
        vectors = np.empty((len(words), model.dim), np.float32)
        rows = [slice(start, end) for start, end in itertools.pairwise(starts)]
        transformer = traits_of(model).sentence_encoder
        if transformer is not None:
            means = np.empty((len(texts), model.dim), np.float32)
            for k, output in enumerate(transformer.read(texts, "text", n_jobs, progress)):
                vectors[rows[k]] = contextual_word_vectors(output, words[rows[k]], spans[k])
                means[k] = output.vector()
            return vectors, means
        for k, text in enumerate(texts):
            if len(spans[k]):
                given = model.in_context(text, spans[k])
                vectors[rows[k]] = as_checked_vectors(given, len(spans[k]), model)
            if progress is not None:
                progress(k + 1, len(texts))
        return vectors, None


def contextual_word_vectors(output: EncoderOutput, words: list[str], spans: Integers) -> Vectors:
    """Return a transformer's vector for the word at each span.

    A model reads all the characters that it lacks as one piece, so such words are moved apart.
    """
    vectors = output.token_vectors(spans)
    if output.unknown.any():
        first_pieces, end_pieces = output.pieces_of(spans)
        n_unknown_before = np.append(0, output.unknown.cumsum())
        rows = np.flatnonzero(n_unknown_before[end_pieces] > n_unknown_before[first_pieces])
        norms = np.linalg.norm(vectors[rows], axis=1, keepdims=True)
        vectors[rows] = norms * hashed_directions([words[k] for k in rows], vectors[rows])
    return vectors


def _text_among_tokens(embeddings: Embeddings, tokens: Collection[str]) -> str | None:
    """Return a token that is likely a whole text: it has many spaces, or most tokens have some."""
    if " " not in "".join(tokens):
        return None
    with_spaces = [token for token in tokens if " " in token]
    longest = max(with_spaces, key=lambda token: token.count(" "))
    # A table that lists a phrase vouches for it, but the default vectors would take anything.
    if longest in embeddings and 2 * longest not in embeddings:
        return None
    most_have_spaces = 2 * len(with_spaces) > len(tokens)
    return longest if longest.count(" ") > (1 if most_have_spaces else 2) else None
