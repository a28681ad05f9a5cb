"""The steps on either side of the structured solve: its ground cost, and a map from its plan."""

import warnings

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist
from sklearn.linear_model import Ridge

from otapps_core import ConvergenceWarning, sinkhorn

from .._types import Floats
from ._statistics import distance_concentration, source_masses, spread

#: How many rough plans refine the relational cost. Each takes one Sinkhorn solve.
_N_ROUGH_PLANS = 4
#: Sinkhorn's `reg` for those plans and for the map's, as shares of the cost's contrast. More trusts
#: a close call less, and blurs the classes together.
_ROUGH_PLAN_REG = 0.5
_MAP_REG = 0.5
#: The map's `reg` shrinks with the target's distance concentration, down to this factor.
_MIN_CONCENTRATION = 0.05
#: The share that is restored of the spread that the barycentric map loses. More keeps more of a
#: point's own detail, and more of the source's difference from the target.
_RESTORED_SPREAD = 0.75
#: A cost whose contrast is below this share of its largest entry prefers no plan to another.
_NEGLIGIBLE_CONTRAST = 1e-9


def relational_cost(
    source: Floats, labels: NDArray[np.intp], target: Floats, weight: float, n_jobs: int | None
) -> Floats:
    """Return distances, lowered where a pair's similarities within their own domains agree.

    If a source point is like the sevens, it should go to a point that is like those where the
    sevens go. A few rough plans estimate where that is, as in fused Gromov–Wasserstein transport.
    `weight` says how much that agreement counts beside the distances.
    """
    distances = cdist(source, target)
    distance_contrast = _contrast(distances)
    if not weight or distance_contrast <= _NEGLIGIBLE_CONTRAST * distances.max():
        return distances
    # Where distances are decisive, as in few dimensions, they are trusted more.
    weight *= min(2 * distance_concentration(target), 1) ** 2

    one_hot = 1.0 * (labels[:, None] == np.arange(labels.max() + 1))
    similarity_to_class = _centered_rbf_kernel(source) @ one_hot / one_hot.sum(axis=0).clip(1)
    target_similarity = _centered_rbf_kernel(target)
    np.fill_diagonal(target_similarity, 0)  # or each point would confirm its own first match
    masses = source_masses(labels)

    cost = distances
    for _ in range(_N_ROUGH_PLANS):
        plan = _entropic_plan(masses, cost, _ROUGH_PLAN_REG * distance_contrast, n_jobs)
        similarity_to_moved_class = one_hot.T @ plan @ target_similarity
        agreement = similarity_to_class @ similarity_to_moved_class
        agreement_contrast = _contrast(agreement)
        if agreement_contrast < 1e-12:  # there is one class, or none that stands out
            break
        scale = weight * distance_contrast / agreement_contrast
        cost = distances - scale * (agreement - agreement.mean())
    return cost - min(cost.min(), 0)


def barycentric_map(plan: Floats, target: Floats) -> Floats:
    """Return, for each source point, the mean of the target points that its mass goes to."""
    return plan @ target / plan.sum(axis=1, keepdims=True)


def smooth_map(
    source: Floats, labels: NDArray[np.intp], target: Floats, cost: Floats, n_jobs: int | None
) -> Floats:
    """Return where each source point goes, given the effective cost of a structured solve.

    The plain barycentric map puts a whole class on one spot, and trusts every close call. So the
    plan is softened, and the result is the mean of two ways to keep a point's own detail: moving
    part of the way, and moving by a linear function of its position.
    """
    source_spread = spread(source)
    target_spread = spread(target)
    contrast = _contrast(cost)
    if not source_spread or not target_spread or contrast <= _NEGLIGIBLE_CONTRAST * cost.max():
        return source
    reg = _MAP_REG * max(distance_concentration(target), _MIN_CONCENTRATION) * contrast
    plan = _entropic_plan(source_masses(labels), cost, reg, n_jobs)
    barycenters = barycentric_map(plan, target)

    lost_spread = 1 - spread(barycenters) / target_spread
    moved_partway = barycenters + _RESTORED_SPREAD * lost_spread * (source - barycenters)
    ridge = Ridge(alpha=source_spread**2).fit(source, barycenters - source)
    linear_displacements = ridge.predict(source).reshape(source.shape)
    return (moved_partway + source + linear_displacements) / 2


def _entropic_plan(masses: Floats, cost: Floats, reg: float, n_jobs: int | None) -> Floats:
    """Return a rough Sinkhorn plan from these masses to uniform ones. It need not converge."""
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return sinkhorn(masses, None, cost, reg, tol=1e-3, n_jobs=n_jobs).plan


def _centered_rbf_kernel(points: Floats) -> Floats:
    """Return the points' double-centred Gaussian kernel, whose width is their total variance."""
    total_variance = points.var(axis=0).sum()
    return _double_center(np.exp(-cdist(points, points, "sqeuclidean") / total_variance))


def _contrast(cost: Floats) -> float:
    """Return the standard deviation of the part of a cost that a plan depends on.

    Adding a constant to a row or to a column changes no plan, so those constants are taken out.
    """
    return float(_double_center(cost).std())


def _double_center(matrix: Floats) -> Floats:
    """Return a matrix with its row means and its column means taken out."""
    return matrix - matrix.mean(axis=0) - matrix.mean(axis=1, keepdims=True) + matrix.mean()
