"""The two ways to run Sinkhorn: fused passes for one problem, kernel products for many."""

from dataclasses import replace

import numpy as np

from ..._pool import single_threaded_blas
from ..._types import Floats, Integers
from ...costs._base import Cost, DenseCost
from ...costs._grid import GridCost, GridKernel
from ...costs._kernels import safe_log
from ...costs._neighbors import NeighborCost
from ...costs._sparse import SparseCost, SparseKernel
from ._ascent import (
    STAGE_TOL,
    Settings,
    Step,
    ascend,
    epsilon_schedule,
    no_route,
    warn_marginal_error,
)
from ._newton import LARGEST_PLAN, LARGEST_SIDE, newton
from ._relaxation import BALANCED, soft_mean, tilt
from ._relaxed_sweeps import FAINT, RelaxedSweeper
from ._solution import DualSolution, fill_potentials
from ._sweeps import Sweeper

#: Iterations after which a small problem is better finished by Newton's method.
NEWTON_AFTER = 200


def fits_newton(n: int, m: int) -> bool:
    return m <= LARGEST_SIDE and n * m <= LARGEST_PLAN


def solve_all(
    pairs: list[tuple[Floats, Floats]],
    cost: Cost,
    settings: Settings,
    g: Floats | None,
    stacklevel: int,
) -> tuple[list[DualSolution], Cost]:
    """The solutions, by whichever way suits; and the cost, safe for their plans to keep."""
    if not pairs:
        return [], cost
    a, b = (np.array([x / x.sum() for x in side]) for side in zip(*pairs, strict=True))
    implicit = isinstance(cost.source, GridCost | NeighborCost) or isinstance(cost, SparseCost)
    if copied := isinstance(cost, DenseCost) and not cost.source.flags.c_contiguous:
        cost = cost.snapshot()
    with single_threaded_blas():
        if len(pairs) > 1 or (implicit and np.count_nonzero(a) * np.count_nonzero(b) > 1 << 16):
            solved = solve_many(a, b, cost, settings, g)
        else:
            solved = [solve_one(a[0], b[0], cost, settings, None if g is None else g[0])]
    worst = max(solved, key=lambda result: result.error)
    if not worst.error <= settings.tol:
        warn_marginal_error("Sinkhorn", worst.error, settings.tol, worst.n_iter, stacklevel)
    return solved, cost if copied or all(s.stored for s in solved) else cost.snapshot()


