"""The structured mover on SICK: its speed beside gensim, its quality, and what each part adds."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from gensim.models import KeyedVectors
from scipy.stats import spearmanr
from sklearn.isotonic import IsotonicRegression
from threadpoolctl import threadpool_limits

from otapps import StructuredWordMover, WordMover, load_embeddings

from .._common import Row, race, speed_row, table

ABLATIONS = {
    "without groups": {"fraction": 1},
    "without the word before": {"order": 0},
    "without the cubed cost": {"power": 1},
}


def _distances(mover: WordMover, part: str) -> tuple[Any, Any]:
    sick = table(f"sick/{part}.tsv")
    return mover.paired(sick["sentence_a"], sick["sentence_b"]), np.array(sick["score"], float)


def _quality(mover: WordMover) -> tuple[float, float]:
    """Spearman on test, and the error there of a monotone regression fitted on train."""
    model = IsotonicRegression(increasing=False, out_of_bounds="clip")
    distances, scores = _distances(mover, "test")
    predicted = model.fit(*_distances(mover, "train")).predict(distances)
    return -spearmanr(distances, scores).statistic, np.mean((predicted - scores) ** 2)


def _speed() -> Iterator[Row]:
    sick = table("sick/test.tsv")
    left, right = (
        [re.findall("[a-z]+", text.lower()) for text in sick[side][::10]]
        for side in ("sentence_a", "sentence_b")
    )
    words, embeddings = sorted(set().union(*left, *right)), load_embeddings()
    vectors = KeyedVectors(embeddings.dim)
    vectors.add_vectors(words, [embeddings[word] for word in words])
    default, classic = StructuredWordMover(n_jobs=1), StructuredWordMover.classic(vectors, n_jobs=1)
    runs = {
        "gensim": lambda: list(map(vectors.wmdistance, left, right)),
        "`distance`, default": lambda: list(map(default.distance, left, right)),
        "`distance`, classic": lambda: list(map(classic.distance, left, right)),
        "`paired`, default": lambda: default.paired(left, right),
    }
    with threadpool_limits(1):
        peer, *ours = (seconds / len(left) for seconds, _ in race(list(runs.values()), 3))
    for name, seconds in zip(list(runs)[1:], ours, strict=True):
        row = speed_row(f"A SICK pair, {name}, against plain gensim", seconds, peer, 0.2)
        yield row._replace(result=f"{seconds / peer:.1f}× its time", floor="at most 5×")


def run() -> Iterator[Row]:
    yield from _speed()
    pairs = {
        "default": (StructuredWordMover(), WordMover()),
        "classic": (StructuredWordMover.classic(), WordMover.classic()),
    }
    for name, movers in pairs.items():
        (ours, our_error), (plain, plain_error) = map(_quality, movers)
        figures = f"{ours:.4f}", f"plain {plain:.4f}", f"{ours - plain:+.4f}"
        met = bool(ours >= max(plain + 0.01, 0.69 * (name == "default")))
        yield Row(f"SICK test Spearman, {name}", *figures, "+0.01", met)
        yield Row("its squared error", f"{our_error:.3f}", f"plain {plain_error:.3f}")
    for name, options in ABLATIONS.items():
        spearman = -spearmanr(*_distances(StructuredWordMover(**options), "test")).statistic
        yield Row(f"SICK test Spearman, default {name}", f"{spearman:.4f}")
