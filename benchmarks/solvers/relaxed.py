"""`partial` and `unbalanced` against POT, from the same matrix, with both on every CPU."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import ot

from otapps_core import partial, unbalanced

from .._common import Row, error_row, race, speed_row

_CLOSE = 1e-3  # in L1, between plans


def _problem(n: int) -> tuple[Any, Any]:
    x, y = np.random.default_rng(0).normal(size=(2, n, 2))
    cost = ot.dist(x, y + 1)
    return np.full(n, 1 / n), cost / cost.max()


def run() -> Iterator[Row]:
    a, cost = _problem(1000)
    (ours, found), (peer, expected) = race(
        [
            lambda: partial(a, a, cost, mass=0.7).value,
            lambda: ot.partial.partial_wasserstein2(a, a, cost, 0.7, numItermax=10**9),
        ]
    )
    yield speed_row("`partial`, n = 1,000, 70% of the mass", ours, peer, 10)
    yield error_row("Its relative difference from POT", abs(found / expected - 1), 1e-9)

    a, cost = _problem(2000)
    (ours, found), (peer, expected) = race(
        [
            lambda: unbalanced(a, a, cost, 0.01, 0.5).plan,
            lambda: ot.unbalanced.sinkhorn_unbalanced(a, a, cost, 0.01, 0.5),
        ]
    )
    yield speed_row("`unbalanced`, n = 2,000, reg 0.01, rho 0.5", ours, peer, 8)
    yield error_row("Its plan's L1 distance from POT's", np.abs(found - expected).sum(), _CLOSE)
