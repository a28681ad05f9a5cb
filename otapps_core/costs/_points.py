"""Costs between two sets of points."""

from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .._types import ALL, Floats, Integers
from .._validation import real_array, reject_entry, require_finite
from ..checks import require_choice
from ..kernels.exact._kd_tree import METRICS, distances
from ._base import Cost, Geometry, ImplicitCost

_METRICS = ("sqeuclidean", "euclidean", "cityblock", "cosine")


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
        self.x, self.y, self.metric = _points(x, "x", metric), _points(y, "y", metric), metric
        if self.x.shape[1] != self.y.shape[1]:
            raise ValueError(
                f"x has {self.x.shape[1]} coordinates a point but y has {self.y.shape[1]}. "
                "Points are rows, and both sets must lie in one space."
            )
        self.shape, self._depth = (len(self.x), len(self.y)), self.x.shape[1]

    @cached_property
    def _factors(self) -> tuple[Floats, Floats]:
        """Two thin matrices whose product is the cost."""
        if self.metric == "cosine":
            x, y = (z / np.linalg.norm(z, axis=1, keepdims=True) / 2**0.5 for z in (self.x, self.y))
        else:  # centred, or a far origin would cancel the digits away
            x, y = (z - self.x.mean(axis=0) for z in (self.x, self.y))
        return (
            np.column_stack([x, (x * x).sum(axis=1), np.ones(len(x))]),
            np.column_stack([-2 * y, np.ones(len(y)), (y * y).sum(axis=1)]),
        )

    def __repr__(self) -> str:
        return f"PointCost({self.x.shape}, {self.y.shape}, metric={self.metric!r})"

    def _for_solvers(self) -> Cost:
        return _PointMatrix(self)


class _PointMatrix(Cost):
    def __init__(self, source: PointCost) -> None:
        super().__init__(source)
        self.metric, self.dimension = source.metric, source._depth

    def geometry(self, rows: slice | Integers, columns: slice | Integers) -> Geometry:
        x, y = self.source.x[rows], self.source.y[columns]
        if self.metric != "cosine":
            return Geometry(x, y, self.metric)
        x, y = (z / np.linalg.norm(z, axis=1, keepdims=True) for z in (x, y))
        return Geometry(x, y, "sqeuclidean", 0.5)

    def block(self, rows: slice | Integers, columns: slice | Integers) -> Floats:
        from scipy.spatial.distance import cdist

        x, y, metric, factor = self.geometry(rows, columns)
        block = cdist(x, y, metric)  # differences, not dot products: equal points cost exactly 0
        if factor != 1:
            block *= factor
        return block

    def entries(self, rows: Integers, columns: Integers) -> Floats:
        x, y, metric, factor = self.geometry(ALL, ALL)
        if not x.shape[1]:
            return np.zeros(len(rows))
        i, j = (np.ascontiguousarray(ends, np.int64) for ends in (rows, columns))
        return factor * distances(x, i, y, j, METRICS[metric])

    def fast_block(self, rows: slice | Integers, columns: slice | Integers) -> Floats:
        if self.metric == "cityblock" or (self.metric == "euclidean" and self.dimension < 32):
            return self.block(rows, columns)
        left, right = self.source._factors
        near, far = left[rows], right[columns]
        block = near @ far.T
        if self.metric == "euclidean":  # a root would turn rounding near 0 into an error of 1e-8
            block -= 1e-14 * near[:, -2:-1]
            np.sqrt(np.maximum(block, 0, out=block), out=block)
        return block


def _points(values: ArrayLike, name: str, metric: str) -> Floats:
    points = np.array(real_array(values, name, 1 if np.ndim(values) == 1 else 2), float, order="C")
    require_finite(points, name)
    if max(points.max(initial=0), -points.min(initial=0)) > 1e140:
        raise ValueError(f"{name} is so large that its distances would overflow. Scale it down.")
    if points.ndim == 1:
        points = points[:, None]
    if metric == "cosine" and not (lengths := np.linalg.norm(points, axis=1)).all():
        raise reject_entry(points, lengths == 0, name, "A zero vector has no cosine: remove it.")
    points.flags.writeable = False
    return points
