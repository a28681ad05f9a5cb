"""Sinkhorn iterations on one problem, each a single fused pass over blocks of rows.

With the Gibbs kernel K = exp(−C / reg), the plan is diag(u) K diag(v). Only log v is iterated: the
row scaling u = a / (K v) follows from it, so the plan's row sums are always right.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..._pool import run_tasks, split
from ..._types import Floats, Integers, Reals
from ...checks import require_memory
from ...costs._cost import Cost
from ...costs._dense import DenseCost
from ...costs._gibbs_kernel import STORED_LIMIT
from ...kernels.entropic._sinkhorn import (
    absorb,
    absorb_roughly,
    fill_logsumexp,
    log_sweep,
    plan_cost,
    scaling_sweep,
)
from ._ascent import Step
from ._settings import infeasible_error

_Result = TypeVar("_Result")
#: From this many coordinates, reading a stored cost is quicker than computing it again.
_CACHE_COSTS_FROM_DIMENSION = 32
#: From this many entries a float32 kernel stands for the problem, with no last pass in float64.
#: That halves the time, and moves the potentials by about 1e-7 of reg.
_FLOAT32_ONLY_FROM = 1 << 20
#: The share of a user's `memory` that a stored kernel may take. The rest is for blocks.
KERNEL_MEMORY_SHARE = 0.8
#: Vectors from the blocks are summed in about this many groups, each one task for a thread.
_MAX_PARTIAL_SUMS = 64
#: A column sum below this share of its weight may have underflowed.
_UNDERFLOW_SHARE = 1e-12


class PlanSummary(NamedTuple):
    """What one pass finds out about the plan diag(u) K diag(v)."""

    log_kv: Floats
    column_sums: Floats
    transport_cost: float


class TargetMarginals(NamedTuple):
    """The marginals that the plan should have at an iterate, and the dual objective there."""

    rows: Floats
    columns: Floats
    objective: float


class StoredScaling(NamedTuple):
    """A stored kernel, with the column scaling v and the product K v of its latest pass."""

    kernel: Reals
    kv: Floats
    v: Floats


class _CachedPass(NamedTuple):
    """The input and the outputs of the latest pass over a stored kernel."""

    log_v: Floats
    log_kv: Floats
    column_sums: Floats


def needs_absorption(log_v: Floats, absorbed_log_v: Floats) -> bool:
    """Return whether log v is so far from the one absorbed in a kernel that it must be rebuilt.

    The kernel's entries below exp(−80) are stored as 0, which is harmless only while the scalings
    left outside it are within exp(50) of each other. Their size must also stay in range.
    """
    drift = log_v - absorbed_log_v
    return bool(np.abs(drift).max() > 100 or np.ptp(drift) > 50)


def _support(weights: Floats, threshold: float) -> slice | Integers:
    """Return an index of the weights above `threshold`: a slice if that is all of them."""
    is_kept = weights > threshold
    return slice(None) if is_kept.all() else np.flatnonzero(is_kept)


def _rows_per_block(n_columns: int, dimension: int, memory: float | None) -> int:
    """Return the height of a block of costs: one that stays in cache and within `memory`.

    It depends on the problem alone, so that sums over blocks do not depend on the threads.
    """
    rows_in_cache = (1 << 19) // n_columns
    # Costs between points of many dimensions are a matrix product, which needs taller blocks.
    rows_for_product = min(dimension, 128, (1 << 22) // n_columns)
    n_rows = max(8, rows_in_cache, rows_for_product)
    if memory:
        return int(min(n_rows, max(1, memory // (128 * n_columns))))
    return n_rows


class Sweeper:
    """Runs Sinkhorn's passes over the points that have weight. `a` and `b` each sum to 1.

    With a `kernel_dtype`, and if it fits, the kernel is stored with the current scalings absorbed
    into it, so that its entries stay in range at any reg (Schmitzer's stabilisation). Otherwise
    each pass works in the log domain and stores nothing. `shuffle` permutes the rows.

    `rows` and `columns` index the support, and every vector here is restricted to it.
    """

    #: Weights below rounding change no marginal, and get their potentials afterwards.
    NEGLIGIBLE_WEIGHT = 1e-18
    #: Set by each pass over a stored kernel.
    stored_scaling: StoredScaling

    def __init__(
        self,
        a: Floats,
        b: Floats,
        cost: Cost,
        kernel_dtype: Any,
        n_jobs: int | None,
        shuffle: "np.random.Generator | None" = None,
        memory: float | None = None,
    ) -> None:
        self.rows = _support(a, self.NEGLIGIBLE_WEIGHT)
        self.columns = _support(b, self.NEGLIGIBLE_WEIGHT)
        if shuffle is not None:
            self.rows = shuffle.permutation(np.arange(len(a))[self.rows])
        self.a = a[self.rows]
        self.b = b[self.columns]
        self.log_b = np.log(self.b)
        self._cost = cost
        self._n_jobs = n_jobs
        self.rows_per_block = _rows_per_block(len(self.b), cost.dimension, memory)
        self._blocks = split(len(self.a), self.rows_per_block)

        self._kernel: Any = None
        self._cached_costs: Floats | None = None
        if kernel_dtype is not None:
            self._allocate_kernel(kernel_dtype, memory)
        #: Whether the float32 kernel stands for the problem, even in the last pass.
        self.is_float32_only = (
            self._kernel is not None
            and kernel_dtype == np.float32
            and self._kernel.size >= _FLOAT32_ONLY_FROM
        )
        #: The log of the factor that was taken out of each row of the stored kernel.
        self._row_maxima = np.empty(len(self.a))
        self.set_reg(1.0)

    def _allocate_kernel(self, dtype: Any, memory: float | None) -> None:
        """Allocate the kernel if it fits. A matrix's must fit, unless `memory` was given."""
        n = len(self.a)
        m = len(self.b)
        n_bytes = n * m * np.dtype(dtype).itemsize
        if memory:
            allowance = KERNEL_MEMORY_SHARE * memory
        elif isinstance(self._cost, DenseCost):
            require_memory(n_bytes, f"A {n:,} × {m:,} kernel", "Use method='log'.")
            allowance = n_bytes
        else:
            allowance = STORED_LIMIT
        if n_bytes <= allowance:
            self._kernel = np.empty((n, m), dtype)
            self.cache_costs(allowance - n_bytes)

    def cache_costs(self, spare_bytes: float) -> None:
        """Store the costs if they are slow to compute and fit: each absorption reads them all."""
        is_slow = self._cost.dimension >= _CACHE_COSTS_FROM_DIMENSION
        if is_slow and 8 * len(self.a) * len(self.b) <= spare_bytes:
            costs = np.empty((len(self.a), len(self.b)))
            self._map_blocks(lambda block: np.copyto(costs[block], self.costs(block)))
            self._cached_costs = costs

    def set_reg(self, reg: float) -> None:
        """Change the regularisation, which makes the stored kernel stale."""
        self.inverse_reg = 1 / reg
        self._absorbed_log_v: Floats | None = None
        self._latest_pass: _CachedPass | None = None

    @property
    def checks_costs(self) -> bool:
        """Whether building the kernel will find any invalid cost, which saves a pass over them."""
        return self.is_float32_only and self._kernel.shape == self._cost.shape

    @property
    def tilt_rates(self) -> tuple[float, float]:
        """The rates at which a `Relaxation` tilts the rows' and the columns' marginals."""
        return 0.0, 0.0

    def target_marginals(self, log_kv: Floats, log_v: Floats) -> TargetMarginals:
        """Return the marginals that the plan should have, and the semi-dual objective."""
        return TargetMarginals(self.a, self.b, float(self.b @ log_v - self.a @ log_kv))

    def target_columns(self, log_v: Floats) -> Floats:
        """Return the column sums that the plan should have."""
        return self.b

    def costs(self, block: slice) -> Floats:
        """Return the costs from a block of the support's rows to all of its columns."""
        if self._cached_costs is not None:
            return self._cached_costs[block]
        rows = block if isinstance(self.rows, slice) else self.rows[block]
        return np.ascontiguousarray(self._cost.fast_block(rows, self.columns))

    def step(self, iterates: Floats, _: Integers) -> Step:
        """Take one Sinkhorn iteration for `ascend`, from the log v in the only row given."""
        log_v = iterates[0]
        if self._kernel is None:
            log_kv, column_sums, _cost = self.log_domain_pass(log_v)
        else:
            log_kv, column_sums = self._scaling_pass(log_v)
        if (column_sums > _UNDERFLOW_SHARE * self.b).all():
            next_log_v = log_v + self.log_b - np.log(column_sums)
        else:
            log_u = np.log(self.a) - log_kv
            next_log_v = self.log_b - self._log_transposed_product(log_u)
        objective = self.b @ log_v - self.a @ log_kv
        error = np.abs(column_sums - self.b).sum()
        return Step(next_log_v[None], np.array([objective]), np.array([error]))

    def final_pass(self, log_v: Floats) -> PlanSummary:
        """Measure the plan at the final log v, with its transport cost."""
        if not self.is_float32_only:
            return self._float64_pass(log_v)
        latest = self._latest_pass
        if latest is not None and np.array_equal(latest.log_v, log_v):
            log_kv = latest.log_kv
            column_sums = latest.column_sums
        else:
            log_kv, column_sums = self._scaling_pass(log_v)
        kernel, kv, v = self.stored_scaling
        u = self.target_marginals(log_kv, log_v).rows / kv
        block_costs = self._map_blocks(
            lambda block: plan_cost(kernel[block], self.costs(block), u[block], v)
        )
        return PlanSummary(log_kv, column_sums, sum(block_costs))

    def _float64_pass(self, log_v: Floats) -> PlanSummary:
        """Measure the plan and its transport cost from the costs, not from a stored kernel."""
        return self.log_domain_pass(log_v, with_cost=True)

    def log_domain_pass(
        self, log_v: Floats, with_cost: bool = False, row_sums: Floats | None = None
    ) -> PlanSummary:
        """Measure, in the log domain, the plan with these row sums, which are `a` by default.

        The transport cost is computed only `with_cost`.
        """
        log_kv = np.empty(len(self.a))
        a = self.a if row_sums is None else row_sums

        def column_sums_then_cost(block: slice) -> Floats:
            column_sums, transport_cost = log_sweep(
                self.costs(block), a[block], log_v, self.inverse_reg, log_kv[block], with_cost
            )
            return np.append(column_sums, transport_cost)

        totals = self._sum_blocks(column_sums_then_cost)
        if log_kv.min() == -np.inf:
            raise infeasible_error()
        return PlanSummary(log_kv, totals[:-1], float(totals[-1]))

    def _scaling_pass(self, log_v: Floats) -> tuple[Floats, Floats]:
        """Return log(K v) and the plan's column sums, from the stored kernel."""
        absorbed_log_v = self._absorbed_log_v
        if absorbed_log_v is None or needs_absorption(log_v, absorbed_log_v):
            self._absorb(log_v)
            absorbed_log_v = log_v
        v = np.exp(log_v - absorbed_log_v)
        kv = np.empty(len(self.a))
        column_sums = self._stored_column_sums(v, kv)
        log_kv = np.log(kv) + self._row_maxima
        self.stored_scaling = StoredScaling(self._kernel, kv, v)
        self._latest_pass = _CachedPass(log_v.copy(), log_kv, column_sums)
        return log_kv, column_sums

    def _absorb(self, log_v: Floats) -> None:
        """Rebuild the stored kernel as K diag(v), with each row scaled to a maximum of 1."""
        fill = absorb_roughly if self.is_float32_only else absorb

        def fill_block(block: slice) -> None:
            costs = self.costs(block)
            fill(costs, log_v, self.inverse_reg, self._kernel[block], self._row_maxima[block])

        self._map_blocks(fill_block)
        self._absorbed_log_v = log_v.copy()
        if not self._row_maxima.max() < np.inf:
            self._cost.check()
        if self._row_maxima.min() == -np.inf:
            raise infeasible_error()

    def _stored_column_sums(self, v: Floats, kv: Floats) -> Floats:
        """Fill `kv` with the stored kernel times `v`, and return the plan's column sums."""
        transposed_product = self._sum_blocks(
            lambda block: scaling_sweep(self._kernel[block], self.a[block], v, kv[block])
        )
        return transposed_product * v

    def _log_transposed_product(self, log_u: Floats) -> Floats:
        """Return log(Kᵀ u) by log-sum-exp, which cannot underflow."""

        def block_product(block: slice) -> Floats:
            logs = np.full((1, len(self.b)), np.nan)
            costs = np.ascontiguousarray(self.costs(block).T)
            fill_logsumexp(costs, log_u[None, block], self.inverse_reg, logs)
            return logs[0]

        log_product = self._sum_blocks(block_product, np.logaddexp)
        if log_product.min() == -np.inf:
            raise infeasible_error()
        return log_product

    def _map_blocks(self, function: Callable[[slice], _Result]) -> list[_Result]:
        """Call `function` on each block of rows, on threads if there are several."""
        if len(self._blocks) == 1:
            return [function(self._blocks[0])]
        return run_tasks(function, self._blocks, self._n_jobs)

    def _sum_blocks(self, function: Callable[[slice], Floats], add: np.ufunc = np.add) -> Floats:
        """Add up a vector from each block of rows, without holding one for every block."""
        if len(self._blocks) == 1:
            return function(self._blocks[0])

        def sum_group(group: slice) -> Floats:
            return reduce(add, map(function, self._blocks[group]))

        groups = split(len(self._blocks), 1 + len(self._blocks) // _MAX_PARTIAL_SUMS)
        return add.reduce(run_tasks(sum_group, groups, self._n_jobs), axis=0)
