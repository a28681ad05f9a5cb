"""Costs between the cells of a regular grid."""

import math
import operator
from collections.abc import Sequence

import numpy as np

from .._pool import run_tasks, split
from .._types import ALL, Floats, Integers, Reals
from .._validation import real_array
from ..checks import require_choice, require_memory
from ..kernels.costs._min_plus import GridMinPlus, MinPlus
from ._cost import Cost, Geometry, ImplicitCost, Selection
from ._dense import DenseCost
from ._gibbs_kernel import TRUSTED_SUM, BlockKernel, Kernel, safe_log, shifted_exp

#: How many numbers one thread's share of a batched product holds.
_TASK_ENTRIES = 1 << 16
#: The power of the distance along an axis that each metric sums.
_POWERS = {"sqeuclidean": 2, "cityblock": 1}
#: The squares of spacings outside this range could overflow or vanish.
_SPACING_RANGE = 1e-100, 1e100


class GridCost(ImplicitCost):
    """The cost of moving between the cells of a regular grid, which are in row-major order.

    Parameters
    ----------
    shape : sequence of int
        The grid's size along each axis, such as an image's (height, width).
    spacing : float or sequence of float, default 1
        The distance between neighbouring cells, along all the axes or along each.
    metric : {"sqeuclidean", "cityblock"}
        The squared distance, or the L1 distance.

    Examples
    --------
    >>> from otapps_core import exact
    >>> exact([1, 0, 0, 0], [0, 0, 0, 1], GridCost((2, 2))).value
    2.0
    >>> exact([1, 0, 0, 0], [0, 0, 0, 1], GridCost((2, 2), (3, 0.5), "cityblock")).value
    3.5
    """

    _STATE_VERSION = 2

    def __init__(
        self,
        shape: Sequence[int] | int,
        spacing: Sequence[float] | float = 1.0,
        metric: str = "sqeuclidean",
    ) -> None:
        try:
            self.grid_shape = tuple(map(operator.index, np.atleast_1d(shape)))
        except TypeError:
            self.grid_shape = ()
        if not self.grid_shape or min(self.grid_shape) < 1:
            raise ValueError(f"shape={shape!r} is not a grid. Use sizes such as (28, 28).")
        require_choice(metric, "metric", tuple(_POWERS))
        self.spacing = _checked_spacing(spacing, len(self.grid_shape))
        self.metric = metric
        n_cells = math.prod(self.grid_shape)
        self.shape = (n_cells, n_cells)

    def __repr__(self) -> str:
        if _is_in_squared_pixels(self):
            return f"GridCost({self.grid_shape})"
        return f"GridCost({self.grid_shape}, spacing={self.spacing}, metric={self.metric!r})"

    def _for_solvers(self) -> Cost:
        return _GridMatrix(self)


def _checked_spacing(spacing: Sequence[float] | float, n_axes: int) -> tuple[float, ...]:
    """Validate a user's spacing, and return one for each axis."""
    steps = real_array(np.atleast_1d(spacing), "spacing", 1).astype(np.float64)
    if np.ndim(spacing) and len(steps) != n_axes:
        raise ValueError(
            f"spacing={spacing!r} does not fit a grid of {n_axes} axes. Give one number, or one "
            "for each axis."
        )
    lowest, highest = _SPACING_RANGE
    if not ((steps >= lowest) & (steps <= highest)).all():
        raise ValueError(
            f"spacing={spacing!r} is out of range. Use distances from {lowest:g} to {highest:g}."
        )
    return tuple(np.broadcast_to(steps, n_axes).tolist())


def _is_in_squared_pixels(grid: GridCost) -> bool:
    """Return whether a grid has the default spacing and metric."""
    return grid.metric == "sqeuclidean" and set(grid.spacing) == {1}


def step_cost(grid: GridCost) -> float:
    """Return the cost of the shortest step between cells."""
    return float(min(grid.spacing) ** _POWERS[grid.metric])


def _axis_cost(grid: GridCost, axis: int, offsets: Integers) -> Floats:
    """Return the cost of moving by these numbers of cells along one axis."""
    return np.abs(offsets * grid.spacing[axis]) ** _POWERS[grid.metric]


