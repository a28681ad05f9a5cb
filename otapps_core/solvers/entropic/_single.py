"""Sinkhorn on one problem: ε-scaling over fused passes, with Newton's method if it is slow."""

import itertools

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
#: Sinkhorn steps before each turn of Newton's method, in path following.
_SHORT_TURN = 10
#: Path following starts afresh, so it is tried only with this many iterations in hand.
_PATH_FOLLOWING_BUDGET = 1000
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
    dtype = kernel_dtype(settings)
    sweeper = _make_sweeper(a, b, cost, dtype, settings)
    if settings.must_check_cost and not sweeper.checks_costs:
        cost.check()
    final_tol = settings.tol
    if sweeper.is_float32_only:
        final_tol -= _FLOAT32_ONLY_ERROR
    elif dtype is np.float32:
        final_tol -= _FLOAT32_ERROR

    stages = _Stages(sweeper, cost, settings, final_tol)
    log_v = stages.solve(None if initial_g is None else initial_g[sweeper.columns])
    return finish_solution(sweeper, log_v, a, b, cost, settings.reg, stages.n_iter)


def kernel_dtype(settings: EntropicSettings) -> type | None:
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


class _Stages:
    """ε-scaling on one problem. If it is small, Sinkhorn and Newton's method take turns in a stage.

    Stages hand over at a loose tolerance, which can leave light points far from their potentials.
    If the last stage then stalls, they are run again by path following: each is solved to the full
    tolerance, and the next one starts from a linear extrapolation in reg.
    """

    def __init__(
        self, sweeper: Sweeper, cost: Cost, settings: EntropicSettings, tol: float
    ) -> None:
        self._sweeper = sweeper
        self._cost = cost
        self._settings = settings
        self._tol = tol
        self._can_use_newton = fits_newton(len(sweeper.a), len(sweeper.b))
        # A Newton step is dearer with more columns, so Sinkhorn's turn is longer.
        self._turn = NEWTON_AFTER + len(sweeper.b) // 4
        if not self._can_use_newton:
            self._turn = settings.max_iter
        self._error = np.inf
        self.n_iter = 0

    def solve(self, initial_g: Floats | None) -> Floats:
        """Return the final log v. A warm start `initial_g` replaces the stages before the last."""
        reg = self._settings.reg
        max_iter = self._settings.max_iter
        log_v = self._start_stage(self._scale_epsilon() if initial_g is None else initial_g, reg)
        self._take_turns(log_v, self._tol, max_iter, self._turn)
        has_stalled = self._can_use_newton and self._error > self._tol
        if has_stalled and max_iter - self.n_iter >= _PATH_FOLLOWING_BUDGET:
            log_v = self._start_stage(self._follow_path(), reg)
            self._take_turns(log_v, self._tol, max_iter, _SHORT_TURN)
        self._finish_stage(log_v, self._tol, max_iter)
        return log_v

    def _scale_epsilon(self) -> Floats:
        """Run the stages before the last to a loose tolerance, and return the last one's g."""
        g = np.zeros(len(self._sweeper.b))
        for reg in epsilon_schedule(self._cost, self._settings.reg)[:-1]:
            log_v = self._start_stage(g, reg)
            self._finish_stage(log_v, max(self._settings.tol, STAGE_TOL), self._stage_limit())
            g = reg * (log_v - self._sweeper.log_b)
        return g

    def _follow_path(self) -> Floats:
        """Run the stages before the last to the full tolerance, and predict the last one's g."""
        regs = epsilon_schedule(self._cost, self._settings.reg)
        g = np.zeros(len(self._sweeper.b))
        earlier_g = None
        for reg, next_reg in itertools.pairwise(regs):
            log_v = self._start_stage(g, reg)
            self._take_turns(log_v, self._tol, self._stage_limit(), _SHORT_TURN)
            reached = reg * (log_v - self._sweeper.log_b)
            g = reached if earlier_g is None else reached + (reached - earlier_g) * (next_reg / reg)
            earlier_g = reached
        return g

    def _stage_limit(self) -> int:
        """Return the value of `n_iter` at which a stage that starts now, not the last, must end."""
        return self.n_iter + stage_budget(self._settings.max_iter - self.n_iter, is_final=False)

    def _start_stage(self, g: Floats, reg: float) -> Floats:
        """Set the sweeper's reg, and return the log v that stands for the potential `g`."""
        self._sweeper.set_reg(reg)
        self._error = np.inf
        return (g - self._sweeper.b @ g) / reg + self._sweeper.log_b

    def _finish_stage(self, log_v: Floats, tol: float, limit: int) -> None:
        """Iterate `log_v` in place, until its error is `tol` or `n_iter` is `limit`."""
        while self._error > tol and self.n_iter < limit:
            self._take_turns(log_v, tol, limit, self._turn)

    def _take_turns(self, log_v: Floats, tol: float, limit: int, turn: int) -> None:
        """Take `turn` Sinkhorn steps and then Newton steps, while `n_iter` is below `limit`."""
        sweeper = self._sweeper
        residual_weights = np.sqrt(sweeper.target_columns(log_v))[None]
        budgets = np.array([min(turn, limit - self.n_iter)])
        errors, n_used = ascend(sweeper.step, log_v[None], residual_weights, tol, budgets)
        self._error = errors[0]
        self.n_iter += int(n_used[0])
        if self._can_use_newton and self._error > tol and self.n_iter < limit:
            max_steps = min(limit - self.n_iter, _MAX_NEWTON_STEPS)
            self._error, n_steps = newton(sweeper, log_v, tol, max_steps)
            self.n_iter += n_steps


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
