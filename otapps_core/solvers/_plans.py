"""The forms in which a solver keeps its plan until the user asks for an array.

The names of their fields are stored in pickles of a `Transport`, so they must not change.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .._pool import run_tasks, single_threaded_blas, split
from .._types import ALL, Floats, Integers, Reals
from ..costs._convert import CostLike, as_cost
from ..kernels.entropic._sinkhorn import absorb, scale_kernel

if TYPE_CHECKING:
    from scipy.sparse import csr_array

#: The entries of a plan that are built at a time.
_BLOCK_ENTRIES = 1 << 17
#: An entry below this share of its row's mean is lost in the rounding of the row's sum.
_NEGLIGIBLE = 1e-16


@dataclass(frozen=True)
class SparsePlan:
    """A plan as a list of its non-zero entries."""

    shape: tuple[int, int]
    rows: Integers
    columns: Integers
    flows: Floats

    def dense(self) -> Floats:
        """Return the plan as an array."""
        plan = np.zeros(self.shape)
        plan[self.rows, self.columns] = self.flows
        return plan

    def sparse(self) -> "csr_array":
        """Return the plan as a CSR array."""
        from scipy.sparse import csr_array

        return csr_array((self.flows, (self.rows, self.columns)), shape=self.shape)


@dataclass(frozen=True)
class DensePlan:
    """A plan that is already an array."""

    matrix: Floats

    def dense(self) -> Floats:
        """Return the plan as an array."""
        return self.matrix

    def sparse(self) -> "csr_array":
        """Return the plan as a CSR array."""
        from scipy.sparse import csr_array

        return csr_array(self.matrix)


@dataclass(frozen=True)
class StoredGibbsPlan(DensePlan):
    """An entropic plan that is already an array."""

    def sparse(self) -> "csr_array":
        """Return the plan as a CSR array, without its negligible entries."""
        from scipy.sparse import csr_array

        threshold = _NEGLIGIBLE * self.matrix.mean(axis=1, keepdims=True)
        return csr_array(self.matrix * (self.matrix > threshold))


@dataclass(frozen=True)
class GibbsPlan:
    """An entropic plan, P = diag(u) K diag(v), with the u that gives the row sums `a`."""

    cost: CostLike
    #: 1 / reg.
    rate: float
    a: Floats
    #: log v.
    y: Floats
    n_jobs: int | None

    def dense(self) -> Floats:
        """Return the plan as an array."""
        plan = np.empty((len(self.a), len(self.y)))
        with single_threaded_blas():
            run_tasks(lambda rows: self._fill(rows, plan[rows]), self._row_blocks(), self.n_jobs)
        return plan

    def sparse(self) -> "csr_array":
        """Return the plan as a CSR array, without its negligible entries."""
        from scipy.sparse import csr_array, vstack

        blocks = []
        for rows in self._row_blocks():
            block = np.empty((rows.stop - rows.start, len(self.y)))
            self._fill(rows, block)
            threshold = _NEGLIGIBLE / len(self.y) * self.a[rows, None]
            blocks.append(csr_array(block * (block > threshold)))
        return vstack(blocks, format="csr")

    def _row_blocks(self) -> list[slice]:
        """Split the plan's rows into blocks."""
        return split(len(self.a), max(8, _BLOCK_ENTRIES // len(self.y)))

    def _fill(self, rows: slice, out: Floats) -> None:
        """Write some rows of the plan to `out`."""
        costs = np.ascontiguousarray(as_cost(self.cost).fast_block(rows, ALL))
        absorb(costs, self.y, self.rate, out, np.empty(len(out)))
        # Each row now has a maximum of 1, unless all its arcs are forbidden and it sums to 0.
        out *= (self.a[rows] / np.maximum(out.sum(axis=1), 0.5))[:, None]


@dataclass(frozen=True)
class ScaledKernel:
    """An entropic plan, P = diag(u) K diag(v), with the float32 kernel that its solver stored."""

    kernel: Reals
    u: Floats
    v: Floats
    n_jobs: int | None

    def dense(self) -> Floats:
        """Return the plan as an array."""
        plan = np.empty(self.kernel.shape)

        def fill(rows: slice) -> None:
            scale_kernel(self.kernel[rows], self.u[rows], self.v, plan[rows])

        run_tasks(fill, split(len(self.u), 1 + 4 * _BLOCK_ENTRIES // len(self.v)), self.n_jobs)
        return plan

    def sparse(self) -> "csr_array":
        """Return the plan as a CSR array, without its negligible entries."""
        from scipy.sparse import csr_array, vstack

        blocks = []
        for rows in split(len(self.u), 1 + _BLOCK_ENTRIES // len(self.v)):
            block = self.kernel[rows] * self.v * self.u[rows, None]
            threshold = _NEGLIGIBLE * block.mean(axis=1, keepdims=True)
            blocks.append(csr_array(block * (block > threshold)))
        return vstack(blocks, format="csr")


Plan = SparsePlan | DensePlan | GibbsPlan | ScaledKernel
#: Each form of plan, by its name in a pickle.
PLAN_FORMS = {
    "sparse": SparsePlan,
    "dense": DensePlan,
    "entropic": GibbsPlan,
    "stored entropic": StoredGibbsPlan,
    "scaled": ScaledKernel,
}
