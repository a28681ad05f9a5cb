"""The default English vectors: subword weights that ship inside the wordllama wheel.

Its own loader needs the network, so the two files are read without importing the package.
"""

import functools
import importlib.util
import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from zlib_ng.zlib_ng import crc32

from ..._types import Integers, Integers32, Vectors
from ._base import Embeddings, hash_vectors
from ._protocol import Traits
from ._subwords import BytePairEncoder

_TOKENIZER_FILE = "tokenizers/l2_supercat_tokenizer_config.json"
_WEIGHTS_FILE = "weights/l2_supercat_256.safetensors"

#: Each piece of a word counts this much of the one before. A plain sum would make "1990" and
#: "1909" one word, and would let the length of a long identifier's vector grow without limit.
_DECAY = 0.9
#: Words are cut to this length, since later pieces weigh next to nothing.
_MAX_CHARACTERS = 256
#: About this id the single bytes end, and the merged pieces begin, commonest first.
_FIRST_MERGED_ID = 250
#: Lower ranks count as this one, so that the commonest pieces still have some rarity.
_MIN_RANK = 10
#: The cap on a word's rarity. More lets a long identifier outweigh the rest of its text.
_MAX_RARITY = 20
#: How many words' vectors are remembered between calls, at 1 KB each.
_CACHED_WORDS = 20_000
#: How many words are composed at a time, so that their sums stay in the CPU's cache.
_BLOCK_SIZE = 1024
#: These exercise the tokenizer in the fingerprint: capitals, digits, accents and byte fallback.
_PROBE_WORDS = ("the", "Transportation", "1990", "obama", "naïveté", "слово", "語")


class DefaultEmbeddings(Embeddings):
    """Vectors for any string that is not blank, composed from those of its subword pieces."""

    dim = 256
    _VARIANT = "default"

    _origin = {"source": None}
    #: Rows from `_compose`, by word. All instances share them.
    _recent_rows: dict[str, Vectors] = {}

    def __contains__(self, word: object) -> bool:
        return isinstance(word, str) and bool(word.strip())

    def vectors(self, words: Sequence[str]) -> Vectors:
        """Return the vector of each word."""
        vectors, _ = self.lookup(words)
        return vectors

    def lookup(self, words: Sequence[str]) -> tuple[Vectors, Vectors]:
        """Return each word's vector, and its rarity: the sum of its pieces' surprisals."""
        fits_in_cache = 0 < len(words) <= _CACHED_WORDS // 4
        rows = self._compose_with_cache(words) if fits_in_cache else self._compose(words)
        return np.ascontiguousarray(rows[:, :-1]), rows[:, -1].copy()

    def _compose_with_cache(self, words: Sequence[str]) -> Vectors:
        """Return what `_compose` would, but compose only the words that were not seen lately."""
        cache = self._recent_rows
        if len(cache) > _CACHED_WORDS:
            # Another thread may be reading the full cache, so it is replaced and not cleared.
            cache = {}
            DefaultEmbeddings._recent_rows = cache
        missing = [word for word in words if word not in cache]
        if missing:
            cache.update(zip(missing, self._compose(missing), strict=True))
        return np.array(list(map(cache.__getitem__, words)))

    def _compose(self, words: Sequence[str]) -> Vectors:
        """Return a row for each word: its vector, followed by its rarity."""
        rows = np.zeros((len(words), self.dim + 1), np.float32)
        for start in range(0, len(words), _BLOCK_SIZE):
            block = slice(start, start + _BLOCK_SIZE)
            _sum_pieces(_split_in_best_case(words[block]), out=rows[block])
        return rows

    def fingerprint(self) -> str:
        """Return a hash of some words' vectors and of a sample of the weights."""
        return self._digest

    def _traits(self) -> Traits:
        return Traits(default_subwords=True)

    def _checksum(self) -> int:
        tokenizer_checksum = crc32(Path(_model_file(_TOKENIZER_FILE)).read_bytes())
        return crc32(_piece_vectors(), tokenizer_checksum)

    @functools.cached_property
    def _digest(self) -> str:
        return hash_vectors(self, _PROBE_WORDS, _piece_vectors()[:, ::32])


@functools.cache
def default_embeddings() -> DefaultEmbeddings:
    """Return the one shared instance of the default vectors."""
    return DefaultEmbeddings()


