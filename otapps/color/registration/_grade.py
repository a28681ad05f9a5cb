"""A grade, learnt from pairs of colours: curves, a channel mix, and radial basis functions.

The penalties make the simplest grade win, since it must also serve colours that no pair has.
"""

import functools
from collections.abc import Sequence

import numpy as np

from ..._color_spaces import to_lab, to_rgb
from ..._types import Floats, Vectors
from ._pairs import ColorPairs

#: The knots of each curve, and the side of the lattice of radial basis functions.
_N_KNOTS = 13
_LATTICE_SIDE = 5
N_TERMS = 4 * _N_KNOTS + _LATTICE_SIDE**3 + 4
_LUMA_WEIGHTS = np.array([0.2126, 0.7152, 0.0722], np.float32)
# Each penalty is weighed against the pairs' mean squared error. A higher one is safer for unseen
# colours, and follows an odd grade less closely. A channel's own curves are its own and the luma's.
_OWN_CURVATURE = 2e-3
_OWN_SLOPE = 3e-5
_OTHER_CURVATURE = 3e-2
_OTHER_SLOPE = 3e-3
_CHANNEL_MIX = 3e-5
_RADIAL = 2e-3
#: The rounds of reweighted least squares, and about the most pairs that they use.
_N_ROUNDS = 4
_MOST_PAIRS = 5000
#: A pair's weight is halved at this many times the median squared error.
_OUTLIER_SCALE = 6
#: Colours are graded so many at a time, so that their terms stay in the cache.
_COLORS_PER_CHUNK = 4096


def grade_moves(weights: Floats, colors: Floats) -> Floats:
    """Return each CIELAB colour's move. One outside sRGB moves as its nearest inside does."""
    rgb = to_rgb(colors)
    chunks = np.array_split(rgb, 1 + len(rgb) // _COLORS_PER_CHUNK)
    graded = rgb + np.vstack([_terms(chunk) @ weights.astype(np.float32) for chunk in chunks])
    return to_lab(graded.clip(0, 1)) - to_lab(rgb)


def fit_grade(pairs: Sequence[ColorPairs]) -> tuple[Floats, float]:
    """Return a grade's weights, and the share of the reference's variance that it leaves over."""
    step = 1 + sum(len(part.weights) for part in pairs) // _MOST_PAIRS
    before = np.concatenate([part.before for part in pairs])[::step]
    after = np.concatenate([part.after for part in pairs])[::step]
    confidence = np.concatenate([part.weights for part in pairs])[::step]
    # Common colours count for less, or a large sky would outvote a small red door.
    cells = np.ravel_multi_index(tuple((before.T * 7.99).astype(np.int64)), (8, 8, 8), mode="clip")
    confidence = confidence / np.sqrt(np.bincount(cells)[cells] + 4, dtype=np.float32)

    terms = _terms(before)
    wanted = after
    pair_weights = confidence
    for _ in range(_N_ROUNDS):
        grade = _least_squares(terms, wanted - before, pair_weights)
        graded = before + terms @ grade.astype(np.float32)
        # A clipped channel says only that the grade reached the limit.
        is_clipped = ((after > 0.99) & (graded > after)) | ((after < 0.01) & (graded < after))
        wanted = np.where(is_clipped, graded, after)
        errors = ((graded - wanted) ** 2).sum(axis=1)
        pair_weights = confidence / (1 + errors / (_OUTLIER_SCALE * np.median(errors) + 1e-4))
    return grade, float(np.median(errors) / (after.var(axis=0).sum() + 1e-6))


def _least_squares(terms: Vectors, moves: Vectors, pair_weights: Vectors) -> Floats:
    """Return the penalised weights of the terms, with a column for each channel."""
    roots = np.sqrt(pair_weights / pair_weights.sum(), dtype=np.float32)[:, None]
    weighted = terms * roots
    gram = (weighted.T @ weighted).astype(np.float64)
    pulls = weighted.T @ (moves * roots)
    return np.column_stack([np.linalg.solve(gram + _penalty(k), pulls[:, k]) for k in range(3)])


def _terms(rgb: Floats | Vectors) -> Vectors:
    """Return a row of terms for each colour.

    They are a hat function at each knot of red, green, blue and luma; the radial basis functions;
    red, green and blue less the luma; and 1.
    """
    channels = rgb.T.astype(np.float32, order="C")
    levels = np.vstack([channels, _LUMA_WEIGHTS @ channels])
    terms = np.empty((N_TERMS, len(rgb)), np.float32)
    hats = terms[: 4 * _N_KNOTS].reshape(4, _N_KNOTS, -1)
    knots = np.arange(_N_KNOTS, dtype=np.float32)[:, None]
    np.subtract(levels[:, None] * (_N_KNOTS - 1), knots, out=hats)
    np.maximum(1 - np.abs(hats, out=hats), 0, out=hats)

    nodes = np.arange(_LATTICE_SIDE, dtype=np.float32)[:, None]
    red, green, blue = np.exp(-((channels[:, None] * (_LATTICE_SIDE - 1) - nodes) ** 2) / 1.5)
    radial = terms[4 * _N_KNOTS : -4].reshape(_LATTICE_SIDE, _LATTICE_SIDE, _LATTICE_SIDE, -1)
    np.multiply((red[:, None] * green)[:, :, None], blue, out=radial)
    terms[-4:-1] = channels - levels[3]
    terms[-1] = 1
    return terms.T


@functools.cache
def _penalty(channel: int) -> Floats:
    """Return the quadratic form of the penalties on one channel's weights."""
    slopes = np.diff(np.eye(_N_KNOTS), 1, axis=0)
    curvatures = np.diff(np.eye(_N_KNOTS), 2, axis=0)
    ridge = [1e-7] * (4 * _N_KNOTS) + [_RADIAL] * _LATTICE_SIDE**3 + [_CHANNEL_MIX] * 3 + [1e-9]
    penalty = np.diag(ridge)
    for curve in range(4):
        is_own = curve in (channel, 3)
        knots = slice(curve * _N_KNOTS, (curve + 1) * _N_KNOTS)
        block = penalty[knots, knots]
        block += (_OWN_CURVATURE if is_own else _OTHER_CURVATURE) * curvatures.T @ curvatures
        block += (_OWN_SLOPE if is_own else _OTHER_SLOPE) * slopes.T @ slopes
    return penalty
