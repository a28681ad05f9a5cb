"""Structured transport against its linear program, and its three methods against each other."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from otapps_core import GroupCost, PointCost, Threshold, label_groups, ngram_groups, structured

from .._common import Row, duration, race, speed_row, timed


def clusters(n: int, size: int, seed: int = 0) -> tuple[PointCost, Any]:
    """Two mixtures of Gaussians in the plane, with `size` points in each component."""
    rng, labels = np.random.default_rng(seed), np.arange(n) // size
    centres = 3 * rng.normal(size=(labels[-1] + 1, 2))
    moved = centres + 2 * rng.normal(size=centres.shape)
    return PointCost(*(c[labels] + rng.normal(size=(n, 2)) for c in (centres, moved))), labels


def linear_program(cost: GroupCost) -> dict[str, Any]:
    """Variables: the plan, each member's excess over its group's level t, and those levels."""
    (n, m), groups, flat = cost.shape, cost.groups, cost.matrix.ravel()
    entry, owner = np.concatenate(groups), np.repeat(range(len(groups)), list(map(len, groups)))
    shared = np.bincount(entry, minlength=n * m)
    weight, slope = flat[entry] / shared[entry], cost.concave.slope
    knees = cost.concave.fraction * np.bincount(owner, weight)
    sums = [sparse.kron(sparse.eye(n), np.ones(m)), sparse.kron(np.ones(n), sparse.eye(m))]
    picks = sparse.eye(n * m).tocsr()[entry], sparse.eye(len(groups)).tocsr()[owner]
    return {
        "c": np.r_[flat * np.where(shared, slope, 1), (1 - slope) * weight, (1 - slope) * knees],
        "A_ub": sparse.hstack([picks[0], -sparse.eye(len(entry)), -picks[1]]),
        "b_ub": np.zeros(len(entry)),
        "A_eq": sparse.hstack(
            [sparse.vstack(sums), sparse.csr_matrix((n + m, len(entry) + len(groups)))]
        ),
        # Masses of about 1, or HiGHS's absolute tolerances would blur the answer.
        "b_eq": np.r_[np.full(n, m), np.full(m, n)],
    }


def run() -> Iterator[Row]:
    points, labels = clusters(120, 20)
    uniform = np.random.default_rng(0).random(points.shape)
    cases = {
        "clusters, 20 × 20 blocks": (points, label_groups(points.shape, labels, labels)),
        "clusters, 20 × 1 columns": (points, label_groups(points.shape, labels)),
        "uniform costs, 20 × 20 blocks": (uniform, label_groups(points.shape, labels, labels)),
        "40 × 40, overlapping bigrams": (clusters(40, 20)[0], ngram_groups((40, 40))),
    }
    for name, (matrix, groups) in cases.items():
        cost = GroupCost(matrix, groups, Threshold(0.2, 0.1))
        [(ours, result)] = race([functools.partial(structured, None, None, cost)])
        program = linear_program(cost)
        runs = [timed(linprog, **program, method=method) for method in ("highs", "highs-ipm")]
        peer, least = min(seconds for seconds, _ in runs), runs[0][1].fun / cost.matrix.size
        floor = 10 if cost.shape == points.shape else None
        yield speed_row(f"`structured`, {name}, against HiGHS", ours, peer, floor)
        true = max(result.value / least - 1, 0)
        met = true - 1e-9 <= result.residual <= 0.01
        yield Row("reported and true gap", f"{result.residual:.2%}", f"{true:.2%}", "", "1%", met)

    for n in (20, 60, 120):
        points, labels = clusters(n, n // 4)
        cost = GroupCost(points, label_groups(points.shape, labels, labels))
        for method in ("mirror_prox", "saddle_descent", "mirror_descent"):
            seconds, result = timed(structured, None, None, cost, method=method)
            work = f"`{method}`, {n} points in 4 clusters, `SquareRoot(0.2)`"
            yield Row(work, duration(seconds), "", f"{result.n_iter:,} iterations")
