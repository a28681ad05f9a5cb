"""Sinkhorn's fused passes for an unbalanced problem, whose marginals a KL penalty holds."""

import numpy as np
from numpy.typing import NDArray

from ..._types import Floats, Integers
from ...costs._gibbs_kernel import safe_log
from ...kernels.entropic._sinkhorn import absorb, scaling_sweep
from ._ascent import Step
from ._relaxation import BALANCED, Relaxation, tilt
from ._solution import fill_missing_potentials
from ._sweeps import PlanSummary, Sweeper, TargetMarginals

#: A column with a smaller share of the mass may have lost most of it to underflow.
UNDERFLOW_MASS = 1e-12


class RelaxedSweeper(Sweeper):
    """A `Sweeper` whose target marginals are `a` and `b` tilted by the potentials.

    Set `relaxation` before the first pass.
    """

    NEGLIGIBLE_WEIGHT = 0.0  # the lightest point may be the only one within reach
    relaxation: Relaxation = BALANCED

    @property
    def tilt_rates(self) -> tuple[float, float]:
        """The rates at which the rows' and the columns' marginals are tilted."""
        return self.relaxation.tilt_rates(1 / self.inverse_reg)

    def target_marginals(self, log_kv: Floats, log_v: Floats) -> TargetMarginals:
        """Return the tilted marginals, and the translation-invariant dual objective."""
        log_rows, row_mean = self._tilted_rows(log_kv)
        log_columns, column_mean = self._tilted_columns(log_v)
        return TargetMarginals(np.exp(log_rows), np.exp(log_columns), -row_mean - column_mean)

    def target_columns(self, log_v: Floats) -> Floats:
        """Return the tilted column marginal."""
        log_columns, _ = self._tilted_columns(log_v)
        return np.exp(log_columns)

    def step(self, iterates: Floats, _: Integers) -> Step:
        """Take one translation-invariant Sinkhorn iteration from the only row given, log v."""
        log_v = iterates[0]
        if self._kernel is None:
            log_kv, column_sums = self._blockwise_pass(log_v)
        else:
            log_kv, column_sums = self._scaling_pass(log_v)
        log_rows, row_mean = self._tilted_rows(log_kv)
        log_targets, column_mean = self._tilted_columns(log_v)
        targets = np.exp(log_targets)

        log_column_sums = safe_log(column_sums)
        has_underflowed = column_sums < UNDERFLOW_MASS
        if has_underflowed.any():
            # A column whose target is as small is left as it is, and gets its potential at the end.
            is_starved = has_underflowed & (targets >= UNDERFLOW_MASS)
            recomputed = self._log_column_sums(log_rows - log_kv, log_v, is_starved)
            repaired = np.where(is_starved, recomputed, log_targets)
            log_column_sums[has_underflowed] = repaired[has_underflowed]

        _row_rate, column_rate = self.tilt_rates
        next_log_v = log_v + (log_targets - log_column_sums) / (1 + column_rate)
        error = np.abs(column_sums - targets).sum()
        return Step(next_log_v[None], np.array([-row_mean - column_mean]), np.array([error]))

    def _log_column_sums(
        self, log_u: Floats, log_v: Floats, is_wanted: NDArray[np.bool_]
    ) -> Floats:
        """Return the plan's log column sums by log-sum-exp. Only the wanted entries are valid."""
        n, m = self._cost.shape
        all_log_u = np.full(n, -np.inf)
        all_log_u[self.rows] = log_u
        g = np.zeros(m)
        g[self.columns] = np.where(is_wanted, np.nan, 0)
        fill_missing_potentials(self._cost, 1 / self.inverse_reg, g, all_log_u, transpose=True)
        return log_v - self.inverse_reg * g[self.columns]

    def _float64_pass(self, log_v: Floats) -> PlanSummary:
        """Measure the plan in two log-domain passes, since its row sums depend on K v."""
        log_rows, _ = self._tilted_rows(self.log_domain_pass(log_v).log_kv)
        return self.log_domain_pass(log_v, with_cost=True, row_sums=np.exp(log_rows))

    def _tilted_rows(self, log_kv: Floats) -> tuple[Floats, float]:
        """Return the log of `a` tilted by log(K v), and the soft mean that normalised it."""
        row_rate, _ = self.tilt_rates
        log_factors, mean = tilt(self.a, log_kv, row_rate)
        return np.log(self.a) + log_factors, mean.item()

    def _tilted_columns(self, log_v: Floats) -> tuple[Floats, float]:
        """Return the log of `b` tilted by −g / reg, and the soft mean that normalised it."""
        _, column_rate = self.tilt_rates
        log_factors, mean = tilt(self.b, self.log_b - log_v, column_rate)
        return self.log_b + log_factors, mean.item()

    def _stored_column_sums(self, v: Floats, kv: Floats) -> Floats:
        """Fill `kv` with the stored kernel times `v`, and return column sums that add up to 1."""
        row_rate, _ = self.tilt_rates
        # The kernel tilts by its own K v, so the part that was taken out of its rows goes in here.
        log_weights = np.log(self.a) + row_rate * self._row_maxima
        weights = np.exp(log_weights - log_weights.max())
        column_sums = v * self._sum_blocks(
            lambda block: scaling_sweep(self._kernel[block], weights[block], v, kv[block], row_rate)
        )
        return column_sums / column_sums.sum()

    def _blockwise_pass(self, log_v: Floats) -> tuple[Floats, Floats]:
        """Return log(K v) and column sums that add up to 1, building the kernel block by block."""
        row_rate, _ = self.tilt_rates
        log_kv = np.empty(len(self.a))
        ones = np.ones(len(log_v))

        def block_log_column_sums(block: slice) -> Floats:
            costs = self.costs(block)
            kernel = np.empty(costs.shape)
            row_maxima = np.empty(len(costs))
            absorb(costs, log_v, self.inverse_reg, kernel, row_maxima)
            log_weights = np.log(self.a[block]) + row_rate * row_maxima
            log_scale = log_weights.max()
            kv = np.empty(len(costs))
            sums = scaling_sweep(kernel, np.exp(log_weights - log_scale), ones, kv, row_rate)
            log_kv[block] = np.log(kv) + row_maxima
            return safe_log(sums) + log_scale

        log_column_sums = self._sum_blocks(block_log_column_sums, np.logaddexp)
        column_sums = np.exp(log_column_sums - log_column_sums.max())
        return log_kv, column_sums / column_sums.sum()
