"""Gibbs-OT on the two small problems of Ye, Wang and Li."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from otapps_core import exact, gibbs

from .._common import Row, duration, timed


def problems(n: int = 128) -> dict[str, tuple[Any, Any, Any]]:
    x = (np.arange(n) + 0.5) / n
    gaps = np.abs(x[:, None] - x)

    def two_modes(*modes: tuple[float, float]) -> Any:
        density = sum(np.exp(-(((x - mean) / width) ** 2) / 2) for mean, width in modes)
        return density / density.sum()

    with np.errstate(divide="ignore"):
        return {
            "two modes": (
                two_modes((0.2, 0.05), (0.6, 0.1)),
                two_modes((0.4, 0.08), (0.85, 0.04)),
                gaps**2,
            ),
            "Coulomb": (None, None, 1 / gaps),
        }


def run() -> Iterator[Row]:
    for name, problem in problems().items():
        seconds, result = timed(gibbs, *problem, n_sweeps=5000, random_state=0)
        least = exact(*problem).value
        errors = (
            f"{result.value / least - 1:+.2%}, upper bound {result.upper_bound / least - 1:+.2%}"
        )
        met = abs(result.value / least - 1) <= 0.01
        yield Row(f"`gibbs`, {name}, against `exact`", duration(seconds), "", errors, "1%", met)
