"""The checked settings of an entropic solve, and the messages for one that fails."""

import sys
from typing import NamedTuple

from ..._warnings import warn_unconverged
from ...checks import count_threads, require_choice, require_count, require_positive
from ...costs._cost import Cost
from ._relaxation import BALANCED, Relaxation

METHODS = ("auto", "scaling", "log")
MAX_ITER = 10_000


class EntropicSettings(NamedTuple):
    """The arguments of `sinkhorn` and `unbalanced` that say how to solve, after validation."""

    reg: float
    method: str
    tol: float
    max_iter: int
    n_jobs: int
    memory: float | None = None
    relaxation: Relaxation = BALANCED
    #: Whether the solver must still check the cost's entries, which it may do as it reads them.
    must_check_cost: bool = False


def check_settings(
    cost: Cost,
    reg: float,
    method: str,
    tol: float,
    max_iter: int,
    n_jobs: int | None,
    memory: float | None = None,
    relaxation: Relaxation = BALANCED,
) -> EntropicSettings:
    """Validate the cost's entries and a user's settings, and return the settings."""
    cost.check()
    return check_options(reg, method, tol, max_iter, n_jobs, memory, relaxation)


def check_options(
    reg: float,
    method: str,
    tol: float,
    max_iter: int,
    n_jobs: int | None,
    memory: float | None = None,
    relaxation: Relaxation = BALANCED,
) -> EntropicSettings:
    """Validate a user's settings alone, and return them."""
    require_choice(method, "method", METHODS)
    return EntropicSettings(
        reg=require_positive(reg, "reg"),
        method=method,
        tol=require_positive(tol, "tol"),
        max_iter=min(require_count(max_iter, "max_iter"), sys.maxsize),
        n_jobs=count_threads(n_jobs),
        memory=None if memory is None else require_positive(memory, "memory"),
        relaxation=relaxation,
    )


def infeasible_error() -> ValueError:
    """Return the error to raise when infinite costs leave some mass with nowhere to go."""
    return ValueError(
        "No plan has a finite cost: some mass can only move where the cost is infinite. "
        "Allow more arcs."
    )


def warn_marginal_error(
    solver_name: str, error: float, tol: float, n_iter: int, stacklevel: int
) -> None:
    """Warn that a solver stopped above its tolerance. `stacklevel` counts from the caller."""
    warn_unconverged(
        f"{solver_name} stopped after {n_iter:,} iterations with a marginal error of {error:.2g}, "
        f"above tol={tol:g}. Allow more iterations, or raise reg; infinite costs may leave no "
        "plan.",
        stacklevel=stacklevel + 1,
    )
