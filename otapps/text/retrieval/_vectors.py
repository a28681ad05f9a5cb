"""Which words have a vector for finding, and the sketch of a corpus's terms."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from otapps_core import CosineSketch
from otapps_core.checks import require_memory

from ..._types import Integers32, Vectors
from ..embeddings._base import Embeddings, traits_of

_BLOCK = 8192  # words looked up at a time
_ONE_PIECE = 11  # the default vectors' rarity, below which a word is one piece of their model


class TermVectors(NamedTuple):
    """For each stem, the number of its commonest word, and that word's vector and its length."""

    faces: Integers32
    sketch: CosineSketch
    norms: Vectors


def sketch_terms(
    words: Sequence[str],
    faces: Integers32,
    embeddings: Embeddings,
    before: tuple[Sequence[str], TermVectors] | None,
) -> TermVectors:
    """What was worked out `before`, for an earlier list of words, is used again."""
    what = f"A vocabulary of {len(faces):,} stems"
    require_memory(3 * embeddings.dim * len(faces), what, "Remove ids and encoded data from it.")
    wanted = [words[k] for k in faces.tolist()]
    codes, norms = np.zeros((len(faces), embeddings.dim), np.int8), np.zeros(len(faces), np.float32)
    missing = np.arange(len(faces))
    if before is not None:
        old_words, old = before
        old_rows = {old_words[k]: row for row, k in enumerate(old.faces.tolist())}
        rows = np.array([old_rows.get(word, -1) for word in wanted], np.int64)
        kept, missing = np.flatnonzero(rows >= 0), np.flatnonzero(rows < 0)
        codes[kept], norms[kept] = old.sketch.codes[rows[kept]], old.norms[rows[kept]]
    for start in range(0, len(missing), _BLOCK):
        part = missing[start : start + _BLOCK]
        vectors, norms[part], _ = word_vectors([wanted[k] for k in part.tolist()], embeddings)
        codes[part] = CosineSketch.quantise(vectors)
    return TermVectors(faces, CosineSketch(codes), norms)


def word_vectors(
    words: Sequence[str], embeddings: Embeddings
) -> tuple[Vectors, Vectors, list[bool]]:
    """Their vectors or zeros; the lengths of those; and whether each is known as a whole word."""
    default = traits_of(embeddings).default_subwords
    spellings = {}
    for k, word in enumerate(words):
        # A number or a code means only itself; and the default vectors read alphabets only.
        if word.isalpha() and not (default and word >= "\u0530"):
            for spelling in (word,) if default else (word, word.capitalize(), word.upper()):
                if spelling in embeddings:
                    spellings[k] = spelling
                    break
    rows, vectors = list(spellings), np.zeros((len(words), embeddings.dim), np.float32)
    whole = np.zeros(len(words), bool)
    vectors[rows], rarities = embeddings.lookup(list(spellings.values()))
    # Embeddings that make up a vector for anything vouch for nothing.
    whole[rows] = rarities < _ONE_PIECE if default else "qzjxqzjx" not in embeddings
    with np.errstate(over="ignore", invalid="ignore"):
        norms = np.sqrt(np.einsum("ij,ij->i", vectors, vectors))
    unusable = ~np.isfinite(norms)
    vectors[unusable] = norms[unusable] = 0
    return vectors, norms, whole.tolist()
