"""``python -m benchmarks.tuning.exact``: where `exact` leaves the matrix, and its other settings.

The first table is each method's time. The second changes one setting at a time, on clouds that are
easy and awkward.
"""

from typing import Any
from unittest import mock

import numpy as np

from otapps_core import PointCost, exact
from otapps_core.solvers.exact import _methods, _multiscale, _pricing, _sparse

from .._common import duration, race

_TRIED = (
    (_multiscale, "_DEPTH_STEP", (1, 3)),
    (_multiscale, "_ROW_ARCS", (6, 16)),
    (_multiscale, "_COLUMN_ARCS", (3, 10)),
    (_multiscale, "_ADDED_ARCS", (2, 8)),
    (_multiscale, "_MANY_ARCS", (99,)),
    (_sparse, "_FIRST_SUBTREE", (64, 1024, 10**9)),
    (_sparse, "_SUBTREE_GROWTH", (2, 8)),
)


def _time(cost: PointCost, *patches: tuple[Any, str, Any]) -> str:
    if patches:
        with mock.patch.object(*patches[0]):
            return _time(cost, *patches[1:])
    return duration(race([lambda: exact(None, None, cost)], 3)[0][0])


def main() -> None:
    rng = np.random.default_rng(0)
    dense, sparse = ((_methods, "DENSE_UP_TO", (size,) * 3) for size in (np.inf, 0))
    print("| Dimensions | Points | Matrix | k-d tree or sorting | Blocks |")
    for dim, sizes in {
        1: (30, 60),
        2: (400, 800),
        4: (800, 1600),
        6: (3000,),
        64: (1500, 3000),
    }.items():
        for n in sizes:
            cost = PointCost(*rng.normal(size=(2, n, dim)))
            boxed = [_time(cost, sparse, (_pricing, "MAX_TREE_DIMENSION", most)) for most in (8, 0)]
            print("|", dim, "|", n, "|", " | ".join([_time(cost, dense), *boxed]), "|")
    x, y, z = rng.normal(size=(3, 5000, 2))
    costs = [PointCost(x, y), PointCost(x * [5, 0.3], y / z), PointCost(x, y + 1, "euclidean")]
    print("\n| Setting | Normal | Stretched to heavy-tailed | Euclidean |")
    print("| defaults |", " | ".join(map(_time, costs)), "|")
    for module, name, values in _TRIED:
        for value in values:
            times = (_time(cost, (module, name, value)) for cost in costs)
            print(f"| {name}={value} |", " | ".join(times), "|", flush=True)


if __name__ == "__main__":
    main()