class _GridMatrix(Cost):
    """A `GridCost` as solvers read it."""

    def __init__(self, source: GridCost) -> None:
        super().__init__(source)
        self.grid_shape = source.grid_shape

    def geometry(self, rows: Selection, columns: Selection) -> Geometry:
        return Geometry(self._coordinates(rows), self._coordinates(columns), self.source.metric)

    def _coordinates(self, cells: Selection) -> Floats:
        """Return the position of each cell, without the axes of length 1."""
        axes = [axis for axis, size in enumerate(self.grid_shape) if size > 1] or [0]
        if isinstance(cells, slice):
            cells = np.arange(*cells.indices(self.shape[0]))
        indices = np.unravel_index(cells, self.grid_shape)
        return np.column_stack([indices[axis] * self.source.spacing[axis] for axis in axes])

    def block(self, rows: Selection, columns: Selection) -> Floats:
        from scipy.spatial.distance import cdist

        points = self.geometry(rows, columns)
        return cdist(points.x, points.y, points.metric)

    def kernel(self, reg: float, always_log: bool, n_jobs: int | None) -> Kernel:
        return GridKernel(self.source, reg, always_log, n_jobs)

    def entries(self, rows: Integers, columns: Integers) -> Floats:
        origins = np.unravel_index(rows, self.grid_shape)
        destinations = np.unravel_index(columns, self.grid_shape)
        costs = np.zeros(len(rows))
        for axis, offsets in enumerate(np.subtract(origins, destinations)):
            costs += _axis_cost(self.source, axis, offsets)
        return costs

    def c_transform(self, potential: Floats, transpose: bool) -> Floats:
        # The cost is a sum over the axes, so the minimum is taken along one axis at a time. Each
        # pass moves the first axis to the back, and after all of them the order is restored.
        minima = -potential
        for axis, size in enumerate(self.grid_shape):
            lines = minima.reshape(size, -1)
            positions = np.arange(size)[:, None]
            minima = np.column_stack(
                [
                    (lines + _axis_cost(self.source, axis, positions - k)).min(axis=0)
                    for k in range(size)
                ]
            )
        return minima.ravel()

    def min_plus(self) -> tuple[MinPlus, float, float]:
        longest = max(self.grid_shape)
        require_memory(4 * longest**2, f"Sampling along {longest:,} cells", "Use a coarser grid.")
        spacing = self.source.spacing
        if self.source.metric == "sqeuclidean" and len(set(spacing)) == 1:
            return GridMinPlus(self.grid_shape), 0.0, spacing[0] ** 2
        return super().min_plus()

    def spread(self) -> float:
        return float(self.entries(np.array([0]), np.array([self.shape[0] - 1]))[0])


class GridKernel(Kernel):
    """The separable Gibbs kernel of a grid, held as one small matrix for each axis."""

    def __init__(self, grid: GridCost, reg: float, always_log: bool, n_jobs: int | None) -> None:
        shape = grid.grid_shape
        what = f"A kernel along {max(shape):,} cells"
        require_memory(24 * max(shape) ** 2, what, "Use a coarser grid, or a PointCost.")
        self._shape = shape
        self._reg = reg
        self._always_log = always_log
        self._n_jobs = n_jobs
        self._axis_costs = [
            _axis_cost(grid, axis, np.subtract.outer(np.arange(size), np.arange(size)))
            for axis, size in enumerate(shape)
        ]
        self._axis_kernels = [self._kernel_of(cost) for cost in self._axis_costs]

    def product(self, x: Reals, transpose: bool) -> Reals:
        out = x
        for axis, size in enumerate(self._shape):
            factor = self._axis_kernels[axis].entries(ALL, False, x.dtype.type)
            stride = math.prod(self._shape[axis + 1 :])
            if stride == 1:
                out = out.reshape(-1, size) @ factor
            else:
                out = factor @ out.reshape(-1, size, stride)
        return out.reshape(x.shape)

    def log_product(self, y: Floats, transpose: bool) -> Floats:
        out = np.empty(y.shape)

        def fill(part: slice) -> None:
            if not self._always_log:
                x, maxima = shifted_exp(y[part])
                sums = self.product(x, transpose)
                if sums.min() >= TRUSTED_SUM:
                    np.add(np.log(sums, out=sums), maxima, out=out[part])
                    return
            out[part] = self._log_product_by_axis(y[part], self._axis_kernels)

        run_tasks(fill, split(len(y), 1 + _TASK_ENTRIES // y.shape[1]), self._n_jobs)
        return out

    def plan_costs(self, log_u: Floats, log_v: Floats) -> Floats:
        """Return ⟨P, C⟩ for each plan P = diag(u) K diag(v), without forming one."""
        totals = np.zeros(len(log_v))
        for axis, cost in enumerate(self._axis_costs):
            if len(cost) == 1:
                continue
            # c exp(-c / reg) is the Gibbs kernel of the cost c − reg log c.
            kernels = list(self._axis_kernels)
            kernels[axis] = self._kernel_of(cost - self._reg * safe_log(cost))
            totals += np.exp(log_u + self._log_product_by_axis(log_v, kernels)).sum(axis=1)
        return totals

    def _kernel_of(self, axis_cost: Floats) -> BlockKernel:
        """Return the Gibbs kernel of a cost along one axis."""
        return DenseCost(axis_cost).kernel(self._reg, self._always_log, 1)

    def _log_product_by_axis(self, y: Floats, axis_kernels: list[BlockKernel]) -> Floats:
        """Apply one kernel along each axis of the grid, in the log domain."""
        out = y
        for size, kernel in zip(self._shape[::-1], axis_kernels[::-1], strict=True):
            # Each pass moves the last axis to the front. After all of them the order is restored.
            out = kernel.log_product(out.reshape(-1, size), False)
            out = out.reshape(len(y), -1, size).transpose(0, 2, 1)
        return out.reshape(y.shape)
