"""Sinkhorn on one problem: ε-scaling over fused passes, with Newton's method if it is slow."""

import numpy as np

from ..._types import Floats
from ...costs._cost import Cost
from ...costs._dense import DenseCost
from ...costs._gibbs_kernel import safe_log
from ._ascent import STAGE_TOL, ascend, epsilon_schedule, stage_budget
from ._newton import fits_newton, newton
from ._relaxation import BALANCED, soft_mean, tilt
from ._relaxed_sweeps import UNDERFLOW_MASS, RelaxedSweeper
from ._settings import EntropicSettings
from ._solution import DualSolution, fill_missing_potentials
from ._sweeps import Sweeper

#: Iterations after which a small problem is better finished by Newton's method.
NEWTON_AFTER = 200
#: Newton steps before Sinkhorn gets another turn.
_MAX_NEWTON_STEPS = 50
#: A float32 kernel halves the memory traffic, and serves for tolerances down to this one.
_FLOAT32_MIN_TOL = 5e-7
#: How far such a kernel may move the marginals: if its exponentials are taken in float64, and if
#: they are taken in float32 too.
_FLOAT32_ERROR = 1e-7
_FLOAT32_ONLY_ERROR = 3e-7


def solve_single(
    a: Floats, b: Floats, cost: Cost, settings: EntropicSettings, initial_g: Floats | None
) -> DualSolution:
    """Solve for weights that each sum to 1. A warm start `initial_g` replaces ε-scaling."""
    dtype = _kernel_dtype(settings)
    sweeper = _make_sweeper(a, b, cost, dtype, settings)
    final_tol = settings.tol
    if sweeper.is_float32_only:
        final_tol -= _FLOAT32_ONLY_ERROR
    elif dtype is np.float32:
        final_tol -= _FLOAT32_ERROR

    if initial_g is None:
        stage_regs = epsilon_schedule(cost, settings.reg)
        g = np.zeros(len(sweeper.b))
    else:
        stage_regs = [settings.reg]
        g = initial_g[sweeper.columns]

    n_iter = 0
    for stage_reg in stage_regs:
        is_final = stage_reg == settings.reg
        stage_tol = final_tol if is_final else max(settings.tol, STAGE_TOL)
        budget = stage_budget(settings.max_iter - n_iter, is_final)
        log_v = (g - sweeper.b @ g) / stage_reg + sweeper.log_b
        sweeper.set_reg(stage_reg)
        n_iter += _run_stage(sweeper, log_v, stage_tol, budget)
        g = stage_reg * (log_v - sweeper.log_b)
    return finish_solution(sweeper, log_v, a, b, cost, settings.reg, n_iter)


def _kernel_dtype(settings: EntropicSettings) -> type | None:
    """Return the dtype in which to store the kernel, or None to work in the log domain."""
    if settings.method == "log":
        return None
    if settings.method == "auto" and settings.tol >= _FLOAT32_MIN_TOL:
        return np.float32
    return np.float64


def _make_sweeper(
    a: Floats, b: Floats, cost: Cost, dtype: type | None, settings: EntropicSettings
) -> Sweeper:
    """Return the sweeper for a balanced or an unbalanced problem, as the settings say."""
    if settings.relaxation == BALANCED:
        return Sweeper(a, b, cost, dtype, settings.n_jobs, memory=settings.memory)
    sweeper = RelaxedSweeper(a, b, cost, dtype, settings.n_jobs, memory=settings.memory)
    sweeper.relaxation = settings.relaxation
    return sweeper


def _run_stage(sweeper: Sweeper, log_v: Floats, tol: float, budget: int) -> int:
    """Iterate `log_v` in place to `tol`, and return the number of iterations, at most `budget`.

    On a small problem, accelerated Sinkhorn and Newton's method take turns.
    """
    can_use_newton = fits_newton(len(sweeper.a), len(sweeper.b))
    error = np.inf
    n_iter = 0
    while error > tol and n_iter < budget:
        turn = budget - n_iter
        if can_use_newton:  # a Newton step is dearer with more columns, so wait longer for it
            turn = min(turn, NEWTON_AFTER + len(log_v) // 4)
        residual_weights = np.sqrt(sweeper.target_columns(log_v))[None]
        errors, n_used = ascend(sweeper.step, log_v[None], residual_weights, tol, np.array([turn]))
        error = errors[0]
        n_iter += int(n_used[0])
        if can_use_newton and error > tol and n_iter < budget:
            error, n_steps = newton(sweeper, log_v, tol, min(budget - n_iter, _MAX_NEWTON_STEPS))
            n_iter += n_steps
    return n_iter


def finish_solution(
    sweeper: Sweeper, log_v: Floats, a: Floats, b: Floats, cost: Cost, reg: float, n_iter: int
) -> DualSolution:
    """Turn the final log v into potentials for all points, with the plan's cost and true error.

    Points outside the sweeper's support get their potentials by a soft c-transform.
    """
    log_kv, column_sums, transport_cost = sweeper.final_pass(log_v)
    target_columns = sweeper.target_columns(log_v)
    row_rate, column_rate = sweeper.tilt_rates

    f = np.full(len(a), np.nan)
    g = np.full(len(b), np.nan)
    f[sweeper.rows] = -reg * log_kv
    g[sweeper.columns] = reg * (log_v - sweeper.log_b)
    kernel_is_plan = (
        sweeper.is_float32_only
        and isinstance(cost, DenseCost)
        and not np.isnan(f).any()
        and not np.isnan(g).any()
    )

    all_log_v = np.where(np.isnan(g), -np.inf, g / reg + safe_log(b))
    fill_missing_potentials(cost, reg, f, all_log_v, transpose=False)

    column_mean = soft_mean(sweeper.b, -g[sweeper.columns] / reg, column_rate)
    if row_rate or column_rate:  # the iterations skipped the columns that get next to no mass
        was_skipped = np.maximum(column_sums, target_columns) < UNDERFLOW_MASS
        g[sweeper.columns] += np.where(was_skipped, np.nan, 0)
    is_missing = np.isnan(g)
    if is_missing.any():
        log_row_factors, _ = tilt(a, -f / reg, row_rate)
        all_log_u = f / reg + safe_log(a) + log_row_factors
        fill_missing_potentials(cost, reg, g, all_log_u, transpose=True)
        g[is_missing] = (g[is_missing] - reg * column_rate * column_mean) / (1 + column_rate)

    return DualSolution(
        f=f,
        g=g,
        transport_cost=transport_cost,
        error=float(np.abs(column_sums - target_columns).sum()),
        n_iter=n_iter,
        stored_scaling=sweeper.stored_scaling if kernel_is_plan else None,
    )
