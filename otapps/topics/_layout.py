"""How topics lie to each other: their distances, their tree, and a map of the documents."""

import numpy as np
from scipy.cluster.hierarchy import linkage
from scipy.sparse import csr_array
from scipy.spatial.distance import pdist, squareform
from sklearn.preprocessing import normalize
from sklearn.utils.extmath import randomized_svd

from otapps_core import Clouds

from .._types import Floats
from ._fitted_topics import FittedTopics

#: This many top terms stand for a topic. Later ones are mostly the same in every topic.
_N_TOP_TERMS = 50
#: A document is drawn to each topic by its proportion to this power. More keeps it nearer to its
#: strongest topic.
_PULL_EXPONENT = 3
#: Documents fill this share of their disc's radius.
_FILLED_RADIUS = 0.9
#: Discs are pushed apart for this many rounds, until their centres are this many times the sum of
#: their radii apart. Each round also shrinks the map by this factor, which closes its gaps.
_N_LAYOUT_ROUNDS = 300
_DISC_SPACING = 1.1
_CONTRACTION = 0.995


def topic_distances(fitted: FittedTopics) -> Floats:
    """Return the word mover's distance between each two topics' top terms, weighted by score."""
    scores = fitted.term_scores + 1e-300
    top_scores = np.sort(scores, axis=1)[:, -_N_TOP_TERMS:]
    weights = scores * (scores >= top_scores[:, :1])
    return Clouds(fitted.engine.vectors, weights, metric="cosine").pairwise()


def hierarchy(distances: Floats) -> Floats:
    """Return SciPy's linkage matrix for average-linkage clustering of the topics."""
    if len(distances) < 2:
        return np.empty((0, 4))
    return linkage(squareform(distances, checks=False), "average", optimal_ordering=True)


def document_map(fitted: FittedTopics, distances: Floats) -> tuple[Floats, Floats]:
    """Return the positions in the plane of the topics, and of the documents.

    A topic is a disc whose area is in proportion to its documents. They spread over it, and each is
    drawn towards the other topics that it has a part of.
    """
    n_topics = len(distances)
    labels = fitted.proportions.argmax(axis=1)
    sizes = np.bincount(labels[fitted.usable], minlength=n_topics)
    radii = np.sqrt((sizes + 1) / (fitted.usable.sum() + n_topics))
    centers = _place_discs(distances, radii)
    positions = normalize(fitted.proportions**_PULL_EXPONENT, "l1") @ centers
    for topic in range(n_topics):
        members = np.flatnonzero((labels == topic) & fitted.usable)
        if len(members) > 1:
            positions[members] += _spread_over_disc(fitted.tfidf[members], radii[topic])
    return centers, positions


def _spread_over_disc(tfidf: csr_array, radius: float) -> Floats:
    """Return offsets that spread documents evenly over a disc, by how they mainly differ.

    The second and third singular vectors give each an angle, and a rank in distance from the
    centre. The first is left out, since it is what the documents have in common.
    """
    n_documents = tfidf.shape[0]
    coordinates, _, _ = randomized_svd(normalize(tfidf), 3, n_iter=2, random_state=0)
    last_two = [-1, -min(2, coordinates.shape[1])]
    jitter = np.random.default_rng(0).normal(0, 0.3 / n_documents**0.5, (2, n_documents))
    x, y = coordinates[:, last_two].T + jitter  # which parts the copies of one document
    points = x - np.median(x) + 1j * (y - np.median(y))
    ranks = np.abs(points).argsort().argsort()
    relative_radii = np.sqrt((ranks + 0.5) / n_documents)
    offsets = _FILLED_RADIUS * radius * relative_radii * np.exp(1j * np.angle(points))
    return np.column_stack([offsets.real, offsets.imag])


def _place_discs(distances: Floats, radii: Floats) -> Floats:
    """Return the discs' centres: by classical scaling, and then pushed apart where they overlap."""
    n_discs = len(radii)
    if n_discs < 2:
        return np.zeros((n_discs, 2))
    centering = np.eye(n_discs) - 1 / n_discs
    _, eigenvectors = np.linalg.eigh(-centering @ distances**2 @ centering)
    centers = eigenvectors[:, :-3:-1] * (n_discs / 8) ** 0.5
    jitter = np.random.default_rng(0).normal(0, 0.01, centers.shape)
    centers = centers + jitter  # discs at one spot would have no direction in which to part

    wanted_gaps = _DISC_SPACING * (radii[:, None] + radii)
    off_diagonal = 1 - np.eye(n_discs)
    for _ in range(_N_LAYOUT_ROUNDS):
        gaps = squareform(pdist(centers)) + 1e-9
        # Each disc moves away from another by a quarter of their overlap.
        repulsion = (wanted_gaps - gaps).clip(0) / gaps * off_diagonal / 4
        pushed = centers + repulsion.sum(axis=1)[:, None] * centers - repulsion @ centers
        centers = _CONTRACTION * pushed
    return centers
