"""The scale of a cost, from which temperatures, step sizes and the default `reg` are set."""

from typing import Any

import numpy as np

from otapps_core import GibbsOracle, GridCost, NeighborCost, PointCost

from .._types import Floats

# A scale need only be rough, so it is measured on about this many images, or features.
_N_SAMPLED_IMAGES = 16
_N_SAMPLED_FEATURES = 256
#: Each trial of a cost unit runs this many sweeps, at this temperature in that unit.
_TRIAL_SWEEPS = 20
_TRIAL_TEMPERATURE = 0.2
#: Each trial's unit is this many times smaller than the last. Less is finer, and takes more trials.
_UNIT_RATIO = 1.5
#: The unit ends below this share of the first loss. A larger one moves mass faster, and less
#: exactly.
_MAX_SHARE_OF_LOSS = 0.7
#: A `NeighborCost`'s nearest neighbours are taken to cost this share of its `far`.
_SHARE_OF_FAR = 0.1


def estimate_cost_unit(histograms: Floats, reconstructions: Floats, cost: Any, seed: int) -> float:
    """Return the cost between neighbouring bins, or about the first loss if that is more.

    A large picture's mass must move many pixels, and a chain on the scale of one would not keep up.
    So a chain is cooled from a very large unit, until the unit is below the loss that it reports.
    """
    sample = slice(None, None, 1 + len(histograms) // _N_SAMPLED_IMAGES)
    histograms = histograms[sample]
    reconstructions = reconstructions[sample]
    oracle = GibbsOracle(histograms, cost, random_state=seed, n_jobs=1)
    temperatures = _TRIAL_TEMPERATURE * np.einsum("ij,ij->i", histograms, histograms)
    min_unit = nearest_neighbor_cost(cost)
    min_loss = 0 if isinstance(cost, GridCost | PointCost | NeighborCost) else np.min(cost)

    unit = min_unit * histograms.shape[1]
    while unit > min_unit:
        losses = oracle(reconstructions, unit * temperatures, n_sweeps=_TRIAL_SWEEPS).values
        if _MAX_SHARE_OF_LOSS * (np.median(losses) - min_loss) > unit:
            break
        unit /= _UNIT_RATIO
    return max(unit, min_unit)


def nearest_neighbor_cost(cost: Any) -> float:
    """Return the typical cost from a feature to its nearest other one, or 1 if there is none."""
    from scipy.spatial.distance import cdist

    if isinstance(cost, GridCost):
        steps = [step for step, size in zip(cost.spacing, cost.grid_shape, strict=True) if size > 1]
        return min(steps, default=1.0) ** (2 if cost.metric == "sqeuclidean" else 1)
    if isinstance(cost, NeighborCost):
        return _SHARE_OF_FAR * cost.far or 1.0
    sample = slice(None, None, 1 + np.shape(cost)[0] // _N_SAMPLED_FEATURES)
    if isinstance(cost, PointCost):
        cost_rows = cdist(cost.x[sample], cost.y, cost.metric)
    else:
        cost_rows = np.asarray(cost, float)[sample]
    gaps = cost_rows - cost_rows.min(axis=1, keepdims=True)
    rounding_error = 1e-12 * np.abs(np.median(cost_rows))
    nearest_gaps = np.where(gaps > rounding_error, gaps, np.inf).min(axis=1)
    nearest_gaps = nearest_gaps[nearest_gaps < np.inf]
    return float(np.median(nearest_gaps)) if len(nearest_gaps) else 1.0


def is_pixel_grid(cost: Any) -> bool:
    """Return whether a cost is the squared distance in pixels, as an image's shape implies."""
    return isinstance(cost, GridCost) and cost.metric == "sqeuclidean" and set(cost.spacing) == {1}
