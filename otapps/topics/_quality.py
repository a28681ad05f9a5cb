"""Which words describe a topic, and how well they hang together."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from sklearn.preprocessing import normalize

from .._types import Floats


def relevance(rows: csr_array, mixtures: Floats) -> Floats:
    """A score for each topic and word, from the documents that the topic dominates.

    The atoms themselves would list words that transport only passes through.
    """
    shares = normalize(rows, "l1")
    within = normalize((mixtures**2).T @ shares, "l1")
    # 0 ranks by probability alone, and 1 by lift over the corpus. In short texts a word's lift
    # rests on a handful of uses, so it counts for less.
    lift = 0.2 + 0.4 * min(1, rows.nnz / rows.shape[0] / 50)
    return within / np.maximum(shares.mean(axis=0), 1e-300) ** lift


def npmi(rows: csr_array, columns: NDArray[np.intp]) -> float:
    """Mean normalised pointwise mutual information over pairs of words, by shared documents."""
    present = (rows[:, columns] > 0).astype(np.float64)
    joint = (present.T @ present).toarray() / rows.shape[0]
    i, j = np.triu_indices(len(columns), 1)
    both, chance = joint[i, j], joint[i, i] * joint[j, j]
    scores, mixed = np.where(both > 0, 1.0, -1.0), (both > 0) & (both < 1)
    scores[mixed] = np.log(both[mixed] / chance[mixed]) / -np.log(both[mixed])
    return float(scores.mean()) if len(scores) else 0.0
