"""`pairwise` on two threads, and single pairs on one, against gensim's `wmdistance`."""

import itertools
from collections.abc import Iterator

import numpy as np

import otapps
from otapps.integrations.gensim import wmdistance

from .._common import Row, error_row, race, speed_row, tokens_and_vectors


def run() -> Iterator[Row]:
    corpus, vectors = tokens_and_vectors("bbcsport.tsv.gz")
    docs = [corpus[i] for i in np.random.default_rng(0).choice(len(corpus), 40, replace=False)]
    pairs = list(itertools.combinations(docs, 2))
    (matrix_time, matrix), (single_time, singles), (peer, expected) = race(
        [
            lambda: otapps.WordMover.classic(vectors, n_jobs=2).pairwise(docs),
            lambda: [wmdistance(vectors, a, b) for a, b in pairs],
            lambda: [vectors.wmdistance(a, b) for a, b in pairs],
        ],
        rounds=3,
    )
    n = len(pairs)
    yield speed_row("`pairwise`, 40 BBCSport articles, a pair", matrix_time / n, peer / n, 50)
    yield speed_row("`wmdistance` drop-in, one thread, a pair", single_time / n, peer / n, None)
    error = np.abs(np.subtract([matrix[np.triu_indices(len(docs), 1)], singles], expected)).max()
    yield error_row("Classic distances, largest difference from gensim", error, 1e-5)
