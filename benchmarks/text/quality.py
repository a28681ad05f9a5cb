"""The default mover on sentences (SICK) and on articles (BBCSport)."""

import functools
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.stats import spearmanr
from sklearn.feature_extraction.text import CountVectorizer, TfidfTransformer
from sklearn.metrics import pairwise_distances
from sklearn.model_selection import StratifiedShuffleSplit
from sklearn.neighbors import KNeighborsClassifier

import otapps

from .._common import Row, duration, table, timed

PEERS = {
    "cosine": (None, "l2", "cosine"),
    "L1": (None, "l1", "manhattan"),
    "cosine, stop words dropped": ("english", "l2", "cosine"),
}


@functools.cache
def _counts(texts: tuple[str, ...], stop_words: str | None) -> Any:
    return CountVectorizer(stop_words=stop_words).fit_transform(texts)


def _spearman(mover: otapps.WordMover, part: str) -> float:
    sick = table(f"sick/{part}.tsv")
    distances = mover.paired(sick["sentence_a"], sick["sentence_b"])
    return float(-spearmanr(distances, np.array(sick["score"], float)).statistic)


def _error(distances: Any, labels: Any, train: Any, test: Any) -> float:
    model = KNeighborsClassifier(5, metric="precomputed")
    model.fit(distances[np.ix_(train, train)], labels[train])
    return 1 - model.score(distances[np.ix_(test, train)], labels[test])


def run() -> Iterator[Row]:
    ours, classic = (_spearman(m, "test") for m in (otapps.WordMover(), otapps.WordMover.classic()))
    yield Row(
        "SICK test Spearman", f"{ours:.4f}", f"classic {classic:.4f}", "", "0.675", ours >= 0.675
    )

    sport = table("bbcsport.tsv.gz")
    unique = dict(zip(sport["text"], sport["label"], strict=True))
    texts, labels = np.array(list(unique), object), np.array(list(unique.values()))
    seconds, distances = timed(otapps.WordMover().pairwise, texts)
    yield Row(f"`pairwise`, default mover, all {len(texts)} BBCSport articles", duration(seconds))

    # One error is 0.46% of a split, so five splits are noisy: a hundred are reported beside them.
    errors: dict[str, list[float]] = defaultdict(list)
    for split in StratifiedShuffleSplit(100, test_size=0.3, random_state=0).split(texts, labels):
        errors["ours"].append(_error(distances, labels, *split))
        for name, (stop_words, norm, metric) in PEERS.items():
            counts = _counts(tuple(texts), stop_words)
            counts = counts[:, counts[split[0]].getnnz(axis=0) > 0]  # the training vocabulary
            vectors = TfidfTransformer(norm=norm).fit(counts[split[0]]).transform(counts)
            errors[name].append(_error(pairwise_distances(vectors, metric=metric), labels, *split))
    for count in (5, 100):
        ours = np.mean(errors["ours"][:count])
        for name in PEERS:
            peer = np.mean(errors[name][:count])
            work = f"BBCSport 5-NN error, {count} splits, against TF-IDF ({name})"
            yield Row(work, f"{ours:.2%}", f"{peer:.2%}", "", "below the peer", bool(ours < peer))
