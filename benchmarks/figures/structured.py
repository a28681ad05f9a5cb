"""Figures 1 and 5 of Alvarez-Melis et al."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from sklearn.datasets import make_moons

from otapps.reports import plot_matching, plot_plan
from otapps_core import (
    GroupCost,
    PointCost,
    SquareRoot,
    exact,
    label_groups,
    neighbor_groups,
    sinkhorn,
    structured,
)

from .._common import race
from ..solvers.structured import clusters


def _panels(x: Any, y: Any, labels: tuple[Any, Any], results: dict[str, Any]) -> Figure:
    figure = Figure((2.8 * len(results), 5.4), layout="constrained")
    for (top, bottom), name in zip(figure.subplots(2, len(results)).T, results, strict=True):
        plot_plan(results[name], row_labels=labels[0], column_labels=labels[1], ax=top)
        plot_matching(results[name], x, y, labels=labels[0], ax=bottom)
        top.set_title(name)
        bottom.set(xticks=[], yticks=[])
    return figure


def _clusters() -> Figure:
    rng, labels = np.random.default_rng(3), np.repeat([0, 1, 2], [12, 4, 4])
    x = np.array([[0, 0], [0.5, 1.5], [0.5, -1.5]])[labels] + 0.7 * rng.normal(size=(20, 2))
    y = np.array([[4, 0], [3, 1.5], [3, -1.5]])[labels] + 0.7 * rng.normal(size=(20, 2))
    points, groups = PointCost(x, y, "euclidean"), label_groups((20, 20), labels, labels)
    results = {"exact": exact(None, None, points), "entropic": sinkhorn(None, None, points, 0.05)}
    for fraction in (0.5, 0.15, 0.02):
        cost = GroupCost(points, groups, SquareRoot(fraction))
        results[f"SquareRoot({fraction})"] = structured(None, None, cost, tol=1e-4)
    return _panels(x, y, (labels, labels), results)


def _moons() -> Figure:
    (x, rows), (y, columns) = (
        make_moons(40, shuffle=False, noise=0.04, random_state=k) for k in (0, 1)
    )
    cos, sin = np.cos(0.7), np.sin(0.7)
    y = (y - y.mean(axis=0)) @ [[cos, sin], [-sin, cos]] + x.mean(axis=0)
    points = PointCost(x, y)
    results = {"exact": exact(None, None, points), "entropic": sinkhorn(None, None, points, 0.1)}
    for name, groups in {
        "neighbourhoods": neighbor_groups(x, y, 6),
        "classes": label_groups(points.shape, rows),
    }.items():
        results[name] = structured(None, None, GroupCost(points, groups, SquareRoot(0.05)))
    return _panels(x, y, (rows, columns), results)


def _methods() -> Figure:
    figure, sizes = Figure((5, 3.4), layout="constrained"), (8, 16, 32, 64, 128)
    ax = figure.subplots()
    for method in ("mirror_prox", "saddle_descent", "mirror_descent"):
        seconds = []
        for n in sizes:
            drawn = (clusters(n, n // 4, seed) for seed in range(3))
            costs = [GroupCost(p, label_groups(p.shape, labels, labels)) for p, labels in drawn]
            solves = [lambda c=c, m=method: structured(None, None, c, method=m) for c in costs]
            seconds.append(np.mean([lap for lap, _ in race(solves, 1)]))
        ax.loglog(sizes, seconds, "o-", label=method)
    ax.set_xticks(sizes, map(str, sizes))
    ax.set(xlabel="points a side", ylabel="seconds to a 1% gap")
    ax.minorticks_off()
    ax.legend()
    return figure


def draw() -> Iterator[tuple[str, Figure]]:
    yield "clusters.png", _clusters()
    yield "moons.png", _moons()
    yield "methods.png", _methods()
