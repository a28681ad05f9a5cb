"""Sinkhorn on many pairs of histograms at once, which share each product with the kernel."""

from dataclasses import replace

import numpy as np

from ..._types import Floats, Integers
from ...costs._cost import Cost
from ...costs._gibbs_kernel import safe_log
from ...costs._grid import GridKernel
from ...costs._sparse import SparseKernel
from ._ascent import STAGE_TOL, Step, ascend, epsilon_schedule, stage_budget
from ._newton import fits_newton
from ._relaxation import BALANCED, tilt
from ._settings import EntropicSettings, infeasible_error
from ._single import NEWTON_AFTER, solve_single
from ._solution import DualSolution
from ._sweeps import Sweeper

#: Small problems leave the batch for Newton's method after this many iterations. That is later than
#: one alone would, since an iteration is cheaper in a batch.
_MAX_BATCHED_ITER = 5 * NEWTON_AFTER


def solve_batched(
    a: Floats, b: Floats, cost: Cost, settings: EntropicSettings, initial_g: Floats | None
) -> list[DualSolution]:
    """Solve for each pair of rows of `a` and `b`, which sum to 1. `initial_g` is a warm start."""
    max_iter = settings.max_iter
    if fits_newton(np.count_nonzero(a, axis=1).max(), np.count_nonzero(b, axis=1).max()):
        max_iter = min(max_iter, _MAX_BATCHED_ITER)
    solutions = _BatchedSinkhorn(a, b, cost, settings).solve(initial_g, max_iter)

    for k, solution in enumerate(solutions):
        if solution.error > settings.tol and solution.n_iter < settings.max_iter:
            remaining = settings._replace(max_iter=settings.max_iter - solution.n_iter)
            finished = solve_single(a[k], b[k], cost, remaining, solution.g)
            solutions[k] = replace(finished, n_iter=finished.n_iter + solution.n_iter)
    return solutions


class _BatchedSinkhorn:
    """Log-domain Sinkhorn with a row for each problem.

    It iterates on the scaled potential g / reg, which unlike log v is finite at a zero weight.
    """

    def __init__(self, a: Floats, b: Floats, cost: Cost, settings: EntropicSettings) -> None:
        self._a = a
        self._b = b
        self._log_a = safe_log(a)
        self._log_b = safe_log(b)
        self._cost = cost
        self._settings = settings
        # What each problem's latest step found.
        self._scaled_f = np.empty(a.shape)
        self._next_scaled_g = np.empty(b.shape)
        self._log_row_sums = self._log_a.copy()

    def solve(self, initial_g: Floats | None, max_iter: int) -> list[DualSolution]:
        """Iterate every problem from `initial_g`, or else through ε-scaling."""
        settings = self._settings
        if initial_g is None:
            stage_regs = epsilon_schedule(self._cost, settings.reg)
            g = np.zeros(self._b.shape)
        else:
            stage_regs = [settings.reg]
            g = initial_g

        n_iter = np.zeros(len(g), np.int64)
        for stage_reg in stage_regs:
            is_final = stage_reg == settings.reg
            self._kernel = self._cost.kernel(stage_reg, settings.method == "log", settings.n_jobs)
            self._tilt_rates = settings.relaxation.tilt_rates(stage_reg)
            scaled_g = g / stage_reg
            budgets = stage_budget(max_iter - n_iter, is_final)
            if budgets.min() > 0:
                stage_tol = settings.tol if is_final else max(settings.tol, STAGE_TOL)
                errors, n_used = ascend(self._step, scaled_g, np.sqrt(self._b), stage_tol, budgets)
                # The acceleration ignores empty columns, so they take the plain iterate.
                g = stage_reg * np.where(self._b > 0, scaled_g, self._next_scaled_g)
                n_iter += n_used

        costs = self._transport_costs(scaled_g + self._log_b)
        return [
            DualSolution(settings.reg * self._scaled_f[k], g[k], costs[k], float(errors[k]), count)
            for k, count in enumerate(n_iter.tolist())
        ]

    def _step(self, scaled_g: Floats, active: Integers) -> Step:
        """Update f and then g for the `active` problems, whose rows of g / reg are given."""
        a = self._a[active]
        b = self._b[active]
        log_b = self._log_b[active]
        row_rate, column_rate = self._tilt_rates

        scaled_f = self._soft_c_transform(scaled_g + log_b, a, transpose=False)
        log_row_factors, row_mean = tilt(a, -scaled_f, row_rate)
        log_column_factors, column_mean = tilt(b, -scaled_g, column_rate)
        log_row_sums = self._log_a[active] + log_row_factors
        balancing_g = self._soft_c_transform(scaled_f + log_row_sums, b, transpose=True)

        # No true column sum is above 1. The cap only keeps the exponential finite.
        column_sums = np.exp(np.minimum(scaled_g - balancing_g + log_b, 1))
        target_columns = np.exp(log_b + log_column_factors) if column_rate else b
        errors = np.abs(column_sums - target_columns).sum(axis=1)
        next_scaled_g = (balancing_g - column_rate * column_mean) / (1 + column_rate)

        self._scaled_f[active] = scaled_f
        self._log_row_sums[active] = log_row_sums
        self._next_scaled_g[active] = next_scaled_g
        return Step(next_scaled_g, -(row_mean + column_mean)[:, 0], errors)

    def _soft_c_transform(self, log_scaling: Floats, weights: Floats, transpose: bool) -> Floats:
        """Return the scaled potentials of the side with `weights`, from the other side's scaling.

        A point that infinite costs cut off gets 0 if it has no weight, and is an error otherwise.
        """
        potentials = -self._kernel.log_product(log_scaling, transpose)
        is_cut_off = potentials == np.inf
        if is_cut_off.any():
            if weights[is_cut_off].any():
                raise infeasible_error()
            potentials[is_cut_off] = 0
        return potentials

    def _transport_costs(self, log_v: Floats) -> list[float]:
        """Return ⟨P, C⟩ for each problem's plan at its latest step."""
        if isinstance(self._kernel, GridKernel | SparseKernel):
            log_u = self._scaled_f + self._log_row_sums
            return self._kernel.plan_costs(log_u, log_v).tolist()
        is_balanced = self._settings.relaxation == BALANCED
        row_sums = self._a if is_balanced else np.exp(self._log_row_sums)
        return [self._transport_cost(row_sums[k], log_v[k]) for k in range(len(log_v))]

    def _transport_cost(self, row_sums: Floats, log_v: Floats) -> float:
        """Return ⟨P, C⟩ for the plan with these row sums and column scaling, in one pass."""
        column_support = np.isfinite(log_v).astype(np.float64)
        sweeper = Sweeper(row_sums, column_support, self._cost, None, self._settings.n_jobs)
        sweeper.set_reg(self._settings.reg)
        return sweeper.log_domain_pass(log_v[sweeper.columns], with_cost=True).transport_cost
