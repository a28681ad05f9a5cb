"""`exact` against POT on points of more and more dimensions, in CPU time on one thread.

Both sides start from the points, so POT's time includes `ot.dist`. A k-d tree prunes most arcs
in two dimensions, and hardly any in hundreds.
"""

from collections.abc import Iterator

import numpy as np
import ot

from otapps_core import PointCost, exact

from .._common import Row, Timing, cpu_timed, error_row, race, speed_row

_DIMENSIONS = (2, 10, 768)
#: The number of timed rounds, by the number of points on each side.
_ROUNDS = {1000: 5, 5000: 1}


def _time_both(n_points: int, dimension: int, rounds: int) -> list[Timing]:
    """Time `exact` and then POT on two samples of a standard Gaussian, with the squared cost."""
    x, y = np.random.default_rng(0).normal(size=(2, n_points, dimension))
    weights = np.full(n_points, 1 / n_points)
    solvers = [
        lambda: exact(weights, weights, PointCost(x, y), n_jobs=1).value,
        lambda: ot.emd2(weights, weights, ot.dist(x, y), numItermax=10**9),
    ]
    return race(solvers, rounds, cpu_timed)


def run() -> Iterator[Row]:
    """Time each size in each dimension, and check that the two sides agree."""
    differences = []
    for n_points, rounds in _ROUNDS.items():
        for dimension in _DIMENSIONS:
            ours, peer = _time_both(n_points, dimension, rounds)
            differences.append(abs(ours.result / peer.result - 1))
            work = f"`exact`, {n_points:,} points a side in {dimension} dimensions"
            yield speed_row(work, ours.seconds, peer.seconds, None)
    yield error_row("Their largest relative difference from POT", max(differences), 1e-9)
