"""Problems whose matrix does not fit: 20,000 points a side, and two books."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from otapps import WordMover
from otapps_core import PointCost, sag, solve

from .._common import Row, duration, in_fresh_processes, peak_memory, table, timed


def _points(name: str) -> tuple[Any, ...]:
    cost = PointCost(*np.random.default_rng(0).normal(0, 512**-0.5, (2, 20_000, 256)))
    solver = {"sag": sag, "solve": solve}[name]
    seconds, result = timed(solver, None, None, cost, 0.01, tol=1e-3, memory=5e8)
    return seconds, result.n_iter, result.converged, peak_memory()


def _books(limit: float) -> tuple[float, float, int]:
    news = table("bbcnews.tsv.gz")
    books = (
        " ".join(t for t, k in zip(news["text"], news["label"], strict=True) if k == label)
        for label in ("business", "tech")
    )
    with warnings.catch_warnings(action="ignore"):
        return *timed(WordMover(exact_limit=limit).distance, *books), peak_memory()


def run() -> Iterator[Row]:
    names = ["sag", "solve"]
    for name, (seconds, passes, converged, peak) in zip(
        names, in_fresh_processes(_points, names), strict=True
    ):
        figures = f"{duration(seconds)}, {passes} passes, {peak / 1e9:.2f} GB"
        yield Row(
            f"`{name}`, 20,000 × 20,000 × 256", figures, "", "", "1 GB", converged and peak < 1e9
        )
    ours, exact = (
        f"{d:.4f} in {duration(s)}, {peak / 1e9:.2f} GB"
        for s, d, peak in in_fresh_processes(_books, [1e8, np.inf])
    )
    yield Row("All of BBC business against all of tech", ours, f"exact {exact}")
