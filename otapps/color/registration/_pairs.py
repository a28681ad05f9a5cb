"""From matched superpixels to pairs of colours, wherever the two pictures truly agree."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._types import Floats, Vectors
from ._filters import blurred, sampled
from ._matches import Matches, match
from ._motion import fit_motion, grid_places, is_inside, move, ransac_inliers
from ._view import View

#: The matches that one motion must explain. Fewer lets chance in, which costs time to rule out.
LEAST_INLIERS = 5
#: The most motions that are sought, as for near and far things in two shots.
_MOST_MOTIONS = 3
#: The distance between pairs, in pixels.
_STRIDE = 2
#: The local correlation from which two views show the same thing. Lower admits changed objects.
_LEAST_CORRELATION = 0.7
_CORRELATION_RADIUS = 6
#: The local energy of `View.detail` below which a place is flat.
_FLAT_ENERGY = 0.15
#: A place that is flat in both views proves nothing. It gets this confidence if at least this share
#: of the textured places agree.
_FLAT_CONFIDENCE = 0.4
_MOSTLY = 0.6
#: The gradient, in sRGB a pixel, at which a pair's weight is halved. At an edge, any blur or shift
#: mixes the colours of its two sides.
_EDGE_GRADIENT = 0.04


class ColorPairs(NamedTuple):
    """The colours that the same things have in the source and in the reference."""

    #: In sRGB, from 0 to 1.
    before: Vectors
    after: Vectors
    weights: Vectors
    #: The share of the source that the pairs cover.
    share: float
    #: How many of the view's pixels have texture that agrees.
    n_inliers: int


class _DenseMatch(NamedTuple):
    """For each place of a grid on the source, where it is in the reference."""

    targets: Floats
    #: From 0, where it was not found, to 1.
    confidence: Floats
    is_inlier: NDArray[np.bool_]


def shared_colors(source: View, reference: View, n_jobs: int | None) -> ColorPairs | None:
    """Return the pairs of colours in what two views share, or None if they share nothing."""
    matches = match(source, reference, n_jobs)
    if matches is None:
        return None
    shape = source.gray[::_STRIDE, ::_STRIDE].shape
    places = grid_places(shape, _STRIDE)
    targets, confidence, is_inlier = _correspond(source, reference, matches, places, shape)
    is_found = confidence > 0
    if not is_found.any():
        return None
    gradients = np.gradient(source.rgb, axis=(0, 1))
    squared_gradients = (gradients[0] ** 2 + gradients[1] ** 2) @ np.ones(3, np.float32)
    edges = sampled(blurred(squared_gradients, 1), places[is_found]) / _EDGE_GRADIENT**2
    n_visible = max((source.visible[::_STRIDE, ::_STRIDE] > 0.5).sum(), 1)
    return ColorPairs(
        before=sampled(blurred(source.rgb, 1), places[is_found]),
        after=sampled(blurred(reference.rgb, 1), targets[is_found]),
        weights=(confidence[is_found] / (1 + edges)).astype(np.float32),
        share=float(min(is_found.sum() / n_visible, 1)),
        n_inliers=int(is_inlier.sum()) * _STRIDE**2,
    )


def _correspond(
    source: View, reference: View, matches: Matches, places: Floats, shape: tuple[int, ...]
) -> _DenseMatch:
    """Fit motions to the matches in turn, and give each place the one that suits it best."""
    best = _DenseMatch(places.copy(), np.zeros(len(places)), np.zeros(len(places), bool))
    for _ in range(_MOST_MOTIONS):
        if len(matches.costs) < LEAST_INLIERS:
            break
        inliers = ransac_inliers(matches)
        if inliers.sum() < LEAST_INLIERS:
            break
        motion = fit_motion(source, reference, matches.take(inliers))
        if motion is None:
            matches = matches.take(~inliers)
            continue
        found = _verify(source, reference, move(places, motion), shape)
        is_better = found.confidence > best.confidence
        for kept, new in zip(best, found, strict=True):
            kept[is_better] = new[is_better]
        cells = (matches.here / _STRIDE).round().astype(np.int64)
        columns, rows = cells.clip(0, np.subtract(shape[::-1], 1)).T
        matches = matches.take(~inliers & (best.confidence.reshape(shape)[rows, columns] == 0))
    return best


def _verify(source: View, reference: View, targets: Floats, shape: tuple[int, ...]) -> _DenseMatch:
    """Judge each place by the local correlation of its detail with the detail at its target."""
    is_seen = source.visible[::_STRIDE, ::_STRIDE].ravel() > 0.9
    is_seen &= is_inside(targets, reference) & (sampled(reference.visible, targets) > 0.9)
    x = source.detail[::_STRIDE, ::_STRIDE] * is_seen.reshape(shape)
    y = (sampled(reference.detail, targets) * is_seen).reshape(shape)
    products = np.dstack([x * x, y * y, x * y, is_seen.reshape(shape)]).astype(np.float32)
    xx, yy, xy, cover = blurred(products, _CORRELATION_RADIUS).reshape(-1, 4).T
    correlation = xy / np.sqrt(xx * yy + 1e-9)

    is_textured = is_seen & (np.minimum(xx, yy) > _FLAT_ENERGY * cover)
    is_inlier = is_textured & (correlation > _LEAST_CORRELATION)
    is_flat = is_seen & ~is_textured & (np.maximum(xx, yy) < 3 * _FLAT_ENERGY * cover)
    mostly_agrees = is_inlier.sum() > _MOSTLY * is_textured.sum()
    confidence = np.where(is_inlier, correlation**2, _FLAT_CONFIDENCE * (is_flat & mostly_agrees))
    return _DenseMatch(targets, confidence, is_inlier)
