"""Costs between two sets of points."""

from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .._pool import single_threaded_blas, split
from .._types import ALL, Floats, Integers
from .._validation import real_array, reject_entry, require_finite
from ..checks import require_choice
from ..kernels.costs._products import products_to_distances
from ..kernels.exact._kd_tree import METRICS, distances
from ._cost import Cost, Geometry, ImplicitCost, Selection

_METRICS = ("sqeuclidean", "euclidean", "cityblock", "cosine")
#: The squared distances of larger coordinates could overflow.
_MAX_COORDINATE = 1e140
#: In fewer dimensions, a Euclidean distance from differences is as quick as one from products.
_MIN_PRODUCT_DIMENSION = 32
#: An exact block comes from a matrix product if it has this many coordinates, points on its shorter
#: side, and multiplications. Below any of them, centring the points costs more than it saves.
_EXACT_PRODUCTS_FROM = 12, 8, 1 << 18
#: The multiplications in one matrix product, between which Ctrl-C is seen.
_PRODUCT_WORK = 1 << 30
#: About how many points the centre is found from.
_CENTER_SAMPLE = 8


class PointCost(ImplicitCost):
    """The cost of moving from each point of `x` to each point of `y`, computed when needed.

    Parameters
    ----------
    x, y : array of shape (n, d) and (m, d)
        Points, one a row. A 1-D array is points on a line. Both are copied.
    metric : {"sqeuclidean", "euclidean", "cityblock", "cosine"}
        "cosine" is one minus the cosine of the angle.

    Examples
    --------
    >>> from otapps_core import exact
    >>> exact(None, None, PointCost([0, 1], [2, 3])).value
    4.0
    """

    _STORED_AS: ClassVar = {"_depth": "dimension"}
    _READ_ONLY = ("x", "y")

    def __init__(self, x: ArrayLike, y: ArrayLike, metric: str = "sqeuclidean") -> None:
        require_choice(metric, "metric", _METRICS)
        self.x = _checked_points(x, "x", metric)
        self.y = _checked_points(y, "y", metric)
        self.metric = metric
        if self.x.shape[1] != self.y.shape[1]:
            raise ValueError(
                f"x has {self.x.shape[1]} coordinates a point but y has {self.y.shape[1]}. "
                "Points are rows, and both sets must lie in one space."
            )
        self.shape = (len(self.x), len(self.y))
        self._depth = self.x.shape[1]

    @cached_property
    def _factors(self) -> tuple[Floats, Floats]:
        """Two thin matrices whose product is the squared distance, or the cosine distance."""
        if self.metric == "cosine":
            x = _unit_rows(self.x) / 2**0.5
            y = _unit_rows(self.y) / 2**0.5
        else:
            # Without centring, a far origin would cancel the digits away.
            center = self.x.mean(axis=0)
            x = self.x - center
            y = self.y - center
        left = np.column_stack([x, (x * x).sum(axis=1), np.ones(len(x))])
        right = np.column_stack([-2 * y, np.ones(len(y)), (y * y).sum(axis=1)])
        return left, right

    def __repr__(self) -> str:
        return f"PointCost({self.x.shape}, {self.y.shape}, metric={self.metric!r})"

    def _for_solvers(self) -> Cost:
        return _PointMatrix(self)


class _PointMatrix(Cost):
    """A `PointCost` as solvers read it."""

    def __init__(self, source: PointCost) -> None:
        super().__init__(source)
        self.metric = source.metric
        self.dimension = source._depth

    def geometry(self, rows: Selection, columns: Selection) -> Geometry:
        x = self.source.x[rows]
        y = self.source.y[columns]
        if self.metric == "cosine":  # 1 − cos is half the squared distance between unit vectors
            return Geometry(_unit_rows(x), _unit_rows(y), "sqeuclidean", 0.5)
        return Geometry(x, y, self.metric)

    def block(self, rows: Selection, columns: Selection) -> Floats:
        points = self.geometry(rows, columns)
        if _products_are_quicker(points):
            return _distances_by_products(points)
        from scipy.spatial.distance import cdist

        x, y, metric, factor = points
        block = cdist(x, y, metric)  # differences, not dot products: equal points cost exactly 0
        if factor != 1:
            block *= factor
        return block

    def fast_block(self, rows: Selection, columns: Selection) -> Floats:
        is_euclidean = self.metric == "euclidean"
        if self.metric == "cityblock" or (is_euclidean and self.dimension < _MIN_PRODUCT_DIMENSION):
            return self.block(rows, columns)
        left, right = self.source._factors
        left = left[rows]
        block = left @ right[columns].T
        if is_euclidean:
            # The root would turn rounding near 0 into an error of 1e-8, so take the rounding off.
            squared_lengths = left[:, -2:-1]
            block -= 1e-14 * squared_lengths
            np.sqrt(np.maximum(block, 0, out=block), out=block)
        return block

    def entries(self, rows: Integers, columns: Integers) -> Floats:
        x, y, metric, factor = self.geometry(ALL, ALL)
        if not x.shape[1]:
            return np.zeros(len(rows))
        rows = np.ascontiguousarray(rows, np.int64)
        columns = np.ascontiguousarray(columns, np.int64)
        return factor * distances(x, rows, y, columns, METRICS[metric])


def _products_are_quicker(points: Geometry) -> bool:
    """Return whether a block of distances is worth computing by a matrix product."""
    min_dimension, min_points, min_work = _EXACT_PRODUCTS_FROM
    n, dimension = points.x.shape
    m = len(points.y)
    is_large = min(n, m) >= min_points and n * m * dimension >= min_work
    return is_large and dimension >= min_dimension and points.metric != "cityblock"


def _distances_by_products(points: Geometry) -> Floats:
    """Return a block of Euclidean or squared distances, each to a small relative error.

    Pairs that are close beside their distance from the centre are recomputed from differences.
    """
    x, y, metric, factor = points
    sample = np.sort(y[:: 1 + len(y) // _CENTER_SAMPLE], axis=0)
    center = sample[len(sample) // 2]  # a median, which an outlier cannot drag away
    centered_y = y - center
    y_squares = np.einsum("ij,ij->i", centered_y, centered_y)
    block = np.empty((len(x), len(y)))
    with single_threaded_blas():
        for part in split(len(x), min(1 + _PRODUCT_WORK // y.size, 512)):
            centered_x = x[part] - center
            x_squares = np.einsum("ij,ij->i", centered_x, centered_x)
            np.matmul(centered_x, centered_y.T, out=block[part])
            products_to_distances(
                block[part], x[part], y, x_squares, y_squares, metric == "euclidean", factor
            )
    return block


def _unit_rows(points: Floats) -> Floats:
    """Scale each point to length 1."""
    return points / np.sqrt(np.einsum("ij,ij->i", points, points))[:, None]


def _checked_points(values: ArrayLike, name: str, metric: str) -> Floats:
    """Validate a user's points, and return a read-only float64 copy with one point a row."""
    n_axes = 1 if np.ndim(values) == 1 else 2
    points = np.array(real_array(values, name, n_axes), float, order="C")
    require_finite(points, name)
    if max(points.max(initial=0), -points.min(initial=0)) > _MAX_COORDINATE:
        raise ValueError(f"{name} is so large that its distances would overflow. Scale it down.")
    if points.ndim == 1:
        points = points[:, None]
    if metric == "cosine":
        is_zero = np.linalg.norm(points, axis=1) == 0
        if is_zero.any():
            raise reject_entry(points, is_zero, name, "A zero vector has no cosine: remove it.")
    points.flags.writeable = False
    return points
