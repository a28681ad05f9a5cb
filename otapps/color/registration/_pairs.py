"""From matched superpixels to pairs of colours, wherever the two pictures truly agree."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._types import Floats, Vectors
from ._matches import Described, Matches, match
from ._views import View, blurred, sampled

_LEAST_MATCHES = 5  # that one motion must explain. Fewer lets chance in, for the check to catch.
_MOTIONS = 3  # the most that are sought, as for near and far things in two shots
_TRIALS, _SLACK = 400, 5.0  # of RANSAC, and its tolerance in pixels
_STEPS = 6  # of Lucas–Kanade
_STIFFNESS = 1e-8, 1e-6, 1e-6, 3e-5, 3e-5, 3e-5  # of each term: a bend needs much evidence
_STRIDE = 2  # pixels between pairs
#: The local correlation from which two views show the same thing. Lower admits changed objects.
_SAME = 0.7
_TEXTURED = 0.15  # the local energy of `View.detail` below which a place is flat


class ColourPairs(NamedTuple):
    """sRGB in the source and in the reference, how far each pair can be trusted, the share of the
    source that they cover, and the pixels whose texture proves it."""

    before: Vectors
    after: Vectors
    weights: Vectors
    share: float
    proof: float


def shared_colours(source: Described, reference: Described) -> ColourPairs:
    a, b, matches = source.view, reference.view, match(source, reference)
    shape = a.grey[::_STRIDE, ::_STRIDE].shape
    places = _grid(shape, _STRIDE)
    best, targets, proven = np.zeros(len(places)), places.copy(), np.zeros(len(places), bool)
    for _ in range(_MOTIONS):
        if (inliers := _consensus(matches)).sum() < _LEAST_MATCHES:
            break
        moved = _moved(places, _refined(a, b, matches.here[inliers], matches.there[inliers]))
        trust, textured = _agreement(a, b, moved, shape)
        better = trust > best
        best[better], targets[better], proven[better] = (
            trust[better],
            moved[better],
            textured[better],
        )
        spots = (
            (matches.here / _STRIDE).round().astype(np.int64).clip(0, np.subtract(shape[::-1], 1))
        )
        left = ~inliers & (best.reshape(shape)[spots[:, 1], spots[:, 0]] == 0)
        matches = Matches(*(column[left] for column in matches))
    if not (used := best > 0).any():
        return ColourPairs(np.empty((0, 3), "f"), np.empty((0, 3), "f"), np.empty(0, "f"), 0, 0)
    before, after = (
        sampled(blurred(a.rgb, 1), places[used]),
        sampled(blurred(b.rgb, 1), targets[used]),
    )
    # At an edge, any blur or shift mixes the colours of its two sides.
    slopes = np.square(np.gradient(a.rgb, axis=(0, 1))).sum(axis=(0, 3))
    weights = best[used] / (1 + sampled(blurred(slopes, 1), places[used]) / 0.04**2)
    share = used.sum() / max((a.visible[::_STRIDE, ::_STRIDE] > 0.5).sum(), 1)
    return ColourPairs(before, after, weights.astype("f"), min(share, 1), proven.sum() * _STRIDE**2)


def _grid(shape: tuple[int, ...], stride: int) -> Floats:
    return (stride * np.indices(shape).reshape(2, -1)[::-1].T).astype(np.float64)


def _consensus(matches: Matches) -> NDArray[np.bool_]:
    """The most matches that one shift, turn and scale explain. Each trial is fixed by two."""
    here, there = (side @ [1, 1j] for side in matches[:2])
    if len(here) < _LEAST_MATCHES:
        return np.zeros(len(here), bool)
    rng = np.random.default_rng(0)
    i, j = rng.integers(len(here), size=(2, 20 * _TRIALS))
    factors = (there[i] - there[j]) / (here[i] - here[j] + 1e-9)
    likely = np.flatnonzero(
        (abs(factors / matches.scales[i] - 1) < 0.45) & (abs(here[i] - here[j]) > 15)
    )
    i, factors = i[likely[:_TRIALS], None], factors[likely[:_TRIALS], None]
    near = abs((there - there[i]) / factors - (here - here[i])) < _SLACK / np.minimum(
        abs(factors), 1
    )
    return near[near.sum(axis=1).argmax()] if len(near) else np.zeros(len(here), bool)


def _terms(places: Floats) -> Floats:
    """A motion is quadratic, which covers a mild change of viewpoint."""
    x, y = places.T / 150 - 0.85
    return np.column_stack([np.ones(len(x)), x, y, x * x, x * y, y * y])


def _moved(places: Floats, motion: Floats) -> Floats:
    return _terms(places) @ motion


def _refined(a: View, b: View, here: Floats, there: Floats) -> Floats:
    """The motion of these matches, brought to a fraction of a pixel on the places around them."""
    start, end = here @ [1, 1j], there @ [1, 1j]
    x, y = start - start.mean(), end - end.mean()
    grid = _grid(a.grey[::3, ::3].shape, 3)
    spots = grid @ [1, 1j]
    moved = np.vdot(x, y) / np.vdot(x, x) * (spots - start.mean()) + end.mean()
    motion = np.linalg.lstsq(_terms(grid), np.column_stack([moved.real, moved.imag]), rcond=None)[0]
    grid = grid[abs(spots[:, None] - start[:: 1 + len(x) // 40]).min(axis=1) < 24]
    terms, stiff = _terms(grid), np.diag(np.tile(_STIFFNESS, 2) * len(grid))
    for radius in (3, 1):
        wanted, smooth = sampled(blurred(a.detail, radius), grid), blurred(b.detail, radius)
        planes = np.dstack([smooth, *np.gradient(smooth)[::-1], b.visible])
        for _ in range(_STEPS):
            value, dx, dy, seen = sampled(planes, moved := terms @ motion).T
            weights = seen * _inside(moved, b) / (1 + (value - wanted) ** 2 / 0.1)
            slopes = np.hstack([terms * dx[:, None], terms * dy[:, None]])
            weighted = slopes.T * weights
            step = np.linalg.solve(weighted @ slopes + stiff, weighted @ (wanted - value))
            motion += step.reshape(2, -1).T
    return motion


def _inside(places: Floats, view: View) -> NDArray[np.bool_]:
    (x, y), (height, width) = places.T, view.grey.shape
    return (x >= 1) & (y >= 1) & (x <= width - 2) & (y <= height - 2)


def _agreement(
    a: View, b: View, moved: Floats, shape: tuple[int, ...]
) -> tuple[Floats, NDArray[np.bool_]]:
    """How far to trust each place, and whether its texture proves the match.

    A place that is flat in both proves nothing, and is trusted if most of the texture agrees.
    """
    seen = (a.visible[::_STRIDE, ::_STRIDE].ravel() > 0.9) & _inside(moved, b)
    seen &= sampled(b.visible, moved) > 0.9
    x = a.detail[::_STRIDE, ::_STRIDE] * seen.reshape(shape)
    y = (sampled(b.detail, moved) * seen).reshape(shape)
    xx, yy, xy, cover = (
        blurred(np.dstack([x * x, y * y, x * y, seen.reshape(shape)]).astype("f"), 6)
        .reshape(-1, 4)
        .T
    )
    correlation = xy / np.sqrt(xx * yy + 1e-9)
    textured = seen & (np.minimum(xx, yy) > _TEXTURED * cover)
    proven = textured & (correlation > _SAME)
    flat = seen & ~textured & (np.maximum(xx, yy) < 3 * _TEXTURED * cover)
    mostly = proven.sum() > 0.6 * textured.sum()
    return np.where(proven, correlation**2, 0.4 * (flat & mostly)), proven
