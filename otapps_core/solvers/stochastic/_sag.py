"""Entropic transport by stochastic average gradient (Genevay et al., Algorithm 1)."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from ..._pool import run_tasks, single_threaded_blas, split
from ..._types import Floats, Floats32, Progress, Seed
from ..._validation import marginals
from ...checks import require_count, require_positive
from ...costs._convert import CostLike, as_cost
from ...kernels.entropic._sinkhorn import absorb, log_sweep
from ...kernels.stochastic._sag import GradientTable
from .._transport import Transport
from ..entropic._ascent import STAGE_TOL, epsilon_schedule, stage_budget
from ..entropic._settings import check_settings, infeasible_error, warn_marginal_error
from ..entropic._single import finish_solution
from ..entropic._sweeps import Sweeper, needs_absorption

_DEFAULT_MEMORY = 512 << 20
#: More batches mean more steps in a pass, and more stored gradients.
_DEFAULT_BATCHES = 50
#: In units of 1 / the gradient's Lipschitz constant, as in Genevay et al.
_MAX_STEP_SIZE = 3.0


def sag(
    a: ArrayLike | None,
    b: ArrayLike | None,
    cost: CostLike,
    reg: float,
    *,
    tol: float = 1e-5,
    max_iter: int = 10_000,
    batch_size: int | None = None,
    memory: float = _DEFAULT_MEMORY,
    random_state: Seed = None,
    n_jobs: int | None = None,
    progress: Progress | None = None,
) -> Transport:
    """Solve `sinkhorn`'s problem by mini-batches of rows. The step chooses itself.

    Parameters
    ----------
    a, b : array of shape (n,) and (m,), or None for uniform
        Non-negative weights with the same total.
    cost : array of shape (n, m), PointCost or GridCost
        As for `sinkhorn`.
    reg : float
        The weight of the entropy, in the cost's units.
    tol : float
        On the L1 error of the marginals, as a share of the mass. It is checked by a full pass.
    max_iter : int
        The most passes over the cost.
    batch_size : int, optional
        Rows in a batch; by default, a fiftieth of them. Each batch stores 8 bytes a column.
    memory : float
        Bytes to work in, besides the input. If a float32 kernel does not fit, costs are computed
        a block at a time on every pass.
    random_state : int, Generator or None
        Deals the rows into batches.
    n_jobs : int, optional
        For computing blocks. Results do not depend on it.
    progress : callable, optional
        Called as ``progress(passes, max_iter)``.

    Returns
    -------
    Transport
        As from `sinkhorn`. If `converged` is False, there was a warning too.

    References
    ----------
    - Genevay, Cuturi, Peyré and Bach (2016). Stochastic optimization for large-scale optimal
      transport.

    Examples
    --------
    >>> sag(None, None, [[0, 1], [1, 0]], reg=0.5, random_state=0).plan.round(3)
    array([[0.44, 0.06],
           [0.06, 0.44]])
    """
    cost = as_cost(cost).snapshot()
    settings = check_settings(cost, reg, "auto", tol, max_iter, n_jobs)
    reg, _, tol, max_iter, threads, *_ = settings
    source, target = marginals(a, b, cost.shape)
    p = source / source.sum()
    q = target / target.sum()
    with single_threaded_blas():
        rng = np.random.default_rng(random_state)
        sweeper = Sweeper(p, q, cost, None, threads, rng, require_positive(memory, "memory"))
        if batch_size is None:
            batch_size = math.ceil(len(sweeper.a) / _DEFAULT_BATCHES)
        ascent = _AveragedAscent(sweeper, require_count(batch_size, "batch_size"), memory, threads)
        log_b = np.log(sweeper.b)
        potential = np.zeros(len(log_b))
        n_iter = 0
        for stage_reg in epsilon_schedule(cost, reg):
            is_last_stage = stage_reg == reg
            log_v = (potential - sweeper.b @ potential) / stage_reg + log_b
            stage_tol = 0.98 * tol if is_last_stage else max(tol, STAGE_TOL)
            max_passes = stage_budget(max_iter - n_iter, is_last_stage)
            for _ in ascent.passes(log_v, stage_reg, stage_tol, max_passes):
                n_iter += 1
                if progress is not None:
                    progress(n_iter, max_iter)
            potential = stage_reg * (log_v - log_b)
        solution = finish_solution(sweeper, log_v, p, q, cost, reg, n_iter)
    if not solution.error <= tol:
        warn_marginal_error("SAG", solution.error, tol, n_iter, stacklevel=2)
    return solution.to_transport(source, target, cost, settings, "sag")


class _AveragedAscent:
    """SAG on the semi-dual. Batches come in a fixed order, so no gradient is over a pass old."""

    def __init__(self, sweeper: Sweeper, batch_size: int, memory: float, threads: int) -> None:
        n = len(sweeper.a)
        m = len(sweeper.b)
        self._sweeper = sweeper
        self._batch_size = min(batch_size, n)
        self._batches = split(n, self._batch_size)
        spare_bytes = memory - 8 * m * (len(self._batches) + 8)
        if spare_bytes < 16 * m:
            raise MemoryError(
                f"The gradients of {len(self._batches):,} batches need more than "
                f"memory={memory:,.0f} bytes. Raise batch_size or memory."
            )
        self._kernel: Floats32 | None = None
        if 4 * n * m <= 0.8 * spare_bytes:
            self._kernel = np.empty((n, m), np.float32)
            spare_bytes -= self._kernel.nbytes
            sweeper.cache_costs(0.7 * spare_bytes)
        self._absorbed_log_v: Floats | None = None
        self._rows_per_block = int(np.clip(spare_bytes // (64 * m), 1, sweeper.rows_per_block))
        self._threads = int(np.clip(spare_bytes // (16 * m * self._rows_per_block), 1, threads))
        self._gradients = GradientTable(sweeper.b, len(self._batches))

    def passes(self, log_v: Floats, reg: float, tol: float, max_passes: int) -> Iterator[None]:
        """Move `log_v` in place until its marginal error is below `tol`, yielding after each pass.

        The stored gradients only estimate that error, so a pass with no steps confirms it.
        """
        self._sweeper.set_reg(reg)
        self._absorbed_log_v = None
        step_size = _MAX_STEP_SIZE
        is_check = True
        errors = [np.inf] * 3
        for _ in range(max_passes):
            self._pass(log_v, 0.0 if is_check else step_size)
            error = self._gradients.error()
            yield
            if is_check and error <= tol:
                return
            # Stale gradients swing a long step to and fro, and the error then stops falling.
            if error > min(errors[-3:-1]) * 0.9999 and not is_check:
                step_size = max(0.8 * step_size, 1.0)
            elif not is_check:
                step_size = min(1.02 * step_size, _MAX_STEP_SIZE)
            errors = [*errors[-2:], error]
            is_check = error <= tol

    def _pass(self, log_v: Floats, step_size: float) -> None:
        """Renew each batch's gradient in turn, and take a step after each."""
        if self._kernel is None:
            for k, batch in enumerate(self._batches):
                self._gradients.update(k, self._column_sums(batch, log_v), log_v, step_size)
            return
        if self._absorbed_log_v is None or needs_absorption(log_v, self._absorbed_log_v):
            self._absorb(log_v, self._kernel)
            self._absorbed_log_v = log_v.copy()
        self._gradients.sweep(
            self._kernel, self._absorbed_log_v, self._sweeper.a, self._batch_size, log_v, step_size
        )

    def _absorb(self, log_v: Floats, kernel: Floats32) -> None:
        """Fill `kernel` with K diag(v), with each row scaled to a maximum of 1."""
        sweeper = self._sweeper
        row_maxima = np.empty(len(kernel))

        def fill(rows: slice) -> None:
            absorb(sweeper.costs(rows), log_v, sweeper.inverse_reg, kernel[rows], row_maxima[rows])

        run_tasks(fill, split(len(kernel), self._rows_per_block), self._threads)
        if row_maxima.min() == -np.inf:
            raise infeasible_error()

    def _column_sums(self, batch: slice, log_v: Floats) -> Floats:
        """Return the mass that a batch's rows send to each column, computed from the costs."""
        sweeper = self._sweeper

        def block_sums(part: slice) -> Floats:
            rows = slice(batch.start + part.start, batch.start + part.stop)
            log_kv = np.empty(part.stop - part.start)
            costs = sweeper.costs(rows)
            sums, _ = log_sweep(costs, sweeper.a[rows], log_v, sweeper.inverse_reg, log_kv)
            if log_kv.min() == -np.inf:
                raise infeasible_error()
            return sums

        n_rows = batch.stop - batch.start
        n_blocks = 2 * math.ceil(n_rows / (2 * self._rows_per_block))
        blocks = split(n_rows, math.ceil(n_rows / n_blocks))
        return sum(run_tasks(block_sums, blocks, self._threads), np.zeros(1))
