"""Entropic transport on a small matrix, by a kernel that runs the whole solve."""

import numpy as np

from ..._pool import run_tasks, split
from ..._scratch import Scratch, padded
from ..._types import ALL, Floats
from ..._validation import kernel_array
from ...costs._cost import Cost
from ...costs._dense import DenseCost
from ...costs._points import PointCost
from ...costs._sparse import SparseCost
from ...kernels.entropic._stack import SinkhornStack
from .._plans import StoredGibbsPlan
from .._transport import Transport
from ._relaxation import BALANCED
from ._settings import EntropicSettings
from ._solution import DualSolution, is_entropy_negligible

#: Past this many entries a float32 kernel is quicker, since a float64 one no longer fits in cache.
_MAX_ENTRIES = 1 << 18
#: The same limit for a cost that has a quicker kernel product of its own.
_MAX_STRUCTURED_ENTRIES = 1 << 16
#: Past this many, pairs that share a cost are quicker together, by matrix products.
_MAX_SHARED_ENTRIES = 1 << 15
#: The pairs on a shared cost that one task solves.
_PAIRS_PER_TASK = 32
#: The costs and the kernel's copy of them, the Gibbs kernel, the Hessian and the plan.
_BYTES_PER_ENTRY = 48

_scratch = Scratch(SinkhornStack, keep_below=2 * _MAX_ENTRIES)


def is_small(n: int, m: int) -> bool:
    """Return whether an n × m matrix suits the kernel."""
    return n * m > 0 and n * padded(m) <= _MAX_ENTRIES


def small_kernel(n: int, m: int) -> SinkhornStack:
    """Return this thread's kernel, with room for n × m problems."""
    return _scratch.get(n, m, n * padded(m))


def suits_kernel(cost: Cost, settings: EntropicSettings, n_pairs: int = 1) -> bool:
    """Return whether so many pairs of weights on this cost are best solved by the kernel."""
    n, m = cost.shape
    if not is_small(n, m) or settings.method == "log" or settings.relaxation != BALANCED:
        return False
    if settings.memory is not None and settings.memory < _BYTES_PER_ENTRY * n * padded(m):
        return False
    if n_pairs > 1 and n * m > _MAX_SHARED_ENTRIES:
        return False
    if type(cost) is DenseCost or isinstance(cost.source, PointCost):
        return True
    return n * m <= _MAX_STRUCTURED_ENTRIES and not isinstance(cost, SparseCost)


def solve_small(
    a: Floats | None,
    b: Floats | None,
    cost: Cost,
    settings: EntropicSettings,
    initial_g: Floats | None,
) -> Transport | None:
    """Return `sinkhorn`'s result, or None if the kernel declines. It checks weights and costs."""
    n, m = cost.shape
    matrix = cost.source if type(cost) is DenseCost else cost.fast_block(ALL, ALL)
    summaries = np.empty((1, 4))
    f = np.empty((1, n))
    g = np.empty((1, m))
    plans = np.empty((1, n, m))
    declined = small_kernel(n, m).solve(
        None if a is None else a[None],
        None if b is None else b[None],
        kernel_array(matrix)[None],
        settings.reg,
        settings.tol,
        settings.max_iter,
        initial_g,
        summaries,
        f,
        g,
        plans,
    )
    if declined:
        return None
    [[value, transport_cost, error, n_iter]] = summaries.tolist()
    mass = 1.0 if a is None else float(a.sum())
    if is_entropy_negligible(value, transport_cost, settings.reg, mass):
        value = transport_cost
    return Transport(
        value=value,
        transport_cost=transport_cost,
        potentials=(f[0], g[0]),
        converged=error <= settings.tol,
        n_iter=int(n_iter),
        residual=error,
        solver="sinkhorn",
        reg=settings.reg,
        _source=StoredGibbsPlan(plans[0]),
    )


def solve_small_pairs(
    a: Floats, b: Floats, cost: Cost, settings: EntropicSettings
) -> list[DualSolution | None]:
    """Solve for each pair of rows of `a` and `b`, which sum to 1. A declined pair gets None."""
    n, m = cost.shape
    costs = kernel_array(cost.fast_block(ALL, ALL))[None]
    summaries = np.empty((len(a), 4))
    f = np.empty(a.shape)
    g = np.empty(b.shape)

    def solve_chunk(part: slice) -> list[int]:
        positions = small_kernel(n, m).solve(
            a[part],
            b[part],
            costs,
            settings.reg,
            settings.tol,
            settings.max_iter,
            initial_g=None,
            summaries=summaries[part],
            f=f[part],
            g=g[part],
            plans=None,
        )
        return [part.start + k for k in positions]

    chunks = run_tasks(solve_chunk, split(len(a), _PAIRS_PER_TASK), settings.n_jobs)
    declined = {k for chunk in chunks for k in chunk}
    return [
        None if k in declined else DualSolution(f[k], g[k], transport_cost, error, int(n_iter))
        for k, (_, transport_cost, error, n_iter) in enumerate(summaries.tolist())
    ]
