"""The default mover on sentences (SICK) and on articles (BBCSport)."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.stats import spearmanr
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.metrics import pairwise_distances
from sklearn.model_selection import StratifiedShuffleSplit
from sklearn.neighbors import KNeighborsClassifier

import otapps

from ._common import Row, duration, table, timed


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
    splits = list(StratifiedShuffleSplit(5, test_size=0.3, random_state=0).split(texts, labels))
    seconds, distances = timed(otapps.WordMover().pairwise, texts)
    ours = np.mean([_error(distances, labels, *split) for split in splits])

    # The peer is the best of six ways to use TF-IDF, each fitted on the training part.
    peers: dict[str, list[float]] = {}
    for train, test in splits:
        for stop_words in (None, "english"):
            for norm, metric in (("l2", "cosine"), ("l1", "manhattan"), ("l2", "manhattan")):
                vectorizer = TfidfVectorizer(norm=norm, stop_words=stop_words).fit(texts[train])
                matrix = pairwise_distances(vectorizer.transform(texts), metric=metric)
                name = f"{norm}, {metric}" + (", no stop words" if stop_words else "")
                peers.setdefault(name, []).append(_error(matrix, labels, train, test))
    peer, name = min((np.mean(errors), name) for name, errors in peers.items())
    yield Row(
        "BBCSport 5-NN error, five 70/30 splits",
        f"{ours:.2%}",
        f"{peer:.2%} (TF-IDF: {name})",
        "",
        "below the peer",
        bool(ours < peer),
    )
    yield Row(f"`pairwise`, default mover, all {len(texts)} BBCSport articles", duration(seconds))
