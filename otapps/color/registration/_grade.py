"""A grade, learnt from pairs of colours: curves and a channel mix, and what is left in bumps.

The penalties make the simplest grade win, since it must also serve colours that no pair has.
"""

import functools

import numpy as np

from ..._color_spaces import to_lab, to_rgb
from ..._types import Floats, Vectors
from ._pairs import ColourPairs

_KNOTS, _SIDE = 13, 5  # of each curve, and of the lattice of bumps
N_TERMS = 4 * _KNOTS + _SIDE**3 + 4
#: Each is weighed against the pairs' mean squared error. Higher is safer for unseen colours, and
#: follows an odd grade less closely: bends in a channel's own curve, its slope, bends in the other
#: curves, a channel mix, and the bumps.
_OWN_BEND, _OWN_SLOPE, _OTHER_BEND, _MIX, _BUMP = 2e-3, 3e-5, 3e-2, 3e-5, 2e-3
_ROUNDS, _MOST_PAIRS = 4, 5000


def grade_moves(weights: Floats, colours: Floats) -> Floats:
    """In Lab. A colour outside sRGB moves as its nearest inside does."""
    rgb = to_rgb(colours)
    parts = np.array_split(rgb, 1 + len(rgb) // 4096)
    graded = rgb + np.vstack([_terms(part) @ weights.astype(np.float32) for part in parts])
    return to_lab(graded.clip(0, 1)) - to_lab(rgb)


def fit_grade(pairs: list[ColourPairs]) -> tuple[Floats, float]:
    """Its weights, and the share of the reference's variation that it leaves unexplained."""
    columns = [np.concatenate(column) for column in list(zip(*pairs, strict=True))[:3]]
    before, after, trust = (column[:: 1 + len(column) // _MOST_PAIRS] for column in columns)
    # A large sky should not outvote a small red door.
    cells = (before * 7.99).astype(np.int64) @ [64, 8, 1]
    trust = trust / np.sqrt(np.bincount(cells)[cells] + 4, dtype=np.float32)
    terms, wanted, weights = _terms(before), after, trust
    for _ in range(_ROUNDS):
        weighted = terms.T * (weights / weights.sum())
        gram, pull = (weighted @ terms).astype(np.float64), weighted @ (wanted - before)
        solved = np.column_stack(
            [np.linalg.solve(gram + _penalty(k), pull[:, k]) for k in range(3)]
        )
        graded = before + terms @ solved.astype(np.float32)
        # A clipped channel says only that the grade reached the limit.
        clipped = ((after > 0.99) & (graded > after)) | ((after < 0.01) & (graded < after))
        wanted = np.where(clipped, graded, after)
        errors = ((graded - wanted) ** 2).sum(axis=1)
        weights = trust / (1 + errors / (6 * np.median(errors) + 1e-4))
    spread = ((after - after.mean(axis=0)) ** 2).sum(axis=1).mean()
    return solved, float(np.median(errors) / (spread + 1e-6))


def _terms(rgb: Floats | Vectors) -> Vectors:
    """A hat for each knot of red, green, blue and luma; the bumps; then red, green, blue and 1."""
    rgb = rgb.astype(np.float32)
    levels = np.column_stack([rgb, rgb @ np.array([0.2126, 0.7152, 0.0722], np.float32)])
    hats = (1 - np.abs(levels[..., None] * (_KNOTS - 1) - np.arange(_KNOTS, dtype="f"))).clip(0)
    r, g, b = np.exp(-((rgb.T[..., None] * (_SIDE - 1) - np.arange(_SIDE, dtype="f")) ** 2) / 1.5)
    bumps = (r[:, :, None] * g[:, None]).reshape(len(rgb), -1, 1) * b[:, None]
    parts = hats.reshape(len(rgb), -1), bumps.reshape(len(rgb), -1), rgb - levels[:, 3:]
    return np.hstack([*parts, np.ones((len(rgb), 1), "f")])


@functools.cache
def _penalty(channel: int) -> Floats:
    slopes, bends = (np.diff(np.eye(_KNOTS), n, axis=0) for n in (1, 2))
    out = np.diag([1e-7] * (4 * _KNOTS) + [_BUMP] * _SIDE**3 + [_MIX] * 3 + [1e-9])
    for k in range(4):
        own, part = k in (channel, 3), slice(k * _KNOTS, (k + 1) * _KNOTS)
        out[part, part] += (_OWN_BEND if own else _OTHER_BEND) * bends.T @ bends
        out[part, part] += _OWN_SLOPE * (1 if own else 100) * slopes.T @ slopes
    return out
