"""Top-10 search in BBC News, on two threads, against gensim's `WmdSimilarity`."""

import statistics
from collections.abc import Iterator

import numpy as np
from gensim.similarities import WmdSimilarity

import otapps

from .._common import Row, duration, race, speed_row, table, timed, tokens_and_vectors

HEADLINES = ("central bank raises interest rates", "new games console", "election poll lead")


def _queries() -> list[int]:
    count = len(table("bbcnews.tsv.gz")["text"])
    return np.random.default_rng(0).choice(count, 20, replace=False).tolist()


def _default_times(index: otapps.DocumentIndex) -> Iterator[Row]:
    articles = [table("bbcnews.tsv.gz")["text"][q] for q in _queries()]
    for name, batch in (("an article", articles), ("a headline", HEADLINES)):
        [(seconds, _)] = race([lambda batch=batch: [index.search(query) for query in batch]], 3)
        yield Row(f"Top 10, default mover, {name} as query", duration(seconds / len(batch)))


def quick() -> Iterator[Row]:
    return _default_times(otapps.DocumentIndex(table("bbcnews.tsv.gz")["text"], n_jobs=2))


def run() -> Iterator[Row]:
    docs, vectors = tokens_and_vectors("bbcnews.tsv.gz")
    texts = table("bbcnews.tsv.gz")["text"]
    queries = _queries()
    classic = otapps.DocumentIndex(docs, otapps.WordMover.classic(vectors), n_jobs=2)
    peer = WmdSimilarity(docs, vectors, num_best=10)

    our_times, peer_times, same = [], [], True
    for q in queries:
        [(seconds, hits)] = race([lambda q=q: classic.search(docs[q])])
        peer_seconds, ranking = timed(peer.__getitem__, docs[q])
        our_times.append(seconds)
        peer_times.append(peer_seconds)
        # Repeated articles tie, so the neighbours are compared by their words.
        same &= [sorted(docs[h.id]) for h in hits] == [sorted(docs[i]) for i, _ in ranking]
    yield speed_row(
        "Top 10 in BBC News, mean of 20 articles as queries",
        statistics.mean(our_times),
        statistics.mean(peer_times),
        800,
    )
    yield Row("The same neighbours as gensim", "", "", str(same), "True", same)

    default = otapps.DocumentIndex(texts, n_jobs=2)
    articles = [texts[q] for q in queries]
    yield from _default_times(default)
    for name, index, batch in (
        ("classic", classic, [docs[q] for q in queries]),
        ("default", default, [*articles, *HEADLINES]),
    ):
        brute = np.argsort(index.distances(batch), axis=1, kind="stable")[:, :10].tolist()
        same = [[hit.id for hit in hits] for hits in index.search_batch(batch)] == brute
        yield Row(f"The same neighbours as brute force, {name}", "", "", str(same), "True", same)
    seconds, pairs = timed(default.near_duplicates)
    yield Row("Near-duplicates in BBC News", duration(seconds), "", f"{len(pairs)} pairs")
