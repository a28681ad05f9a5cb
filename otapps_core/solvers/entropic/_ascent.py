"""Dual ascent with Anderson acceleration and ε-scaling, shared by Sinkhorn and barycenters."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from ..._types import Floats, Integers
from ...costs._cost import Cost
from ...kernels.entropic._anderson import Anderson

_Count = TypeVar("_Count", int, Integers)
#: The marginal error at which a stage of ε-scaling hands over to the next. A smaller one gives a
#: better start, for more iterations on a problem that was not asked for.
STAGE_TOL = 1e-2
#: Sinkhorn needs no warm start once reg is at least the range of the costs divided by this.
_EASY_COST_TO_REG_RATIO = 400
#: Each stage's reg is this many times the next one's. More means fewer stages but worse starts.
_STAGE_RATIO = 4
_MAX_STAGES = 24
#: The relative rounding error of a dual objective. A smaller decrease is not taken for a bad step.
OBJECTIVE_NOISE = 1e-14


class Step(NamedTuple):
    """One fixed-point iteration y ↦ T(y) on independent problems, with a row for each."""

    #: T(y), the next iterate before acceleration.
    next_iterate: Floats
    #: The dual objective at y.
    objective: Floats
    #: The L1 error of the marginals at y.
    error: Floats


def epsilon_schedule(cost: Cost, reg: float) -> list[float]:
    """Return the stages of ε-scaling: regularisations that fall geometrically to `reg`."""
    easy_reg = cost.spread() / _EASY_COST_TO_REG_RATIO
    regs = [reg]
    while regs[-1] < easy_reg and len(regs) < _MAX_STAGES:
        regs.append(_STAGE_RATIO * regs[-1])
    return regs[::-1]


def stage_budget(remaining: _Count, is_final: bool) -> _Count:
    """Return the iterations that a stage may use: all that remain if final, or else a quarter."""
    return remaining if is_final else remaining // 4


def ascend(
    step: Callable[[Floats, Integers], Step],
    iterates: Floats,
    residual_weights: Floats,
    tol: float,
    budgets: Integers,
) -> tuple[Floats, Integers]:
    """Run an Anderson-accelerated fixed-point iteration on each row of `iterates`, in place.

    `step` takes the rows that are still active, and their indices. A row stops at an error of
    `tol`, or after its budget of at least one iteration, and is left at the last point that `step`
    evaluated. Returns each row's error at that point, and its number of iterations.
    """
    accelerators = [Anderson(weights) for weights in residual_weights]
    errors = np.zeros(len(iterates))
    n_iter = np.zeros(len(iterates), np.int64)
    active = np.arange(len(iterates))
    while len(active):
        next_iterates, objectives, active_errors = step(iterates[active], active)
        still_active = []
        for position, row in enumerate(active.tolist()):
            errors[row] = active_errors[position]
            n_iter[row] += 1
            if active_errors[position] <= tol or n_iter[row] >= budgets[row]:
                continue
            objective = objectives[position]
            noise = OBJECTIVE_NOISE * (1 + abs(objective))
            accelerators[row].advance(iterates[row], next_iterates[position], objective, noise)
            still_active.append(row)
        if len(still_active) < len(active):
            active = np.array(still_active, np.int64)
    return errors, n_iter