def solve_one(
    a: Floats, b: Floats, cost: Cost, settings: Settings, g: Floats | None
) -> DualSolution:
    """`a` and `b` sum to 1, and `g` is a warm start."""
    reg, method, tol, max_iter, n_jobs, memory, relaxation = settings
    # A float32 kernel halves the memory traffic, and moves the marginals by under 1e-7.
    single = method == "auto" and tol >= 5e-7
    dtype = None if method == "log" else np.float32 if single else np.float64
    if relaxation == BALANCED:
        sweeper = Sweeper(a, b, cost, dtype, n_jobs, memory=memory)
    else:
        sweeper = RelaxedSweeper(a, b, cost, dtype, n_jobs, memory=memory)
        sweeper.relaxation = relaxation
    log_b, margin = np.log(sweeper.b), 3e-7 if sweeper.rough else 1e-7 * single
    small = fits_newton(len(sweeper.a), len(log_b))
    regs = epsilon_schedule(cost, reg) if g is None else [reg]
    potential, n_iter = np.zeros(len(log_b)) if g is None else g[sweeper.columns], 0

    for stage in regs:
        y = (potential - sweeper.b @ potential) / stage + log_b
        sweeper.set_reg(stage)
        goal = max(tol, STAGE_TOL) if stage != reg else tol - margin
        error, stop = np.inf, max_iter if stage == reg else n_iter + (max_iter - n_iter) // 4
        while error > goal and n_iter < stop:
            budget = min(stop - n_iter, NEWTON_AFTER + len(y) // 4) if small else stop - n_iter
            scale = np.sqrt(sweeper.targets(y))[None]
            [error], [used] = ascend(sweeper.step, y[None], scale, goal, np.array([budget]))
            n_iter += int(used)
            if small and error > goal and n_iter < stop:
                error, steps = newton(sweeper, y, goal, min(stop - n_iter, 50))
                n_iter += steps
        potential = stage * (y - log_b)
    return finish(sweeper, y, a, b, cost, reg, n_iter)


def finish(
    sweeper: Sweeper, y: Floats, a: Floats, b: Floats, cost: Cost, reg: float, n_iter: int
) -> DualSolution:
    """A last pass gives the rows' potentials, the plan's cost and the true error."""
    log_sums, columns, transport_cost = sweeper.settle(y)
    (row_rate, column_rate), targets = sweeper.rates, sweeper.targets(y)
    f, g = np.full(len(a), np.nan), np.full(len(b), np.nan)
    f[sweeper.rows], g[sweeper.columns] = -reg * log_sums, reg * (y - np.log(sweeper.b))
    whole = isinstance(cost, DenseCost) and not (np.isnan(f).any() or np.isnan(g).any())
    fill_potentials(cost, reg, f, np.where(np.isnan(g), -np.inf, g / reg + safe_log(b)), False)
    mean = soft_mean(sweeper.b, -g[sweeper.columns] / reg, column_rate)
    if row_rate or column_rate:
        g[sweeper.columns] += np.where(np.maximum(columns, targets) < FAINT, np.nan, 0)
    if (missing := np.isnan(g)).any():
        fill_potentials(cost, reg, g, f / reg + safe_log(a) + tilt(a, -f / reg, row_rate)[0], True)
        g[missing] = (g[missing] - reg * column_rate * mean) / (1 + column_rate)
    error, stored = float(np.abs(columns - targets).sum()), sweeper.rough and whole
    return DualSolution(f, g, transport_cost, error, n_iter, sweeper.stored if stored else None)


def solve_many(
    a: Floats, b: Floats, cost: Cost, settings: Settings, g: Floats | None
) -> list[DualSolution]:
    """The same for rows of `a` and `b`, which share each product with the kernel."""
    reg, method, tol, max_iter, n_jobs, _, relaxation = settings
    log_a, log_b = safe_log(a), safe_log(b)
    regs = epsilon_schedule(cost, reg) if g is None else [reg]
    g, n_iter = np.zeros(b.shape) if g is None else g, np.zeros(len(b), np.int64)
    f, last_g, log_rows = np.empty(a.shape), np.empty(b.shape), log_a.copy()
    small = fits_newton(np.count_nonzero(a, axis=1).max(), np.count_nonzero(b, axis=1).max())
    limit = min(max_iter, 5 * NEWTON_AFTER) if small else max_iter

    def transform(logs: Floats, weights: Floats, transpose: bool) -> Floats:
        out = -kernel.log_product(logs, transpose)
        if (stranded := out == np.inf).any():
            if weights[stranded].any():
                raise no_route()
            out[stranded] = 0
        return out

    def step(y: Floats, s: Integers) -> Step:  # here y is g / reg, which is finite at zero weights
        f[s] = x = transform(y + log_b[s], a[s], False)
        row_rate, column_rate = relaxation.rates(stage)
        (rows, row_mean), (columns, mean) = tilt(a[s], -x, row_rate), tilt(b[s], -y, column_rate)
        log_rows[s] = log_a[s] + rows
        image = transform(x + log_rows[s], b[s], True)
        wanted = np.exp(log_b[s] + columns) if column_rate else b[s]
        error = np.abs(np.exp(np.minimum(y - image + log_b[s], 1)) - wanted).sum(axis=1)
        last_g[s] = image = (image - column_rate * mean) / (1 + column_rate)
        return Step(image, -(row_mean + mean)[:, 0], error)

    for stage in regs:
        kernel, y = cost.kernel(stage, method == "log", n_jobs), g / stage
        budget = (limit - n_iter) // (1 if stage == reg else 4)
        if budget.min() > 0:
            goal = tol if stage == reg else max(tol, STAGE_TOL)
            errors, used = ascend(step, y, np.sqrt(b), goal, budget)
            g, n_iter = stage * np.where(b > 0, y, last_g), n_iter + used

    if isinstance(kernel, GridKernel | SparseKernel):
        costs = kernel.plan_costs(f + log_rows, y + log_b).tolist()
    else:
        sent = a if relaxation == BALANCED else np.exp(log_rows)
        costs = [_plan_cost(*one, cost, settings) for one in zip(sent, y + log_b, strict=True)]
    solved = []
    for s, spent in enumerate(n_iter.tolist()):
        result = DualSolution(reg * f[s], g[s], costs[s], float(errors[s]), spent)
        if result.error > tol and spent < max_iter:  # slow: let Newton's method finish it
            result = solve_one(a[s], b[s], cost, settings._replace(max_iter=max_iter - spent), g[s])
            result = replace(result, n_iter=result.n_iter + spent)
        solved.append(result)
    return solved


def _plan_cost(a: Floats, y: Floats, cost: Cost, settings: Settings) -> float:
    sweeper = Sweeper(a, np.isfinite(y) * 1.0, cost, None, settings.n_jobs)
    sweeper.set_reg(settings.reg)
    return sweeper.in_logs(y[sweeper.columns], with_cost=True)[2]
