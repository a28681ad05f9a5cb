"""The interface through which solvers read a ground cost.

A public cost only holds data, since any method of it would be a promise. Solvers get their
methods from the `Cost` that `as_cost` puts around it.
"""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._pool import split
from .._types import ALL, Floats, Integers
from ..checks import require_memory
from ..kernels.costs._min_plus import MatrixMinPlus, MinPlus
from ..pickling import Versioned
from ._gibbs_kernel import BlockKernel, Kernel

#: Some of a cost's rows, or some of its columns.
Selection: TypeAlias = slice | Integers
#: The entries in a block that is computed, used and thrown away. It should stay in cache.
_BLOCK_ENTRIES = 1 << 18
#: About how many rows and columns a cost's range is estimated from.
_SAMPLE_SIDE = 64


class ImplicitCost(Versioned, ABC):
    """A public cost whose entries are computed when they are needed."""

    shape: tuple[int, int]

    @abstractmethod
    def _for_solvers(self) -> "Cost":
        """Return the `Cost` through which solvers read this one."""


class Geometry(NamedTuple):
    """A cost that is `factor` times a distance: "sqeuclidean", "euclidean" or "cityblock"."""

    x: Floats
    y: Floats
    metric: str
    factor: float = 1.0

    def transposed(self) -> "Geometry":
        """Return the same cost from `y` to `x`."""
        return self._replace(x=self.y, y=self.x)


class Cost(ABC):
    """An n × m matrix of costs that need not be held in memory."""

    #: The work in one entry. A product of matrices this deep needs as many rows to run well.
    dimension = 1

    def __init__(self, source: Any) -> None:
        self.shape: tuple[int, int] = source.shape
        #: The array or the public cost that this stands for.
        self.source = source

    @abstractmethod
    def block(self, rows: Selection, columns: Selection) -> Floats:
        """Return the costs between some rows and columns, perhaps as a view of the user's array."""

    def fast_block(self, rows: Selection, columns: Selection) -> Floats:
        """Return a block of costs that is accurate only to the rounding of the largest cost."""
        return self.block(rows, columns)

    def geometry(self, rows: Selection, columns: Selection) -> Geometry | None:
        """Return the points that a block of costs comes from, or None if there are none."""
        return None

    def dense(self, copies: int = 1) -> Floats:
        """Return the whole matrix, or raise if there is no room for so many copies of it."""
        n, m = self.shape
        require_memory(8 * n * m * copies, f"A {n:,} × {m:,} matrix of costs", "Use fewer points.")
        return self.block(ALL, ALL)

    def kernel(self, reg: float, always_log: bool, n_jobs: int | None) -> Kernel:
        """Return the Gibbs kernel exp(-cost / reg) as an operator."""
        return BlockKernel(self.fast_block, self.shape, False, reg, always_log, n_jobs)

    def entries(self, rows: Integers, columns: Integers) -> Floats:
        """Return ``cost[rows[k], columns[k]]`` for each k."""
        blocks = (self.block(rows[part], columns[part]) for part in split(len(rows), 32))
        return np.concatenate([np.empty(0), *map(np.diagonal, blocks)])

    def c_transform(self, potential: Floats, transpose: bool) -> Floats:
        """Return each row's minimum of cost − potential, or with `transpose`, each column's."""
        every_point = np.arange(self.shape[transpose])
        return self.partial_c_transform(every_point, ALL, potential, transpose)

    def partial_c_transform(
        self, points: Integers, others: Selection, potential: Floats, transpose: bool
    ) -> Floats:
        """Return the c-transform, at `points`, of a potential that is given at `others`.

        The points are rows and the others are columns, or the reverse with `transpose`.
        """
        minima = [np.empty(0)]
        for part in split(len(points), 1 + _BLOCK_ENTRIES // len(potential)):
            if transpose:
                block = self.block(others, points[part]).T
            else:
                block = self.block(points[part], others)
            minima.append((block - potential).min(axis=1))
        return np.concatenate(minima)

    def min_plus(self) -> tuple[MinPlus, float, float]:
        """Return a float32 c-transform for (cost − offset) / unit, the offset, and the unit."""
        n, m = self.shape
        require_memory(8 * n * m, f"Sampling a {n:,} × {m:,} problem", "Use sag, or fewer points.")
        self.check()
        parts = split(n, 1 + _BLOCK_ENTRIES // m)
        lowest_cost = min(float(self.block(part, ALL).min()) for part in parts)
        offset = lowest_cost if lowest_cost < np.inf else 0.0
        unit = self.typical_excess()
        kernel = MatrixMinPlus(n, m)
        for part in parts:
            kernel.fill(part.start, (self.block(part, ALL) - offset) / unit)
        return kernel, offset, unit

    def typical_excess(self) -> float:
        """Estimate how far the median cost is above the lowest. Rare huge costs do not count."""
        sample = self._finite_sample()
        lowest = sample.min(initial=np.inf)
        excess = sample[sample > lowest] - lowest
        return float(np.quantile(excess, 0.5, method="lower")) if excess.size else 1.0

    def spread(self) -> float:
        """Estimate the range of the finite costs."""
        sample = self._finite_sample()
        return float(np.ptp(sample)) if sample.size else 0.0

    def check(self) -> None:  # noqa: B027
        """Raise if a cost is NaN or -inf. Only a matrix can hold one."""

    def may_forbid(self) -> bool:
        """Return whether some cost may be infinite."""
        return False

    def snapshot(self) -> "Cost":
        """Return the same cost in a form that is safe to read after the caller reuses its array."""
        return self

    def _finite_sample(self) -> Floats:
        """Return the finite costs between evenly spaced rows and columns."""
        rows, columns = (np.arange(0, n, 1 + n // _SAMPLE_SIDE) for n in self.shape)
        sample = self.block(rows, columns)
        return sample[np.isfinite(sample)]
