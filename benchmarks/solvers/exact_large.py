"""`exact` on points, grids and lines, against POT. Both start from the points, on every CPU."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import ot

from otapps_core import GridCost, PointCost, exact

from .._common import (
    Row,
    data_path,
    duration,
    error_row,
    in_fresh_processes,
    peak_memory,
    race,
    speed_row,
    timed,
)


def _pot(a: Any, b: Any, x: Any, y: Any) -> float:
    return float(ot.emd2(a, b, ot.dist(x, y), numItermax=10**9))


def _against_pot(problems: list[tuple[Any, Any, Any, Any, Any]]) -> tuple[float, float, float]:
    """The mean times, and the largest relative difference."""
    ours, peer, worst = 0.0, 0.0, 0.0
    for a, b, cost, x, y in problems:
        seconds, expected = timed(_pot, a, b, x, y)
        [(own, found)] = race([lambda a=a, b=b, cost=cost: exact(a, b, cost).value])
        ours, peer, worst = ours + own, peer + seconds, max(worst, abs(found / expected - 1))
    return ours / len(problems), peer / len(problems), worst


def _face_pairs(step: int) -> Iterator[tuple[Any, Any, Any, Any, Any]]:
    faces = np.load(data_path("orl_faces.npz"))["images"].astype(float)
    shape = 112 // step, 92 // step
    faces = faces.reshape(-1, shape[0], step, shape[1], step).sum(axis=(2, 4))
    faces = faces.reshape(len(faces), -1) / faces.sum(axis=(1, 2))[:, None]
    pixels = np.indices(shape, float).reshape(2, -1).T
    for i, j in np.random.default_rng(0).choice(len(faces), (4, 2), replace=False):
        yield faces[i], faces[j], GridCost(shape), pixels, pixels


def _alone(n: int) -> tuple[float, int]:
    cost = PointCost(*np.random.default_rng(0).normal(size=(2, n, 2)))
    return race([lambda: exact(None, None, cost)], 3 if n < 50_000 else 1)[0][0], peak_memory()


def quick() -> Iterator[Row]:
    rng, uniform = np.random.default_rng(0), np.full(5000, 1 / 5000)
    clouds = [
        (uniform, uniform, PointCost(x, y), x, y) for x, y in rng.normal(size=(3, 2, 5000, 2))
    ]
    ours, peer, worst = _against_pot(clouds)
    yield speed_row("`exact`, 5,000 2-D points a side", ours, peer, 40)
    ours, peer, error = _against_pot(list(_face_pairs(2)))
    yield speed_row("`exact`, two ORL faces at 56 × 46", ours, peer, 40)
    yield error_row("Their largest relative difference from POT", max(worst, error), 1e-9)


def run() -> Iterator[Row]:
    yield from quick()
    pairs = list(_face_pairs(1))
    [(ours, values)] = race([lambda: [exact(*pair[:3]).value for pair in pairs]], 3)
    a, b, _, x, y = pairs[0]
    peer, expected = timed(lambda: exact(a, b, ot.dist(x, y)).value)
    yield speed_row("At 112 × 92, against our own dense simplex", ours / len(pairs), peer, 10)
    yield error_row("Its relative difference from that", abs(values[0] / expected - 1), 1e-9)

    (small, _), (large, memory) = in_fresh_processes(_alone, [10_000, 100_000])
    work, growth = "`exact`, 100,000 2-D points a side", math.log10(large / small)
    yield Row(work, duration(large), "", f"{memory / 1e9:.2f} GB", "1 GB", memory < 1e9)
    yield Row("Its growth from 10,000", "", "", f"n^{growth:.2f}", "n^1.7", growth <= 1.7)

    x, y = np.random.default_rng(0).normal(size=(2, 10**6))
    (ours, found), (peer, expected) = race(
        [lambda: exact(None, None, PointCost(x, y)).value, lambda: ot.wasserstein_1d(x, y, p=2)]
    )
    yield speed_row("`exact`, a million 1-D samples, against `wasserstein_1d`", ours, peer, 3)
    truth = np.mean((np.sort(x) - np.sort(y)) ** 2)  # POT's running sum of weights drifts here
    yield error_row("Its relative difference from the sorted pairs", abs(found / truth - 1), 1e-9)
