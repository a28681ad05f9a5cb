"""``python -m benchmarks.tuning.exact_methods [GROUP ...]``: the settings of the methods by shape.

Each table changes one setting at a time, on families of the sweep, and gives the least CPU time.
An extreme value turns a method off, which shows where its threshold belongs.
"""

import contextlib
import re
import sys
from typing import Any
from unittest import mock

import numpy as np

from otapps_core import exact, partial
from otapps_core.costs import _points
from otapps_core.solvers.exact import (
    _assignment,
    _dual_guess,
    _few_columns,
    _grid,
    _methods,
    _network,
    _outliers,
)

from .._common import cpu_timed, duration
from ..solvers._families import Problem, families

_ROUNDS = 3
#: For each group, a pattern for the names of its families, and the other values of its settings.
_GROUPS: dict[str, tuple[str, list[tuple[Any, str, tuple[Any, ...]]]]] = {
    "sparse": (
        r"Sparse.*(300|3,000)$",
        [
            (_network, "_GROWTH", (1.5, 4)),
            (_dual_guess, "_AUCTION_PHASES", (5, 9)),
            (_dual_guess, "_AUCTION_WIDTH", (1e-4, 1e-2)),
            (_dual_guess, "_SINKHORN_STAGES", (0.2, 0.6)),
            (_dual_guess, "_SINKHORN_SWEEPS", (0.03, 0.3)),
            (_dual_guess, "_SINKHORN_WIDTH", (0.2, 2)),
        ],
    ),
    "grid": (
        r"L1 grid",
        [
            (_network, "_GROWTH", (1.5, 4)),
            (_grid, "_FIRST_WIDTH", (0.2, 3, 100)),
            (_grid, "_MAX_SCATTERED_ARCS", (0,)),
            (_grid, "_MAX_COARSEST_CELLS", (300, 5000)),
        ],
    ),
    "few": (
        r"against",
        [
            (_few_columns, "_MIN_RATIO", (30, 1000)),
            (_few_columns, "_MIN_LONG_SIDE", (500, 5000)),
            (_few_columns, "_SAMPLE_STEP", (3, 12)),
            (_few_columns, "_HORIZON_SHARE", (0.2, 2)),
        ],
    ),
    "assignment": (
        r"Assignment, (random|2-D|50-D|rank).*(500 × 500|1,100|800)",
        [
            (_assignment, "_SCANS_PER_ROW", (0, 20, np.inf)),
            (_assignment, "_RECTANGLE_SCANS_PER_ROW", (0, 40, np.inf)),
        ],
    ),
    "outliers": (
        r"Weighted.*(isolated|1e9|decades|2-D).*700",
        [(_outliers, "_HEADROOM", (3, 300)), (_outliers, "_WORTHWHILE", (100, np.inf))],
    ),
    "dimensions": (
        r"weighted points in (20|768|384) dim",
        [
            (_points, "_EXACT_PRODUCTS_FROM", ((np.inf, 0, 0), (0, 0, 0))),
            (_methods, "_EMBEDDING_DIMENSION", (np.inf,)),
        ],
    ),
}


def _time(problem: Problem) -> str:
    """Return the least time that a problem takes in a few rounds."""
    a, b, cost = problem
    solver = exact if a.sum() == b.sum() else partial
    return duration(min(cpu_timed(solver, a, b, cost, n_jobs=1).seconds for _ in range(_ROUNDS)))


def _print_row(label: str, problems: list[Problem], patch: Any) -> None:
    """Print the times of some problems under a patched setting."""
    with patch:
        print(f"| {label} |", " | ".join(map(_time, problems)), "|", flush=True)


def main() -> None:
    """Print a table for each group that the command line names, or for all."""
    for group in sys.argv[1:] or _GROUPS:
        pattern, settings = _GROUPS[group]
        chosen = [family for family in families() if re.search(pattern, family.name)]
        problems = [family.build(np.random.default_rng(0)) for family in chosen]
        print("\n| Setting |", " | ".join(family.name for family in chosen), "|")
        _print_row("defaults", problems, contextlib.nullcontext())
        for module, name, values in settings:
            for value in values:
                _print_row(f"{name}={value}", problems, mock.patch.object(module, name, value))


if __name__ == "__main__":
    main()
