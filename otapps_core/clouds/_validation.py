"""Checks of the arguments of `Clouds`. Each returns its argument in the kernels' dtypes."""

import numbers
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._types import Floats, Floats32, Integers, Integers32
from .._validation import real_array, reject_entry, require_finite
from ..kernels.clouds._ground import squared_norms

#: The range of the largest squared norm within which float32 costs neither overflow nor vanish.
_MIN_SQUARED_NORM = 1e-20
_MAX_SQUARED_NORM = 1e20
#: A squared norm this close to 1 counts as 1. Points that are all so need no normalised copy.
_UNIT_NORM_TOLERANCE = 2e-6
#: Weights below this can be summed without overflow.
_MAX_WEIGHT = 1e290


class CloudWeights(NamedTuple):
    """The clouds' weights in CSR form, one cloud a row: its data, indices and indptr."""

    weights: Floats
    members: Integers32
    starts: Integers


def check_points(values: ArrayLike, metric: str) -> tuple[Floats32, Floats32]:
    """Return the points as float32, and their squared norms.

    For the cosine metric, the points are scaled to length 1.
    """
    given = real_array(values, "points", 2)
    if given.shape[1] == 0:
        raise ValueError(f"points has shape {given.shape}. A point needs at least one coordinate.")
    with np.errstate(over="ignore"):
        points = np.ascontiguousarray(given, np.float32)
    norms = squared_norms(points)
    largest_norm = norms.max(initial=0)

    if metric == "cosine":
        none_too_long = largest_norm < 1 + _UNIT_NORM_TOLERANCE
        if not (none_too_long and norms.min(initial=1) > 1 - _UNIT_NORM_TOLERANCE):
            points = _scale_to_unit_length(given)
            return points, squared_norms(points)

    too_large = not largest_norm < _MAX_SQUARED_NORM  # true of NaN too
    too_small = largest_norm < _MIN_SQUARED_NORM and given.any()
    if too_large or too_small:
        require_finite(given, "points")
        raise ValueError(
            f"The largest coordinate is {np.abs(given).max():.3g}, out of range for costs in "
            "float32. Scale the points so that the longest is between 1e-10 and 1e10."
        )
    return points, norms


def _scale_to_unit_length(points: NDArray[Any]) -> Floats32:
    """Return a float32 copy of the points, each of length 1. Refuse a zero vector."""
    require_finite(points, "points")
    lengths = np.linalg.norm(points.astype(np.float64), axis=1)
    if not lengths.all():
        raise reject_entry(points, lengths == 0, "points", "A zero vector has no cosine.")
    return np.ascontiguousarray(points / lengths[:, None], np.float32)


def check_context(context: object, n_clouds: int) -> tuple[Floats32, Floats]:
    """Return each cloud's context vector, and the share of a distance that it decides."""
    if not isinstance(context, tuple) or len(context) != 2:
        raise TypeError("context must be a pair (vectors, shares), with one of each for a cloud.")
    vectors = np.ascontiguousarray(real_array(context[0], "context vectors", 2), np.float32)
    shares = np.ascontiguousarray(real_array(context[1], "context shares", 1), np.float64)
    if not (len(vectors) == len(shares) == n_clouds and vectors.shape[1]):
        raise ValueError(
            f"context has vectors of shape {vectors.shape} and {len(shares)} shares for "
            f"{n_clouds} clouds. Give one of each for a cloud."
        )
    valid_vectors = squared_norms(vectors) < _MAX_SQUARED_NORM
    if not valid_vectors.all():
        raise reject_entry(vectors, ~valid_vectors, "context vectors", "They must be finite.")
    valid_shares = (shares >= 0) & (shares < 1)
    if not valid_shares.all():
        rule = "They must be from 0 to under 1."
        raise reject_entry(shares, ~valid_shares, "context shares", rule)
    return vectors, shares


def check_histograms(histograms: Any, n_points: int) -> CloudWeights:
    """Return dense rows, a sparse matrix or a CSR tuple as CSR arrays with no weight of 0."""
    data, indices, indptr = _csr_arrays(histograms, n_points)
    weights = np.ascontiguousarray(real_array(data, "weights", 1), np.float64)
    members = real_array(indices, "indices", 1)
    starts = real_array(indptr, "indptr", 1)
    if not (
        starts.dtype.kind in "iu"
        and len(starts)
        and starts[0] == 0
        and starts[-1] == len(members) == len(weights)
        and (starts[1:] >= starts[:-1]).all()
    ):
        raise ValueError("indptr must be integers that rise from 0 to the number of weights.")

    if len(members):
        if members.dtype.kind not in "iu" or members.min() < 0 or members.max() >= n_points:
            raise ValueError(f"indices must be integers from 0 to {n_points - 1}, one a weight.")
        smallest_weight = weights.min()
        if not (smallest_weight >= 0 and weights.max() < _MAX_WEIGHT):
            invalid = ~((weights >= 0) & (weights < _MAX_WEIGHT))
            raise reject_entry(weights, invalid, "weights", "They must be finite and not negative.")
        if smallest_weight == 0:
            nonzero = np.flatnonzero(weights)
            weights = weights[nonzero]
            members = members[nonzero]
            starts = np.searchsorted(nonzero, starts)
    return CloudWeights(
        weights, np.ascontiguousarray(members, np.int32), np.ascontiguousarray(starts, np.int64)
    )


def _csr_arrays(histograms: Any, n_points: int) -> tuple[Any, ...]:
    """Return the unchecked ``(data, indices, indptr)``. A tuple does not load SciPy."""
    if isinstance(histograms, tuple):
        if len(histograms) != 3 or any(isinstance(array, tuple) for array in histograms):
            raise TypeError("A tuple means (data, indices, indptr). Give dense rows as a list.")
        return histograms

    from scipy.sparse import csr_array, issparse

    if not issparse(histograms):
        histograms = real_array(histograms, "histograms", 2).astype(np.float64, copy=False)
    if histograms.shape[1:] != (n_points,):
        raise ValueError(
            f"histograms has shape {histograms.shape} but there are {n_points} points. "
            "It needs one row for each cloud and one column for each point."
        )
    matrix = csr_array(histograms)
    return matrix.data, matrix.indices, matrix.indptr


def check_positions(values: ArrayLike, name: str, n_clouds: int) -> Integers:
    """Return a list of clouds' positions as int64, if each is from 0 to ``n_clouds - 1``."""
    positions = np.asarray(values)
    if positions.ndim == 1 and (positions.dtype.kind in "iu" or not len(positions)):
        positions = np.ascontiguousarray(positions, np.int64)
        # Viewed as unsigned, a negative position is huge, so one comparison checks both ends.
        if (positions.view(np.uint64) < n_clouds).all():
            return positions
    raise ValueError(f"{name} must list clouds by position, from 0 to {n_clouds - 1}.")


def check_radius(radius: float) -> float:
    """Return a search radius as a float, if it is 0 or more. It may be inf."""
    if not isinstance(radius, numbers.Real) or not radius >= 0:
        raise ValueError(f"radius={radius!r} is not a distance. Use a number of 0 or more.")
    return float(radius)
