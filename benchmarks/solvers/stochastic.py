"""SAG beside POT's, and beside Sinkhorn on clouds of words."""

import functools
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import ot

from otapps import load_embeddings
from otapps_core import PointCost, sag, sinkhorn, solve

from .._common import Row, duration, error_row, race, speed_row, table, timed

PASSES, TOL = 10, 1e-3


def _word_clouds(size: int) -> PointCost:
    """Business against sport, less the 1,000 commonest words, scaled to a median cost of 1."""
    news, rng, embeddings = table("bbcnews.tsv.gz"), np.random.default_rng(0), load_embeddings()
    words: dict[str, list[str]] = {}
    for label, text in zip(news["label"], news["text"], strict=True):
        words.setdefault(label, []).extend(re.findall("[a-z]+", text.lower()))
    common = {word for word, _ in sum(map(Counter, words.values()), Counter()).most_common(1000)}
    x, y = (
        np.array(
            [embeddings[w] for w in rng.choice([w for w in words[label] if w not in common], size)]
        )
        for label in ("business", "sport")
    )
    scale = np.sqrt(np.median(((x - y) ** 2).sum(axis=1)))
    return PointCost(x / scale, y / scale)


def _plain_sinkhorn(cost: PointCost, reg: float) -> int:
    kernel = np.exp(-ot.dist(cost.x, cost.y) / reg)
    passes, sums = 0, np.ones(len(kernel))
    v: Any = sums
    while True:
        passes, sums = passes + 1, (1 / (kernel @ v)) @ kernel
        if np.abs(v * sums - 1).mean() <= TOL:
            return passes
        v = 1 / sums


def run() -> Iterator[Row]:
    rng, uniform = np.random.default_rng(0), np.full(2000, 1 / 2000)
    matrix = ot.dist(*rng.random((2, 2000, 3)))
    matrix /= matrix.max()
    with warnings.catch_warnings(action="ignore"):
        (ours, _), (peer, _) = race(
            [
                lambda: sag(None, None, matrix, 0.01, tol=1e-12, max_iter=PASSES, n_jobs=1),
                lambda: ot.stochastic.sag_entropic_transport(
                    uniform, uniform, matrix, 0.01, 2000 * PASSES
                ),
            ],
            3,
        )
    yield speed_row(
        "A SAG pass, n = 2,000, with its share of the set-up", ours / PASSES, peer / PASSES, 8
    )
    found, best = (solver(None, None, matrix, 0.01).transport_cost for solver in (sag, sinkhorn))
    yield error_row("Its cost at convergence, against Sinkhorn's", abs(found / best - 1), 1e-3)

    clouds = _word_clouds(4000)
    seconds, passes = timed(_plain_sinkhorn, clouds, 0.01)
    peer = f"plain Sinkhorn {duration(seconds)}, {passes} passes"
    solvers = {"sag": functools.partial(sag, random_state=0), "sinkhorn": sinkhorn}
    laps = race(
        [functools.partial(f, None, None, clouds, 0.01, tol=TOL) for f in solvers.values()], 3
    )
    times = {}
    for name, (seconds, result) in zip(solvers, laps, strict=True):
        times[name], figures = seconds, f"{duration(seconds)}, {result.n_iter} passes"
        yield Row(f"Word clouds, `{name}`", figures, peer, f"{passes / result.n_iter:.1f}× fewer")
    chosen = solve(None, None, clouds, 0.01, tol=TOL).solver
    yield Row("`solve` picks", chosen, "", "", "the faster", chosen == min(times, key=times.get))
