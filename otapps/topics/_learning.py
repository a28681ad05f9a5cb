"""From counts to topics: features, clusters, and training."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from sklearn.preprocessing import normalize

from .._types import Progress, Vectors
from ._features import Features
from ._initialization import cluster, count_topics, smoothed
from ._plsa import Mixer, Trainer
from ._settings import Tuning
from ._terms import Terms

#: The most documents that are clustered, unless there are few for each topic; and trained on. More
#: takes time as its square, and in proportion.
_CLUSTERED, _FOR_EACH_TOPIC, _TRAINED = 8000, 80, 40_000
_GUESSED_TOPICS = 25  # for the width of the features, when the number is to be found


class Request(NamedTuple):
    """With no `n_topics`, it is found. `seeds` are lists of columns."""

    n_topics: int | None
    seeds: list[list[int]]
    reg: float
    n_epochs: int
    seed: int
    tuning: Tuning = Tuning()


def learn(
    terms: Terms,
    counts: csr_array,
    own: Vectors | None,
    request: Request,
    progress: Progress | None,
) -> Mixer:
    k, seeds, reg, n_epochs, seed, tuning = request
    chosen = np.random.default_rng(seed).permutation(np.flatnonzero(np.diff(counts.indptr)))
    if seeded := [column for columns in seeds for column in columns]:  # a rare seed must be seen
        firsts = [counts[:, [column]].nonzero()[0][:20] for column in seeded]
        chosen = chosen[np.argsort(~np.isin(chosen, np.concatenate(firsts)), kind="stable")]
    chosen = chosen[:_TRAINED]
    counts, own = counts[chosen], None if own is None else own[chosen]
    rows, few = terms.weigh(counts), slice(max(_CLUSTERED, _FOR_EACH_TOPIC * (k or 0)))
    features = Features.fit(rows, terms.vectors, own, k or _GUESSED_TOPICS, seed, tuning)
    points = features.of(rows, own)
    drawn = smoothed(points[few], tuning.smoothing)
    k = k or count_topics(drawn, max(len(seeds), 1), rows.shape[1], seed)
    unit = normalize(rows[few])
    marks = np.column_stack([np.empty((len(drawn), 0)), *(unit[:, c].sum(axis=1) for c in seeds)])
    members = np.eye(k, dtype=np.float32)[cluster(drawn, k, marks, seed)]
    centres = normalize(members.T @ points[few])
    guess = np.exp(tuning.sharpness * (points @ centres.T - 1))
    guess[few] += 1e3 * members * (marks.any(axis=1) * guess[few].max(axis=1))[:, None]
    trainer = Trainer(counts, terms.vectors, reg, tuning)
    topics = trainer.train(normalize(guess, "l1"), n_epochs, seed, progress)
    for topic, columns in zip(topics, seeds, strict=False):
        topic[columns] = np.maximum(topic[columns], topic.max())
    return Mixer(features, centres, normalize(topics, "l1"), tuning.prior, tuning.sharpness)
