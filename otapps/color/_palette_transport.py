"""The methods that match whole palettes: structured, exact, entropic and linear."""

import warnings

import numpy as np

from otapps_core import (
    ConvergenceWarning,
    GroupCost,
    SquareRoot,
    exact,
    label_groups,
    sinkhorn,
    structured,
)

from .._color_spaces import squared_distances
from .._types import Floats
from ._palette import Palette
from ._warp import Warp, linear_warp
from ._warp_fitting import WarpFitter

#: At a relaxation of 1, how much farther than to the nearest reference colour a cluster may move,
#: in ΔE. Less copies less of the reference's content, and reaches less of its palette.
_REACH = 30
_MOST_SHIFT_ROUNDS = 6
#: Lightness weighs more in the plan's cost, or highlights would take the colours of shadows.
_CHANNEL_WEIGHTS = np.array([3, 1, 1])
#: The entropic method's reg, as a share of the cost of the independent plan. More greys the result.
_RELATIVE_REG = 0.02
#: The share of a superpixel's cost that is paid in full. Less holds it together more firmly.
_FULL_PRICE_SHARE = 0.2


def palette_warp(
    source: Palette, reference: Palette, method: str, relaxation: float, n_jobs: int | None
) -> Warp:
    """Return a smooth map that takes one palette to another."""
    masses = _relaxed_masses(source, reference, relaxation)
    target = reference.resampled(masses, len(source.colors))
    if method == "linear":
        return linear_warp(source.colors, target)
    moves = _sample_moves(source, target, reference.centroids, masses, method, n_jobs)
    fitter = WarpFitter(source.colors, source.neighbors)
    return fitter.warp(fitter.fit(moves, target))


def _relaxed_masses(source: Palette, reference: Palette, relaxation: float) -> Floats:
    """Return the reference's masses, less what the source could supply only by being torn apart.

    Mass whose move would cost too much goes to its nearest reference cluster instead. Costs are
    measured after the source's mean shift, which is found by turns with the plan, so that moving
    as a whole stays free.
    """
    masses = reference.masses
    if not relaxation:
        return masses
    source_mean = source.masses @ source.centroids
    shift = (masses @ reference.centroids - source_mean) * [1, 0, 0]
    for _ in range(_MOST_SHIFT_ROUNDS):
        cost = squared_distances(source.centroids + shift, reference.centroids)
        ceiling = cost.min(axis=1, keepdims=True) + (_REACH / relaxation) ** 2
        plan = exact(source.masses, reference.masses, np.minimum(cost, ceiling)).plan
        refused = plan * (cost > ceiling)
        masses = (plan - refused).sum(axis=0)
        masses += np.bincount(cost.argmin(axis=1), refused.sum(axis=1), len(masses))
        shift = masses @ reference.centroids - source_mean
        if not refused.any():
            break
    return masses


def _sample_moves(
    source: Palette,
    target: Floats,
    centroids: Floats,
    masses: Floats,
    method: str,
    n_jobs: int | None,
) -> Floats:
    """Return each sample's move: by histogram matching in lightness, and by the plan in chroma.

    `target` has as many colours as the source, and `centroids` and `masses` are their clusters.
    """
    lightness = source.colors[:, 0]
    ordered = np.sort(lightness)
    # Equal lightnesses share the middle of their ranks.
    ranks = (ordered.searchsorted(lightness) + ordered.searchsorted(lightness, "right") - 1) // 2
    rises = np.sort(target[:, 0])[ranks] - lightness

    aligned = source.centroids + masses @ centroids - source.masses @ source.centroids
    mean_rises = np.bincount(source.clusters, rises) / np.bincount(source.clusters)
    aligned[:, 0] = source.centroids[:, 0] + mean_rises
    cost = squared_distances(aligned * _CHANNEL_WEIGHTS, centroids * _CHANNEL_WEIGHTS)
    plan = _plan(source, masses, cost, method, n_jobs)
    barycenters = plan @ centroids / plan.sum(axis=1, keepdims=True)
    moves = (barycenters - source.centroids)[source.clusters]
    moves[:, 0] = rises
    return moves


def _plan(source: Palette, masses: Floats, cost: Floats, method: str, n_jobs: int | None) -> Floats:
    """Solve transport between the clusters. A rough plan will do, since the map smooths it."""
    cost[cost < 1e-6] = 0
    if method == "exact":
        return exact(source.masses, masses, cost).plan
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        if method == "entropic":
            reg = _RELATIVE_REG * float(source.masses @ cost @ masses) + 1e-3
            return sinkhorn(source.masses, masses, cost, reg, tol=1e-3, n_jobs=n_jobs).plan
        groups = label_groups(cost.shape, source.superpixels)
        grouped = GroupCost(cost, groups, SquareRoot(_FULL_PRICE_SHARE))
        return structured(source.masses, masses, grouped, tol=0.05, max_iter=40).plan
