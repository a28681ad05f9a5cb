"""From dual potentials to a `Transport`, whose plan is rebuilt from them on demand."""

import sys
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..._pool import split
from ..._types import ALL, Floats
from ...costs._cost import Cost
from ...costs._gibbs_kernel import safe_log
from ...costs._sparse import SparseCost
from ...kernels.entropic._sinkhorn import fill_logsumexp
from .._plans import GibbsPlan, Plan, ScaledKernel, SparsePlan
from .._transport import Transport
from ._settings import EntropicSettings
from ._sweeps import StoredScaling

#: Costs are read in blocks of about this many entries, which bounds the memory.
_BLOCK_ENTRIES = 1 << 20
#: A bound on the dual value's rounding error, for each unit of `reg` and of mass. A higher
#: bound drops more of a true entropy term, and a lower one lets rounding pass for it.
_DUAL_ROUNDING = 32 * sys.float_info.epsilon


def is_entropy_negligible(
    value: float | Floats, transport_cost: float | Floats, reg: float, mass: float | Floats
) -> bool | NDArray[np.bool_]:
    """Return whether a dual value differs from the transport cost by no more than its rounding.

    Potentials are `reg` times a logarithm, so their error grows with `reg` while the entropy term
    shrinks. At a huge `reg`, the transport cost is therefore the more accurate value.
    """
    entropy_term = value - transport_cost
    rounding = _DUAL_ROUNDING * reg * mass
    return (entropy_term <= rounding) & (entropy_term >= -rounding)


def fill_missing_potentials(
    cost: Cost, reg: float, potential: Floats, other_log_scaling: Floats, transpose: bool
) -> None:
    """Replace each NaN in `potential` by the soft c-transform of the other side's scaling.

    `potential` is the rows', or with `transpose` the columns'. A point that infinite costs cut off
    from the other side gets 0.
    """
    missing = np.flatnonzero(np.isnan(potential))
    for block in split(len(missing), 1 + _BLOCK_ENTRIES // len(other_log_scaling)):
        points = missing[block]
        costs = cost.fast_block(ALL, points).T if transpose else cost.fast_block(points, ALL)
        log_sums = np.full((1, len(points)), np.nan)
        fill_logsumexp(np.ascontiguousarray(costs), other_log_scaling[None], 1 / reg, log_sums)
        potential[points] = np.where(log_sums[0] > -np.inf, -reg * log_sums[0], 0)


@dataclass(frozen=True)
class DualSolution:
    """Potentials for a and b scaled to sum to 1, so that P = a⊗b · exp((f + g − C) / reg)."""

    f: Floats
    g: Floats
    transport_cost: float
    #: The L1 error of the plan's marginals.
    error: float
    n_iter: int
    #: The solver's own kernel and scaling, if they are to stand for the plan.
    stored_scaling: StoredScaling | None = None

    def plan(self, row_sums: Floats, b: Floats, cost: Cost, settings: EntropicSettings) -> Plan:
        """Return the plan with these row sums. It keeps no weights that the caller may change."""
        if self.stored_scaling is not None:
            kernel, kv, v = self.stored_scaling
            return ScaledKernel(kernel, row_sums / kv, v, settings.n_jobs)
        reg = settings.reg
        log_v = self.g / reg + safe_log(b / b.sum())
        if isinstance(cost, SparseCost):
            rows, columns, costs = cost.arcs(ALL, ALL)
            log_shares = self.f[rows] / reg + log_v[columns] - costs / reg
            flows = np.exp(np.minimum(log_shares, 0)) * row_sums[rows]
            return SparsePlan(cost.shape, rows, columns, flows)
        return GibbsPlan(cost.source, 1 / reg, row_sums.copy(), log_v, settings.n_jobs)

    def to_transport(
        self, a: Floats, b: Floats, cost: Cost, settings: EntropicSettings, solver: str
    ) -> Transport:
        """Return the public result for the user's weights, whose total need not be 1."""
        mass = float(a.sum())
        f = self.f - settings.reg * np.log(mass)
        # The error of the dual value is of second order in that of the marginals.
        value = float(a @ f + mass * ((b / b.sum()) @ self.g))
        transport_cost = mass * self.transport_cost
        if is_entropy_negligible(value, transport_cost, settings.reg, mass):
            value = transport_cost
        return Transport(
            value=value,
            transport_cost=transport_cost,
            potentials=(f, self.g),
            converged=bool(self.error <= settings.tol),
            n_iter=self.n_iter,
            residual=self.error,
            solver=solver,
            reg=settings.reg,
            _source=self.plan(a, b, cost, settings),
        )
