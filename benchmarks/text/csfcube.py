"""Ranking abstracts by their likeness to another, on CSFCube, with an ablation of the distance.

The collection is by Mysore, O'Gorman, McCallum and Zamani (2021). A pool is a query abstract, one
of three facets, and graded candidates. Every method here reads whole abstracts and ignores the
facet. No default of otapps was chosen on these data.
"""

import functools
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from sklearn.feature_extraction.text import TfidfVectorizer

import otapps
from otapps_core import exact

from .._common import Row, table
from ._retrieval import Bm25

_N_RESAMPLES = 10_000


class Pool(NamedTuple):
    """A query and its candidates, as positions among the abstracts, and the candidates' grades."""

    query: int
    candidates: list[int]
    grades: list[int]


class _WordCloud(NamedTuple):
    """A text's distinct words, as the default mover weighs and embeds them."""

    weights: Any
    unit_vectors: Any


#: Returns the distance from a pool's query to each of its candidates.
_PoolDistances = Callable[[Pool], Any]


def _abstracts() -> list[str]:
    return table("csfcube/docs.tsv.gz")["text"]


@functools.cache
def _pools() -> list[Pool]:
    """Load the 50 pools."""
    positions = {doc_id: i for i, doc_id in enumerate(table("csfcube/docs.tsv.gz")["id"])}
    pools: dict[tuple[str, str], Pool] = {}
    for facet, query_id, doc_id, grade in zip(*table("csfcube/pools.tsv").values(), strict=True):
        pool = pools.setdefault((facet, query_id), Pool(positions[query_id], [], []))
        pool.candidates.append(positions[doc_id])
        pool.grades.append(int(grade))
    return list(pools.values())


def ndcg_of_top_fifth(grades: list[int], distances: Any) -> float:
    """Return the nDCG of the nearest fifth of a pool, which the authors call NDCG%20.

    As in their evaluation script, the gain is the grade, the first rank is not discounted, and
    any other rank r is divided by log₂ r.
    """
    depth = len(grades) // 5
    ranks = np.arange(1, depth + 1)
    discounts = 1 / np.log2(np.maximum(ranks, 2))
    gains = np.array(grades)[np.argsort(distances, kind="stable")]
    ideal_gains = np.sort(grades)[::-1]
    return float(discounts @ gains[:depth] / (discounts @ ideal_gains[:depth]))


def _scores(distances: _PoolDistances) -> Any:
    """Return one method's score on each pool."""
    return np.array([ndcg_of_top_fifth(pool.grades, distances(pool)) for pool in _pools()])


def _lead_with_interval(scores: Any, peer_scores: Any) -> str:
    """Format the mean lead and its 95% paired bootstrap interval.

    Some queries have two pools, whose scores are not independent, so whole queries are resampled.
    """
    leads_by_query = defaultdict(list)
    for pool, lead in zip(_pools(), scores - peer_scores, strict=True):
        leads_by_query[pool.query].append(lead)
    totals = np.array([sum(leads) for leads in leads_by_query.values()])
    n_pools = np.array([len(leads) for leads in leads_by_query.values()])

    resamples = np.random.default_rng(0).integers(len(totals), size=(_N_RESAMPLES, len(totals)))
    mean_leads = totals[resamples].sum(axis=1) / n_pools[resamples].sum(axis=1)
    low, high = np.quantile(mean_leads, [0.025, 0.975])
    return f"{np.mean(scores - peer_scores):+.3f} ({low:+.3f} to {high:+.3f})"


def _lead_row(work: str, scores: Any, peer_scores: Any) -> Row:
    """Return a row that compares two methods' scores on the same pools."""
    lead = _lead_with_interval(scores, peer_scores)
    return Row(work, f"{scores.mean():.3f}", f"{peer_scores.mean():.3f}", lead)


def _mover(mover: otapps.WordMover) -> _PoolDistances:
    """Rank by a mover's distance."""
    texts = _abstracts()
    return lambda pool: mover.pairwise([texts[pool.query]], [texts[i] for i in pool.candidates])[0]


def _tfidf() -> _PoolDistances:
    """Rank by the cosine of TF-IDF vectors, with sublinear counts and no stop words."""
    vectors = TfidfVectorizer(sublinear_tf=True, stop_words="english").fit_transform(_abstracts())
    return lambda pool: 1 - (vectors[pool.candidates] @ vectors[pool.query].T).toarray().ravel()


def _bm25() -> _PoolDistances:
    """Rank by BM25, with the whole abstract as the query."""
    texts = _abstracts()
    index = Bm25(texts)
    return lambda pool: -index.scores(texts[pool.query])[pool.candidates]


@functools.cache
def _word_clouds() -> list[_WordCloud]:
    """Return each abstract's words with the default mover's weights and vectors."""
    mover = otapps.WordMover()
    clouds = []
    for text in _abstracts():
        weights = mover.explain(text, "word").weights_a
        vectors = np.array([mover.embeddings[word] for word in weights])
        unit_vectors = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
        clouds.append(_WordCloud(np.array(list(weights.values())), unit_vectors))
    return clouds


def _cosine_costs(a: _WordCloud, b: _WordCloud) -> Any:
    return np.maximum(1 - a.unit_vectors @ b.unit_vectors.T, 0)


def _mean_vector_distance(a: _WordCloud, b: _WordCloud) -> float:
    """Return the cosine distance between two weighted mean vectors."""
    mean_a = a.weights @ a.unit_vectors
    mean_b = b.weights @ b.unit_vectors
    return 1 - mean_a @ mean_b / (np.linalg.norm(mean_a) * np.linalg.norm(mean_b))


def _nearest_word_costs(a: _WordCloud, b: _WordCloud) -> tuple[float, float]:
    """Return the cost of moving each word to its nearest in the other text, in each direction."""
    costs = _cosine_costs(a, b)
    return a.weights @ costs.min(axis=1), b.weights @ costs.min(axis=0)


def _exact_transport_cost(a: _WordCloud, b: _WordCloud) -> float:
    return exact(a.weights, b.weights, _cosine_costs(a, b)).value


def _between_clouds(distance: Callable[[_WordCloud, _WordCloud], float]) -> _PoolDistances:
    """Rank by a distance between word clouds."""
    clouds = _word_clouds()
    return lambda pool: [distance(clouds[pool.query], clouds[i]) for i in pool.candidates]


#: Cheaper ways than transport to compare the same word clouds.
_ABLATIONS = {
    "the mean vector": _mean_vector_distance,
    "relaxed WMD, the larger direction": lambda a, b: max(_nearest_word_costs(a, b)),
    "relaxed WMD, the sum of both directions": lambda a, b: sum(_nearest_word_costs(a, b)),
}


def run() -> Iterator[Row]:
    """Compare the default distance with lexical peers, and transport with its relaxations."""
    default = _scores(_mover(otapps.WordMover()))
    yield _lead_row(
        "CSFCube, NDCG%20: default distance, against TF-IDF", default, _scores(_tfidf())
    )
    yield _lead_row("Default distance, against BM25", default, _scores(_bm25()))

    transport = _scores(_between_clouds(_exact_transport_cost))
    yield _lead_row("Default distance, against exact transport alone", default, transport)
    for name, distance in _ABLATIONS.items():
        ablated = _scores(_between_clouds(distance))
        yield _lead_row(f"Exact transport alone, against {name}", transport, ablated)
