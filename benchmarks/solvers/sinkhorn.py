"""Sinkhorn and barycenters against POT, at equal accuracy, with both on every CPU."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import ot
from scipy.spatial.distance import cdist

from otapps_core import GridCost, barycenter, sinkhorn

from .._common import Row, error_row, race, speed_row, timed

TOL = 1e-6


def _error(plan: Any, a: Any) -> float:
    return float(np.abs(plan.sum(axis=0) - a).sum() + np.abs(plan.sum(axis=1) - a).sum())


def _fastest_in_pot(a: Any, cost: Any, reg: float) -> tuple[float, str]:
    """POT stops on an L2 error, so each method gets the loosest threshold that meets TOL in L1."""
    best = float("inf"), ""
    for method in ("sinkhorn", "sinkhorn_stabilized"):
        # A method is stopped once it has lost: the stabilised one can take many minutes to fail.
        pace = timed(ot.sinkhorn, a, a, cost, reg, method, numItermax=20)[0] / 20
        most = int(min(20_000, 2 * best[0] / pace)) + 1
        for share in (2, 1.4, 1, 0.5):
            threshold = share * TOL / len(a) ** 0.5
            seconds, plan = timed(
                ot.sinkhorn, a, a, cost, reg, method, numItermax=most, stopThr=threshold
            )
            if _error(plan, a) <= TOL:
                best = min(best, (seconds, method))
            if seconds >= best[0]:
                break
    return best


def _against_float32(a: Any, cost: Any) -> Iterator[Row]:
    """POT gets the fewest iterations that reach an error which float32 allows."""
    single, goal = (a.astype(np.float32), cost.astype(np.float32)), 1e-5

    def pot(steps: int) -> Any:
        return ot.sinkhorn(single[0], *single, 1e-2, numItermax=steps, stopThr=0)

    enough = next(steps for steps in range(5, 1000) if _error(pot(steps).astype(float), a) <= goal)
    (ours, plan), (peer, _) = race(
        [lambda: sinkhorn(a, a, cost, 1e-2, tol=goal).plan, lambda: pot(enough)], rounds=15
    )
    yield speed_row("`sinkhorn`, n = 2,000, reg 0.01, against POT in float32", ours, peer, 4)
    yield error_row("Its L1 marginal error", _error(plan, a), goal)


def _shapes(rng: np.random.Generator) -> Any:
    """Ten ellipses and rings on an empty ground."""
    y, x = np.mgrid[0:1:128j, 0:1:128j]
    images = []
    for (cx, cy), (rx, ry), hole in zip(
        rng.uniform(0.3, 0.7, (10, 2)), rng.uniform(0.1, 0.28, (10, 2)), [0, 0.7] * 5, strict=True
    ):
        radius = np.hypot((x - cx) / rx, (y - cy) / ry)
        images.append((radius < 1) & (radius >= hole))
    return np.array([image / image.sum() for image in images])


def _problem(rng: np.random.Generator) -> tuple[Any, Any]:
    warnings.filterwarnings("ignore", ".*(did not converge|stopped after)")
    cost = cdist(*rng.random((2, 2000, 3)), "sqeuclidean")
    return np.full(2000, 1 / 2000), cost / cost.max()


def quick() -> Iterator[Row]:
    return _against_float32(*_problem(np.random.default_rng(0)))


def run() -> Iterator[Row]:
    a, cost = _problem(rng := np.random.default_rng(0))
    for reg, floor in ((1e-2, 3), (1e-3, 5)):
        peer, method = _fastest_in_pot(a, cost, reg)
        [(ours, plan)] = race([lambda reg=reg: sinkhorn(a, a, cost, reg, tol=TOL).plan])
        yield speed_row(
            f"`sinkhorn`, n = 2,000, reg {reg:g}, against `{method}`", ours, peer, floor
        )
        yield error_row("Its L1 marginal error", _error(plan, a), TOL)

    yield from _against_float32(a, cost)

    (ours, result), (peer, _) = race(
        [
            lambda: sinkhorn(a, a, cost, 1e-3, method="log", max_iter=40),
            lambda: ot.sinkhorn(a, a, cost, 1e-3, "sinkhorn_log", numItermax=10, stopThr=0),
        ],
        rounds=3,
    )
    yield speed_row("A log-domain iteration there", ours / result.n_iter, peer / 10, 20)

    # POT's images span [0, 1]. It gets the fewest iterations that match our accuracy.
    images, reg = _shapes(rng), 0.004
    problem = images, GridCost((128, 128)), reg * 127**2
    truth = barycenter(*problem, tol=1e-11).histogram
    goal = max(TOL, np.abs(barycenter(*problem).histogram - truth).sum())

    def pot(steps: int) -> Any:
        return ot.bregman.convolutional_barycenter2d(images, reg, numItermax=steps, stopThr=0)

    # Its error falls geometrically, so two short runs predict the count, which is then checked.
    early, later = (np.abs(pot(steps) - truth).sum() for steps in (20, 40))
    enough = int(40 + 20 * np.log(later / goal) / np.log(early / later))
    while np.abs(pot(enough) - truth).sum() > goal:
        enough += 1 + enough // 8
    (ours, _), (peer, _) = race([lambda: barycenter(*problem), lambda: pot(enough)], rounds=3)
    yield speed_row("`barycenter` of ten 128×128 images", ours, peer, 3)
