"""The structured transport problem between two texts."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from otapps_core import GroupCost, SquareRoot, block_groups

from .._types import Floats
from ._bags import Bags
from ._sequences import unpack

#: Between these numbers of token pairs the discount fades out, so that the time stays bounded.
_FULL_DISCOUNT, _NO_DISCOUNT = 48**2, 96**2
_MOST_BIGRAMS = 1000  # of a long text; its lighter ones forget the word before them
_NO_WORD = -1


class Side(NamedTuple):
    """A text as points: each a word, and the word before it, by their places in its bag."""

    words: NDArray[np.integer]
    before: NDArray[np.integer]
    mass: Floats
    phrases: list[NDArray[np.int32]]


@dataclass(frozen=True)
class Syntax:
    """The settings that `StructuredWordMover` adds to its base's."""

    ngram: int
    fraction: float
    order: float
    power: float
    tol: float
    shortlist: int

    def pose(
        self, costs: Floats, left: Bags, i: int, right: Bags, j: int
    ) -> tuple[Side, Side, GroupCost | Floats]:
        """From the costs between the two bags' words. A plain matrix needs only `exact`."""
        a, b = _side(left, i), _side(right, j)
        size = len(a.words) * len(b.words)
        fading = max(0, math.log(size / _FULL_DISCOUNT) / math.log(_NO_DISCOUNT / _FULL_DISCOUNT))
        if linear := fading >= 1 or self.fraction == 1:
            a, b = (_merge(side, _MOST_BIGRAMS if self.order else 0) for side in (a, b))
        # The last row and column are for the start of a text, which matches only another start.
        sharp = np.ones((len(costs) + 1, costs.shape[1] + 1))
        sharp[:-1, :-1], sharp[-1, -1] = costs**self.power, 0
        matrix = (1 - self.order) * sharp[a.words[:, None], b.words]
        if self.order:
            matrix += self.order * sharp[a.before[:, None], b.before]
        if linear:
            return a, b, matrix

        n, m = matrix.shape
        concave = SquareRoot(self.fraction + fading * (1 - self.fraction))
        if not (a.phrases or b.phrases):
            return a, b, GroupCost(matrix, _ngram_rows(n, m, self.ngram), concave)
        groups = block_groups((n, m), a.phrases, [range(m)])
        groups += block_groups((n, m), [range(n)], b.phrases)
        return a, b, GroupCost(matrix, groups, concave)


@functools.lru_cache(256)
def _ngram_rows(n: int, m: int, ngram: int) -> NDArray[np.int64]:
    """All the routes out of each run of rows. The last word, often the point, gets no discount."""
    height = min(ngram, n - 1)
    return np.arange(n - height)[:, None] * m + np.arange(height * m)


def _side(bags: Bags, i: int) -> Side:
    assert bags.sequences is not None
    tokens, phrases = unpack(bags.sequences[i])
    weights = bags.weights[bags.starts[i] : bags.starts[i + 1]]
    mass = (weights / (weights.sum() * np.bincount(tokens)))[tokens]
    return Side(tokens, np.concatenate([[_NO_WORD], tokens[:-1]]), mass, phrases)


def _merge(side: Side, most: int) -> Side:
    """One point for each distinct bigram, up to the `most` heaviest; then one for each word."""
    size = int(side.words.max()) + 1
    keys, mass = (side.before.astype(np.int64) + 1) * size + side.words, side.mass
    for forget in (True, False):
        keys, inverse = np.unique(keys, return_inverse=True)
        mass = np.bincount(inverse, mass).astype(np.float64)
        if forget:
            keys[np.argsort(-mass, kind="stable")[most:]] %= size
    return Side(keys % size, keys // size - 1, mass, [])
