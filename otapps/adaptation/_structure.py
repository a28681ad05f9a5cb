"""The steps around the structured solve: masses, a ground cost, and a map from the plan."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist
from sklearn.linear_model import Ridge

from otapps_core import ConvergenceWarning, sinkhorn

from .._types import Floats

_ROUNDS = 4
_ROUGH, _SOFT = 0.5, 0.5  # the reg of the first plans and of the last, against the cost's contrast
_RESTORED = 0.75  # of the spread that averaging loses


def source_masses(labels: NDArray[Any]) -> Floats:
    """Even out as much of the difference in class sizes as chance explains (James–Stein)."""
    counts = np.bincount(labels)
    even = len(labels) / len(counts)
    chi_square = ((counts - even) ** 2).sum() / even
    shrinkage = (len(counts) - 1) / max(chi_square, len(counts) - 1, 1)
    return ((counts + shrinkage * (even - counts)) / counts / len(labels))[labels]


def relational_cost(
    source: Floats, labels: NDArray[Any], target: Floats, weight: float, n_jobs: int | None
) -> Floats:
    """Distances, lowered where a pair's likenesses within their own domains agree.

    If a source point is like the sevens, it should go to a point that is like those where the
    sevens go. A few rough plans estimate where that is, as in fused Gromov–Wasserstein transport.
    """
    distances = cdist(source, target)
    contrast = _contrast(distances)
    if not weight or contrast <= 1e-9 * distances.max():
        return distances
    weight *= min(2 * _doubt(target), 1) ** 2  # where distances are decisive, trust them
    members = 1.0 * (labels[:, None] == np.arange(labels.max() + 1))
    like_class = _likeness(source) @ members / members.sum(axis=0).clip(1)
    like_target = _likeness(target)
    np.fill_diagonal(like_target, 0)  # or each point would confirm its own first guess
    cost = distances
    masses = source_masses(labels)
    for _ in range(_ROUNDS):
        rough = _blurred_plan(masses, cost, _ROUGH * contrast, n_jobs)
        agreement = like_class @ (members.T @ rough @ like_target)
        if (size := _contrast(agreement)) < 1e-12:  # one class, or none that stands out
            break
        cost = distances - weight * contrast / size * (agreement - agreement.mean())
    return cost - min(cost.min(), 0)


def smooth_map(
    source: Floats, labels: NDArray[Any], target: Floats, cost: Floats, n_jobs: int | None
) -> Floats:
    """Where each source point goes, given the discounted costs of a structured solve.

    The plain barycentric map puts a whole class on one spot, and trusts every close call. So the
    plan is softened, and the result is the mean of two ways to keep a point's own detail: moving
    part of the way, and moving by a linear function of its position.
    """
    if not (spread(source) and spread(target)) or _contrast(cost) <= 1e-9 * cost.max():
        return source
    reg = _SOFT * max(_doubt(target), 0.05) * _contrast(cost)
    plan = _blurred_plan(source_masses(labels), cost, reg, n_jobs)
    means = plan @ target / plan.sum(axis=1, keepdims=True)
    partway = means + _RESTORED * (1 - spread(means) / spread(target)) * (source - means)
    ridge = Ridge(spread(source) ** 2).fit(source, means - source)
    return (partway + source + ridge.predict(source).reshape(source.shape)) / 2


def pull_in(points: Floats) -> Floats:
    """Bring far outliers to the edge of the rest, so that means and spreads describe the rest."""
    offsets = points - (centre := np.median(points, axis=0))
    radii = np.linalg.norm(offsets, axis=1, keepdims=True)
    if not (edge := 3 * np.quantile(radii, 0.9, method="lower")):
        return points
    return np.where(radii > edge, centre + offsets * edge / radii.clip(edge), points)


def _doubt(points: Floats) -> float:
    """Near 1 if nearest neighbours are hardly nearer than the rest, as in many dimensions."""
    apart = cdist(points, points)
    return float(np.partition(apart, 1)[:, 1].mean() / apart.mean())


def spread(points: Floats) -> float:
    return float(np.sqrt((points - points[0]).var(axis=0).sum()))


def _blurred_plan(masses: Floats, cost: Floats, reg: float, n_jobs: int | None) -> Floats:
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return sinkhorn(masses, None, cost, reg, tol=1e-3, n_jobs=n_jobs).plan


def _likeness(points: Floats) -> Floats:
    return _centred(np.exp(-cdist(points, points, "sqeuclidean") / points.var(axis=0).sum()))


def _contrast(matrix: Floats) -> float:
    """The spread of the part of a cost that a plan depends on."""
    return float(_centred(matrix).std())


def _centred(matrix: Floats) -> Floats:
    return matrix - matrix.mean(axis=0) - matrix.mean(axis=1, keepdims=True) + matrix.mean()
