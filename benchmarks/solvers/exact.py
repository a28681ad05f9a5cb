"""`exact` against POT's `emd2`: one thread, the same arrays, validation included."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import ot
from scipy.spatial.distance import cdist

from otapps_core import exact

from .._common import Row, error_row, race, speed_row, tokens_and_vectors


def _document_pairs(rng: np.random.Generator) -> Iterator[Any]:
    docs, vectors = tokens_and_vectors("bbcsport.tsv.gz")
    for _ in range(200):
        sides = (np.unique(docs[i], return_counts=True) for i in rng.choice(len(docs), 2, False))
        (x, a), (y, b) = (
            ([vectors.get_vector(word, norm=True) for word in words], counts / counts.sum())
            for words, counts in sides
        )
        yield a, b, cdist(x, y)


def run() -> Iterator[Row]:
    rng, n = np.random.default_rng(0), 1000
    uniform = np.full(n, 1 / n)

    def weights() -> Any:
        drawn = rng.random(n)
        return drawn / drawn.sum()

    def points(dim: int, shift: float) -> Any:
        return cdist(rng.normal(size=(n, dim)), rng.normal(shift, size=(n, dim)), "sqeuclidean")

    cases = {
        "a BBCSport pair": (4, list(_document_pairs(rng))),
        "n = 1,000, 2-D, uniform": (3, [(uniform, uniform, points(2, 0)) for _ in range(3)]),
        "n = 1,000, 3-D, weighted": (3, [(weights(), weights(), points(3, 1)) for _ in range(3)]),
        "n = 1,000, random costs": (
            3,
            [(weights(), weights(), rng.random((n, n))) for _ in range(3)],
        ),
    }
    worst = 0.0
    for name, (floor, problems) in cases.items():
        (ours, found), (peer, expected) = race(
            [
                lambda problems=problems: [exact(*p).value for p in problems],
                lambda problems=problems: [ot.emd2(*p, numItermax=10**9) for p in problems],
            ]
        )
        worst = max(worst, np.max(np.abs(np.subtract(found, expected)) / np.add(expected, 1e-12)))
        yield speed_row(f"`exact`, {name}", ours / len(problems), peer / len(problems), floor)
    yield error_row("`exact`, largest relative difference from POT", worst, 1e-9)
