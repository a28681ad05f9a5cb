"""Topics beside BERTopic, NMF and two LDAs: means over three seeds, on the held-out samples.

NMI compares each document's strongest topic with its label. BERTopic gets the same MiniLM vectors.
"""

import functools
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.cluster import KMeans
from sklearn.decomposition import NMF, LatentDirichletAllocation
from sklearn.feature_extraction.text import CountVectorizer, TfidfTransformer
from sklearn.metrics import normalized_mutual_info_score

import otapps

from .._common import Row, race, speed_row, timed
from ._corpora import FILES, Labelled, sample, share_error, spliced, vectors

SEEDS = range(3)


def _counts(texts: list[str]) -> tuple[Any, Any]:
    vectorizer = CountVectorizer(
        stop_words="english",
        token_pattern=r"\b[a-z]{2,}\b",
        min_df=2,
        max_df=0.5,
        max_features=4000,
    )
    return vectorizer.fit_transform(texts), vectorizer.get_feature_names_out()


def ours(texts: list[str], k: Any, seed: int, own: Any = None, **options: Any) -> tuple[Any, Any]:
    model = otapps.WassersteinTopicModel(k or "auto", random_state=seed, **options)
    return model.fit_transform(texts, vectors=own), model.top_words(10)


def _nmf(texts: list[str], k: int, seed: int) -> tuple[Any, Any]:
    (counts, words), model = _counts(texts), NMF(k, random_state=seed)
    mixtures = model.fit_transform(TfidfTransformer(sublinear_tf=True).fit_transform(counts))
    return mixtures, words[np.argsort(-model.components_)[:, :10]]


def _lda(texts: list[str], k: int, seed: int) -> Any:
    return LatentDirichletAllocation(k, random_state=seed).fit_transform(_counts(texts)[0])


def _tomotopy(texts: list[str], k: int) -> None:
    import tomotopy

    (counts, words), model = _counts(texts), tomotopy.LDAModel(k=k)
    for row in counts[counts.getnnz(axis=1) > 0]:
        model.add_doc(np.repeat(words[row.indices], row.data).tolist())
    model.train(500, workers=2)


def _bertopic(texts: list[str], k: int | None, seed: int, own: Any) -> tuple[Any, Any]:
    """Its own UMAP settings, and stop words. With no `k`, it reassigns its outliers."""
    from bertopic import BERTopic
    from umap import UMAP

    model = BERTopic(
        umap_model=UMAP(
            n_neighbors=15, n_components=5, min_dist=0, metric="cosine", random_state=seed
        ),
        hdbscan_model=k and KMeans(k, random_state=seed),
        vectorizer_model=CountVectorizer(stop_words="english"),
    )
    labels = model.fit_transform(texts, own)[0]
    if -1 in labels:
        labels = model.reduce_outliers(texts, labels, strategy="embeddings", embeddings=own)
    topics = [[word for word, _ in model.get_topic(t)] for t in range(max(labels) + 1)]
    return np.eye(len(topics))[labels], topics


def _scores(data: Labelled, fit: Any, *arguments: Any) -> list[float]:
    """NMI, NPMI, the diversity of the top ten, the number of topics, and the time."""
    seconds, (shares, topics) = timed(fit, data.texts, *arguments)
    nmi = normalized_mutual_info_score(data.labels, shares.argmax(axis=1))
    listed = [word for words in topics for word in words]
    return [nmi, data.npmi(topics), len(set(listed)) / len(listed), len(topics), seconds]


@functools.cache
def _found(label: str) -> Any:
    """A row of mean scores for each corpus."""
    fit, automatic, encoded = _FITS[label]
    rows = []
    for name in FILES:
        data, own = sample(name, 1), [vectors(name, 1)] if encoded else []
        k = None if automatic else data.k
        rows.append(np.mean([_scores(data, fit, k, seed, *own) for seed in SEEDS], axis=0))
    return np.array(rows)


#: Each one's function, whether it finds the number of topics, and whether it gets the vectors.
_FITS = {
    "minilm": (ours, False, True),
    "BERTopic": (_bertopic, False, True),
    "auto": (ours, True, True),
    "BERTopic, auto": (_bertopic, True, True),
    "static": (ours, False, False),
    "NMF": (_nmf, False, False),
    "untrained": (functools.partial(ours, n_epochs=0), False, False),
    "reg=0.2": (functools.partial(ours, reg=0.2), False, False),
}


def _row(work: str, a: str, b: str, column: int, floor: str = "", met: Any = None) -> Row:
    x, y = (_found(label)[:, column] for label in (a, b))
    shown = (", ".join(f"{v:.{0 if column == 3 else 3}f}" for v in side) for side in (x, y))
    return Row(work, *shown, f"{np.mean(x - y):+.3f}", floor, met and bool(met(x - y)))


def quick() -> Iterator[Row]:
    warnings.simplefilter("ignore")
    for fit in (_bertopic, ours):  # the first compiles, and both import
        fit(sample("StackOverflow", 1).texts, 2, 0, vectors("StackOverflow", 1))
    yield _row(
        "MiniLM, NMI, against BERTopic with k-means",
        *("minilm", "BERTopic", 0, "+0.03; each −0.01"),
        lambda d: d.mean() >= 0.03 and d.min() >= -0.01,
    )
    for column, name in ((1, "NPMI"), (2, "diversity")):
        yield _row(f"Its {name}", "minilm", "BERTopic", column, "+0", lambda d: d.mean() >= 0)
    yield speed_row("Its fit", *(_found(x)[:, 4].mean() for x in ("minilm", "BERTopic")), 5)


def _quality() -> Iterator[Row]:
    yield from quick()
    pair = "auto", "BERTopic, auto"
    yield _row('`"auto"`, NMI, against its defaults', *pair, 0, "+0.05", lambda d: d.mean() >= 0.05)
    ratios = _found("auto")[:, 3] / [sample(name, 1).k for name in FILES]
    near = (abs(np.log2(ratios)) <= 1).sum() >= 3
    yield _row("Its topics", *pair, 3, "three within 2×", lambda _: near)._replace(result="")
    yield _row("Static vectors, NMI, against NMF", "static", "NMF", 0)
    yield _row("Its NPMI", "static", "NMF", 1, "each +0", lambda d: d.min() >= 0)
    for other in ("untrained", "reg=0.2"):
        for column, name in enumerate(("NMI", "NPMI")):
            yield _row(f"Its {name}, against {other}", "static", other, column)


def run() -> Iterator[Row]:
    warnings.simplefilter("ignore")
    texts, truth = spliced(1)
    fits = (
        lambda s: ours(texts, 5, s)[0],
        lambda s: ours(texts, 5, s, reg=0.2)[0],
        lambda s: ours(texts, 5, s, n_epochs=0)[0],
        lambda s: _nmf(texts, 5, s)[0],
        lambda s: _lda(texts, 5, s),
    )
    error, plain, *others = (np.mean([share_error(fit(s), truth) for s in SEEDS]) for fit in fits)
    shown = "untrained {:.3f}, NMF {:.3f}, LDA {:.3f}".format(*others)
    yield Row(
        "Spliced articles, error in shares",
        f"{error:.3f}",
        shown,
        f"reg=0.2 {plain:.3f}",
        "below them",
        bool(error < min(others)),
    )
    short = [" ".join(text.split()[:20]) for text in sample("AG News", 1).texts]
    (own, _), (peer, _) = race([lambda: ours(short, 4, 0), lambda: _tomotopy(short, 4)], 3)
    yield speed_row("A fit on 20-word texts, against tomotopy", own, peer, 1)
    yield from _quality()
