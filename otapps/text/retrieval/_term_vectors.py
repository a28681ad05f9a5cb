"""The vectors by which query expansion finds a word's neighbours."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from otapps_core import CosineSketch
from otapps_core.checks import require_memory

from ..._types import Integers32, Vectors
from ..embeddings._base import Embeddings, traits_of

#: How many words are looked up at a time.
_BLOCK = 8192
#: In the default vectors, a word with a lower rarity is a single piece of their model.
_SINGLE_PIECE_RARITY = 11
#: The default vectors read only the scripts before this: Latin, Greek and Cyrillic.
_END_OF_DEFAULT_SCRIPTS = "\u0530"
#: Embeddings that have a vector for this make one up for anything.
_NONSENSE_WORD = "qzjxqzjx"


class TermVectors(NamedTuple):
    """For each stem, the id of its commonest word, and that word's direction and length."""

    surface_forms: Integers32
    sketch: CosineSketch
    norms: Vectors


def build_term_vectors(
    words: Sequence[str],
    surface_forms: Integers32,
    embeddings: Embeddings,
    reusable: tuple[Sequence[str], TermVectors] | None,
) -> TermVectors:
    """Look up each stem's vector, unless `reusable`, an earlier vocabulary's, already has it."""
    n_stems = len(surface_forms)
    what = f"A vocabulary of {n_stems:,} stems"
    require_memory(3 * embeddings.dim * n_stems, what, "Remove ids and encoded data from it.")
    wanted = [words[k] for k in surface_forms.tolist()]
    codes = np.zeros((n_stems, embeddings.dim), np.int8)
    norms = np.zeros(n_stems, np.float32)
    missing = np.arange(n_stems)
    if reusable is not None:
        old_words, old_vectors = reusable
        row_of_word = {
            old_words[k]: row for row, k in enumerate(old_vectors.surface_forms.tolist())
        }
        old_rows = np.array([row_of_word.get(word, -1) for word in wanted], np.int64)
        reused = np.flatnonzero(old_rows >= 0)
        codes[reused] = old_vectors.sketch.codes[old_rows[reused]]
        norms[reused] = old_vectors.norms[old_rows[reused]]
        missing = np.flatnonzero(old_rows < 0)
    for start in range(0, len(missing), _BLOCK):
        rows = missing[start : start + _BLOCK]
        vectors, norms[rows], _ = look_up_vectors([wanted[k] for k in rows.tolist()], embeddings)
        codes[rows] = CosineSketch.quantise(vectors)
    return TermVectors(surface_forms, CosineSketch(codes), norms)


def look_up_vectors(
    words: Sequence[str], embeddings: Embeddings
) -> tuple[Vectors, Vectors, list[bool]]:
    """Return each word's vector or zeros, its length, and whether it is known as a whole word."""
    is_default = traits_of(embeddings).default_subwords
    spellings = {}
    for k, word in enumerate(words):
        # A number or a code means only itself.
        if not word.isalpha() or (is_default and word >= _END_OF_DEFAULT_SCRIPTS):
            continue
        for spelling in (word,) if is_default else (word, word.capitalize(), word.upper()):
            if spelling in embeddings:
                spellings[k] = spelling
                break
    rows = list(spellings)
    vectors = np.zeros((len(words), embeddings.dim), np.float32)
    vectors[rows], rarities = embeddings.lookup(list(spellings.values()))
    is_known_word = np.zeros(len(words), bool)
    if is_default:
        is_known_word[rows] = rarities < _SINGLE_PIECE_RARITY
    else:
        is_known_word[rows] = _NONSENSE_WORD not in embeddings
    with np.errstate(over="ignore", invalid="ignore"):
        norms = np.sqrt(np.einsum("ij,ij->i", vectors, vectors))
    unusable = ~np.isfinite(norms)
    vectors[unusable] = 0
    norms[unusable] = 0
    return vectors, norms, is_known_word.tolist()