def is_name(word: str) -> bool:
    """Return whether a lower-case word has fewer pieces with a capital, as "anna" has."""
    word = word[:_MAX_CHARACTERS]
    _, starts = _byte_pair_encoder().split([word, word.capitalize()])
    n_lower_case, n_capitalized = np.diff(starts)
    return bool(n_capitalized < n_lower_case)


class _WordPieces(NamedTuple):
    """The pieces of some words: word k has ``ids[first[k] : first[k] + counts[k]]``."""

    ids: Integers32
    first: Integers
    counts: Integers


def _sum_pieces(pieces: _WordPieces, out: Vectors) -> None:
    """Fill each word's row with the decaying sum of its pieces' vectors, and then its rarity."""
    # Pieces are numbered by frequency, so by Zipf's law the log of a rank is a surprisal.
    surprisals = np.log(np.maximum(pieces.ids - _FIRST_MERGED_ID, _MIN_RANK))
    # In this order, the words that have a piece at any given position are a leading slice.
    longest_first = np.argsort(-pieces.counts)
    sums = np.zeros((len(out), out.shape[1] - 1), np.float32)
    rarities = np.zeros(len(out))
    for position in range(pieces.counts.max()):
        n_words = np.count_nonzero(pieces.counts > position)
        indices = pieces.first[longest_first[:n_words]] + position
        vectors = _piece_vectors()[pieces.ids[indices]].astype(np.float32)
        sums[:n_words] += np.float32(_DECAY**position) * vectors
        rarities[:n_words] += surprisals[indices]
    out[longest_first, :-1] = sums
    out[longest_first, -1] = rarities.clip(max=_MAX_RARITY)


def _split_in_best_case(words: Sequence[str]) -> _WordPieces:
    """Split words into pieces. A lower-case word takes capitals if it then has fewer pieces.

    So "chicago" and "nasa" get the vectors of "Chicago" and "NASA".
    """
    ids, first, counts = _split(words)
    is_lower_case = np.fromiter(map(str.islower, words), bool, len(words))
    for change_case in (str.capitalize, str.upper):
        candidates = np.flatnonzero(is_lower_case & (counts > 1))
        if len(candidates) == 0:
            continue
        recased = _split([change_case(words[k]) for k in candidates.tolist()])
        is_shorter = recased.counts < counts[candidates]
        improved = candidates[is_shorter]
        first[improved] = len(ids) + recased.first[is_shorter]
        counts[improved] = recased.counts[is_shorter]
        ids = np.concatenate([ids, recased.ids])
    return _WordPieces(ids, first, counts)


def _split(words: Iterable[str]) -> _WordPieces:
    """Split words into pieces as they are written, once cut to length and rid of surrogates."""
    cleaned = [word[:_MAX_CHARACTERS].encode(errors="replace").decode() for word in words]
    ids, starts = _byte_pair_encoder().split(cleaned)
    return _WordPieces(ids, starts[:-1], np.diff(starts))


@functools.cache
def _piece_vectors() -> Any:
    """Return the float16 matrix with a row for each piece, mapped from its safetensors file."""
    # Such a file holds the length of a JSON header in 8 bytes, that header, and the data.
    with open(_model_file(_WEIGHTS_FILE), "rb") as file:
        header_length = int.from_bytes(file.read(8), "little")
        header = file.read(header_length)
        tensor = json.loads(header)["embedding.weight"]
        offset = 8 + len(header) + tensor["data_offsets"][0]
        return np.asarray(np.memmap(file, "<f2", "r", offset, tuple(tensor["shape"])))


@functools.cache
def _byte_pair_encoder() -> BytePairEncoder:
    """Return the default model's tokenizer."""
    return BytePairEncoder(_model_file(_TOKENIZER_FILE))


def _model_file(name: str) -> str:
    """Return the path of a file in the wordllama package, without importing that."""
    spec = importlib.util.find_spec("wordllama")
    if spec is not None and spec.origin is not None:
        path = Path(spec.origin).parent / name
        if path.is_file():
            return str(path)
    raise ImportError(
        f"The default word vectors ({name}) are missing. "
        "Install them with: pip install 'wordllama>=0.4,<0.5'"
    )
