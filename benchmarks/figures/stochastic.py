"""Figures 2 and 3 of Genevay et al."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import norm

from otapps_core import PointCost, continuous, sag, semi_discrete, sinkhorn


def _mixture(seed: int) -> Any:
    centres = np.random.default_rng(seed).random((3, 3))
    return lambda n, rng: rng.choice(centres, n) + 0.17 * rng.normal(size=(n, 3))


def _error(found: Any, true: Any) -> float:
    return float(np.std(found - true) / np.std(true))


def _semi_discrete(left: Any, right: Any) -> None:
    source, y = _mixture(0), _mixture(1)(10, np.random.default_rng(0))

    def curve(ax: Any, reg: float, true: Any, label: str) -> None:
        runs = [
            semi_discrete(source, y, reg=reg, n_samples=400_000, random_state=k) for k in range(4)
        ]
        errors = [[_error(g, true) for g in run.history.values()] for run in runs]
        ax.loglog(list(runs[0].history), np.mean(errors, axis=0), label=label)

    exact, smooth = (
        semi_discrete(source, y, reg=reg, n_samples=3_000_000, random_state=9).potential
        for reg in (0, 0.01)
    )
    for reg in (0.1, 0.01, 0.001, 0):
        curve(left, reg, exact, f"reg {reg}")
    curve(right, 0.01, smooth, "SGD")
    for n, style in ((100, ":"), (1000, "--"), (10_000, "-.")):
        costs = (PointCost(source(n, np.random.default_rng(k)), y) for k in range(4))
        error = np.mean(
            [_error(sag(None, None, c, 0.01, random_state=0).potentials[1], smooth) for c in costs]
        )
        right.axhline(error, color="0.4", linestyle=style, label=f"SAG on {n:,} points")
    left.set(
        title="Semi-discrete, against reg 0", xlabel="samples", ylabel="error of the potential"
    )
    right.set(title="Semi-discrete at reg 0.01", xlabel="samples")


def _continuous(left: Any, middle: Any, right: Any) -> None:
    def target(n: int, rng: Any) -> Any:
        return rng.choice([-1.0, 1.2], n) + 0.6 * rng.normal(size=n)

    x = np.linspace(-5, 5, 501)
    a, b = norm.pdf(x), (norm.pdf(x, -1, 0.6) + norm.pdf(x, 1.2, 0.6)) / 2
    true = sinkhorn(a / a.sum(), b / b.sum(), PointCost(x, x), 0.1).potentials[0]
    sample, shown = norm.ppf(np.linspace(0.005, 0.995, 200)), abs(x) < 2.5
    left.plot(x, a, label="source")
    left.plot(x, b, label="target")
    for method in ("kernel", "fourier"):
        history = continuous(
            norm(),
            target,
            0.1,
            method=method,
            n_samples=32_000 if method == "kernel" else None,
            random_state=0,
        ).history
        errors = [_error(u(sample), np.interp(sample, x, true)) for u, _ in history.values()]
        middle.loglog(list(history), errors, label=method)
    for n in (250, 8000, 200_000):
        u = history[n][0](x)
        right.plot(x[shown], (u - np.average(u, weights=a))[shown], label=f"{n:,} samples")
    right.plot(x[shown], (true - np.average(true, weights=a))[shown], "k--", label="on a fine grid")
    left.set_title("Continuous: the densities")
    middle.set(title="Continuous at reg 0.1", xlabel="samples", ylabel="error of u")
    right.set_title("The potential u")


def draw() -> Iterator[tuple[str, Figure]]:
    figure = Figure((11, 6.5), layout="constrained")
    top, bottom = figure.subfigures(2)
    with warnings.catch_warnings(action="ignore"):
        _semi_discrete(*top.subplots(1, 2))
        _continuous(*bottom.subplots(1, 3))
    for ax in figure.axes:
        ax.legend(fontsize=8)
    yield "stochastic.png", figure
