"""The default English vectors: subword weights that ship inside the wordllama wheel.

Its own loader needs the network, so the two files are read without importing the package.
"""

import functools
import importlib.util
import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from zlib_ng.zlib_ng import crc32

from ..._types import Integers, Integers32, Vectors
from ._base import Embeddings, digest
from ._protocol import Traits
from ._subwords import Splitter

# Each piece of a word counts this much of the one before. A plain sum would make "1990" and
# "1909" one word, and would let the length of a long identifier's vector grow without limit.
_DECAY = 0.9
_MAX_CHARACTERS = 256  # later pieces weigh next to nothing
_FIRST_RANKED = 250  # about here the single bytes end and the merged pieces begin
_RAREST = 20
_CACHED_WORDS = 20_000
_TOKENIZER = "tokenizers/l2_supercat_tokenizer_config.json"
_BLOCK = 1024  # words composed at a time, in cache
# These exercise the tokenizer in the fingerprint: capitals, digits, accents and byte fallback.
_PROBES = ("the", "Transportation", "1990", "obama", "naïveté", "слово", "語")


class DefaultEmbeddings(Embeddings):
    dim, _VARIANT = 256, "default"

    _origin = {"source": None}
    _recent: dict[str, Vectors] = {}

    def __contains__(self, word: object) -> bool:
        return isinstance(word, str) and bool(word.strip())

    def vectors(self, words: Sequence[str]) -> Vectors:
        return self.lookup(words)[0]

    def lookup(self, words: Sequence[str]) -> tuple[Vectors, Vectors]:
        if 0 < len(words) <= _CACHED_WORDS // 4:
            if len(recent := self._recent) > _CACHED_WORDS:  # another thread may be reading it
                recent = DefaultEmbeddings._recent = {}
            if missing := [word for word in words if word not in recent]:
                recent.update(zip(missing, self._compose(missing), strict=True))
            rows = np.array(list(map(recent.__getitem__, words)))
        else:
            rows = self._compose(words)
        return np.ascontiguousarray(rows[:, :-1]), rows[:, -1].copy()

    def _compose(self, words: Sequence[str]) -> Vectors:
        """For each word, its vector followed by its rarity."""
        out = np.zeros((len(words), self.dim + 1), np.float32)
        for start in range(0, len(words), _BLOCK):
            flat, first, counts = _pieces(words[start : start + _BLOCK])
            # Pieces are numbered by frequency, so by Zipf's law the log of a rank is a surprisal.
            surprisals = np.log(np.maximum(flat - _FIRST_RANKED, 10))
            order = np.argsort(-counts)  # so that the words with a piece at some place come first
            sums, rarities = np.zeros((len(order), self.dim), np.float32), np.zeros(len(order))
            for place in range(counts.max()):
                at = first[order[: np.count_nonzero(counts > place)]] + place
                sums[: len(at)] += np.float32(_DECAY**place) * _weights()[flat[at]].astype("f4")
                rarities[: len(at)] += surprisals[at]
            out[start + order, :-1], out[start + order, -1] = sums, rarities.clip(max=_RAREST)
        return out

    def fingerprint(self) -> str:
        return self._digest

    def _traits(self) -> Traits:
        return Traits(default_subwords=True)

    def _checksum(self) -> int:
        return crc32(_weights(), crc32(Path(_model_file(_TOKENIZER)).read_bytes()))

    @functools.cached_property
    def _digest(self) -> str:
        return digest(self, _PROBES, _weights()[:, ::32])


def is_name(word: str) -> bool:
    """Whether the model knows this lower-case word better with a capital: Anna, but not Prices."""
    spellings = [word[:_MAX_CHARACTERS], word[:_MAX_CHARACTERS].capitalize()]
    lower, capital = np.diff(_splitter().split(spellings)[1])
    return bool(capital < lower)


def _pieces(words: Sequence[str]) -> tuple[Integers32, Integers, Integers]:
    """Some pieces; and of those, each word's first and how many it has.

    A lower-case word takes the capitals that the model knows it by: Chicago, NASA.
    """

    def split(texts: Iterable[str]) -> tuple[Integers32, Integers]:
        cut = [text[:_MAX_CHARACTERS].encode(errors="replace").decode() for text in texts]
        return _splitter().split(cut)

    flat, starts = split(words)
    first, counts = starts[:-1], np.diff(starts)
    lower = np.fromiter(map(str.islower, words), bool, len(words))
    for spell in (str.capitalize, str.upper):
        if len(unsure := np.flatnonzero(lower & (counts > 1))):
            more, starts = split([spell(words[k]) for k in unsure.tolist()])
            fewer = (sizes := np.diff(starts)) < counts[unsure]
            first[unsure[fewer]], counts[unsure[fewer]] = (
                len(flat) + starts[:-1][fewer],
                sizes[fewer],
            )
            flat = np.concatenate([flat, more])
    return flat, first, counts


@functools.cache
def _weights() -> Any:
    """Mapped from the safetensors file: the length of a JSON header, that header, and the data."""
    with open(_model_file("weights/l2_supercat_256.safetensors"), "rb") as file:
        header = file.read(int.from_bytes(file.read(8), "little"))
        tensor = json.loads(header)["embedding.weight"]
        offset = 8 + len(header) + tensor["data_offsets"][0]
        return np.asarray(np.memmap(file, "<f2", "r", offset, tuple(tensor["shape"])))


@functools.cache
def _splitter() -> Splitter:
    return Splitter(_model_file(_TOKENIZER))


@functools.cache
def default_embeddings() -> DefaultEmbeddings:
    return DefaultEmbeddings()


def _model_file(name: str) -> str:
    spec = importlib.util.find_spec("wordllama")
    if spec is None or spec.origin is None or not (Path(spec.origin).parent / name).is_file():
        raise ImportError(
            f"The default word vectors ({name}) are missing. "
            "Install them with: pip install 'wordllama>=0.4,<0.5'"
        )
    return str(Path(spec.origin).parent / name)
