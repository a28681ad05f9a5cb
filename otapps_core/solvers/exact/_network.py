"""The network simplex on any graph, in ever wider boxes around a guess at its potentials."""

from collections.abc import Callable

from ..._types import Floats
from ...kernels.exact._network import NetworkSimplex

#: Called with the share of some work that is done.
Report = Callable[[float], None]
#: How the box grows from one solve to the next. Slower means fewer pivots, and more pricing.
_GROWTH = 2.5
#: The growth after a solve in which fewer than this share of the nodes had a pivot.
_IDLE_GROWTH = 8
_IDLE_SHARE = 0.001


def widen_until_feasible(
    simplex: NetworkSimplex, guess: Floats, width: float, max_width: float, report: Report
) -> None:
    """Solve in wider boxes until no mass is stranded on artificial arcs, or up to `max_width`."""
    n_solves = 0
    while True:
        pivots_before = simplex.pivots
        simplex.optimize(guess, width)
        n_solves += 1
        report(n_solves / (n_solves + 4))
        if simplex.stranded == 0 or width >= max_width:
            return
        was_idle = simplex.pivots - pivots_before <= _IDLE_SHARE * len(guess)
        width *= _IDLE_GROWTH if was_idle else _GROWTH
