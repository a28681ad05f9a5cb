"""Damped Newton's method on the semi-dual, for small problems on which Sinkhorn is slow.

At a tiny reg the plan falls into nearly separate blocks, between which Sinkhorn moves mass very
slowly. A Newton step is not slowed by that.
"""

from typing import NamedTuple

import numpy as np

from ..._types import ALL, Floats
from ...kernels.entropic._sinkhorn import absorb
from ._ascent import OBJECTIVE_NOISE
from ._sweeps import Sweeper, TargetMarginals

#: Newton's method holds the whole plan, and solves a linear system with a row for each column.
#: Past these sizes a step takes too long or too much memory.
_MAX_COLUMNS = 2500
_MAX_ENTRIES = 1 << 23
#: Armijo's rule: a step must gain this share of what the gradient promises.
_SUFFICIENT_INCREASE = 0.1
_MAX_HALVINGS = 40
#: Smaller entries of the plan are dropped from the Hessian, since subnormal products are slow.
_NEGLIGIBLE_ENTRY = 1e-30
#: Levenberg-Marquardt damping. A column's log v moves by about 1 / damping at most.
_FIRST_DAMPING = 1e-3
_LEAST_DAMPING = 1e-7


class _Evaluation(NamedTuple):
    """The semi-dual at one log v: its gradient, and the target marginals with its value."""

    gradient: Floats
    targets: TargetMarginals


def fits_newton(n_rows: int, n_columns: int) -> bool:
    """Return whether a problem is small enough for Newton's method."""
    return n_columns <= _MAX_COLUMNS and n_rows * n_columns <= _MAX_ENTRIES


def newton(sweeper: Sweeper, log_v: Floats, tol: float, max_steps: int) -> tuple[float, int]:
    """Improve `log_v` in place, and return its marginal error and the number of steps taken."""
    semi_dual = _SemiDual(sweeper)
    current = semi_dual.evaluate(log_v)
    error = float(np.abs(current.gradient).sum())
    damping = _FIRST_DAMPING
    n_steps = 0
    while error > tol and n_steps < max_steps:
        n_steps += 1
        hessian = semi_dual.damped_hessian(current, error, damping)
        direction = np.asarray(np.linalg.solve(hessian, current.gradient), np.float64)
        accepted = semi_dual.line_search(log_v, direction, current)
        if accepted is None:
            break
        step_size, current = accepted
        log_v += step_size * direction
        if step_size == 1:
            damping = max(damping / 4, _LEAST_DAMPING)
        else:
            damping = min(damping / step_size, 1)
        error = float(np.abs(current.gradient).sum())
    return error, n_steps


class _SemiDual:
    """The semi-dual objective of a sweeper's problem, as a function of log v."""

    def __init__(self, sweeper: Sweeper) -> None:
        self._sweeper = sweeper
        self._costs = sweeper.costs(ALL)
        self._row_maxima = np.empty(len(self._costs))
        #: The plan of the latest evaluation, with each row scaled to sum to 1.
        self._conditional_plan = np.empty(self._costs.shape)

    def evaluate(self, log_v: Floats) -> _Evaluation:
        """Return the objective and its gradient, which is the error of the column sums."""
        plan = self._conditional_plan
        absorb(self._costs, log_v, self._sweeper.inverse_reg, plan, self._row_maxima)
        row_sums = plan.sum(axis=1)
        plan /= row_sums[:, None]
        targets = self._sweeper.target_marginals(self._row_maxima + np.log(row_sums), log_v)
        return _Evaluation(targets.columns - targets.rows @ plan, targets)

    def damped_hessian(self, latest: _Evaluation, error: float, damping: float) -> Floats:
        """Return minus the Hessian at the latest evaluation, whose plan is overwritten."""
        target_columns = latest.targets.columns
        column_sums = target_columns - latest.gradient
        plan = self._conditional_plan
        plan[plan < _NEGLIGIBLE_ENTRY] = 0
        plan *= np.sqrt(latest.targets.rows)[:, None]
        hessian = -plan.T @ plan

        row_rate, column_rate = self._sweeper.tilt_rates
        if row_rate or column_rate:
            hessian = (1 - row_rate) * hessian - row_rate * np.outer(column_sums, column_sums)
            covariance = np.diag(target_columns) - np.outer(target_columns, target_columns)
            hessian += column_rate * covariance

        # Damping in step with the error bounds the move along flat directions, and fades out. Each
        # column's own error is part of it, or a light column that holds too much would move so far
        # that the line search had to shorten everyone's step.
        weights = np.maximum(self._sweeper.b, target_columns)
        ridge = damping * (np.abs(latest.gradient) + error * weights) + OBJECTIVE_NOISE * weights
        hessian[np.diag_indices(len(column_sums))] += column_sums + ridge
        return hessian

    def line_search(
        self, log_v: Floats, direction: Floats, start: _Evaluation
    ) -> tuple[float, _Evaluation] | None:
        """Halve the step until Armijo's rule holds. Return it and the new point, or None."""
        slope = start.gradient @ direction
        noise = OBJECTIVE_NOISE * (1 + np.abs(log_v).max())
        for step_size in 0.5 ** np.arange(_MAX_HALVINGS):
            trial = self.evaluate(log_v + step_size * direction)
            required = start.targets.objective + _SUFFICIENT_INCREASE * step_size * slope - noise
            if trial.targets.objective >= required:
                return step_size, trial
        return None
