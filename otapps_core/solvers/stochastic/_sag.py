"""Entropic transport by stochastic average gradient (Genevay et al., Algorithm 1)."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from ..._pool import run_tasks, single_threaded_blas, split
from ..._types import Floats, Progress, Seed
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

MEMORY = 512 << 20
_BATCHES = 50
_LONGEST_STEP = 3.0  # over the gradient's Lipschitz constant, as in Genevay et al.


def sag(
    a: ArrayLike | None,
    b: ArrayLike | None,
    cost: CostLike,
    reg: float,
    *,
    tol: float = 1e-5,
    max_iter: int = 10_000,
    batch_size: int | None = None,
    memory: float = MEMORY,
    random_state: Seed = None,
    n_jobs: int | None = None,
    progress: Progress | None = None,
) -> Transport:
    """Solve `sinkhorn`'s problem by mini-batches of rows. The step chooses itself.

    Parameters
    ----------
    a, b, cost, reg
        As for `sinkhorn`.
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
    p, q = source / source.sum(), target / target.sum()
    with single_threaded_blas():
        rng = np.random.default_rng(random_state)
        sweeper = Sweeper(p, q, cost, None, threads, rng, require_positive(memory, "memory"))
        size = -(-len(sweeper.a) // _BATCHES) if batch_size is None else batch_size
        passes = _Passes(sweeper, require_count(size, "batch_size"), memory, threads)
        log_b, n_iter = np.log(sweeper.b), 0
        potential = np.zeros(len(log_b))
        for stage in epsilon_schedule(cost, reg):
            y = (potential - sweeper.b @ potential) / stage + log_b
            goal = 0.98 * tol if stage == reg else max(tol, STAGE_TOL)
            budget = stage_budget(max_iter - n_iter, stage == reg)
            for _ in passes.ascend(y, stage, goal, budget):
                n_iter += 1
                if progress is not None:
                    progress(n_iter, max_iter)
            potential = stage * (y - log_b)
        solved = finish_solution(sweeper, y, p, q, cost, reg, n_iter)
    if not solved.error <= tol:
        warn_marginal_error("SAG", solved.error, tol, n_iter, stacklevel=2)
    return solved.to_transport(source, target, cost, settings, "sag")


class _Passes:
    """The batches are visited in one fixed order, so no stored gradient is over a pass old."""

    def __init__(self, sweeper: Sweeper, batch_size: int, memory: float, threads: int) -> None:
        n, m = len(sweeper.a), len(sweeper.b)
        self._sweeper, self._batch_size = sweeper, min(batch_size, n)
        self._batches = split(n, self._batch_size)
        spare = memory - 8 * m * (len(self._batches) + 8)
        if spare < 16 * m:
            raise MemoryError(
                f"The gradients of {len(self._batches):,} batches need more than "
                f"memory={memory:,.0f} bytes. Raise batch_size or memory."
            )
        self._kernel = np.empty((n, m), np.float32) if 4 * n * m <= 0.8 * spare else None
        spare -= 0 if self._kernel is None else self._kernel.nbytes
        self._block = int(np.clip(spare // (64 * m), 1, sweeper.rows_per_block))
        self._threads = int(np.clip(spare // (16 * m * self._block), 1, threads))
        if self._kernel is not None:
            sweeper.cache_costs(0.7 * spare)
        self._gradients = GradientTable(sweeper.b, len(self._batches))

    def ascend(self, y: Floats, reg: float, goal: float, budget: int) -> Iterator[None]:
        """Move `y` in place, and yield after each pass."""
        self._sweeper.set_reg(reg)
        self._absorbed: Floats | None = None
        step, exact, errors = _LONGEST_STEP, True, [np.inf] * 3
        for _ in range(budget):
            self._pass(y, 0.0 if exact else step)
            error = self._gradients.error()
            yield
            if exact and error <= goal:
                return
            # Stale gradients swing a long step to and fro, and the error then stops falling.
            if error > min(errors[-3:-1]) * 0.9999 and not exact:
                step = max(0.8 * step, 1.0)
            elif not exact:
                step = min(1.02 * step, _LONGEST_STEP)
            errors = [*errors[-2:], error]
            exact = error <= goal

    def _pass(self, y: Floats, step: float) -> None:
        sweeper, kernel = self._sweeper, self._kernel
        if kernel is None:
            for k, batch in enumerate(self._batches):
                self._gradients.update(k, self._sent(batch, y), y, step)
            return
        if self._absorbed is None or needs_absorption(y, self._absorbed):
            maxima, self._absorbed = np.empty(len(kernel)), y.copy()
            run_tasks(
                lambda part: absorb(
                    sweeper.costs(part), y, sweeper.inverse_reg, kernel[part], maxima[part]
                ),
                split(len(kernel), self._block),
                self._threads,
            )
            if maxima.min() == -np.inf:
                raise infeasible_error()
        self._gradients.sweep(kernel, self._absorbed, sweeper.a, self._batch_size, y, step)

    def _sent(self, batch: slice, y: Floats) -> Floats:
        """The mass that a batch's rows send to each column."""
        sweeper, rows = self._sweeper, batch.stop - batch.start

        def send(part: slice) -> Floats:
            part, logs = slice(batch.start + part.start, batch.start + part.stop), np.empty(rows)
            sent = log_sweep(sweeper.costs(part), sweeper.a[part], y, sweeper.inverse_reg, logs)[0]
            if logs[: part.stop - part.start].min() == -np.inf:
                raise infeasible_error()
            return sent

        n_parts = 2 * -(-rows // (2 * self._block))
        return sum(run_tasks(send, split(rows, -(-rows // n_parts)), self._threads), np.zeros(1))
