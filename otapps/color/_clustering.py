"""k-means on a few thousand points. scikit-learn's takes longer to import than this does to run."""

import numpy as np

from .._types import Floats, Integers


def k_means(points: Floats, centers: Floats, n_iter: int) -> tuple[Integers, Floats]:
    """Return labels and centres after a few rounds of Lloyd's algorithm. Empty clusters go."""
    single_points = points.astype(np.float32)
    for _ in range(n_iter):
        # The nearest centre has the largest ⟨point, centre⟩ − |centre|² / 2.
        scores = single_points @ centers.T.astype(np.float32)
        scores -= (centers * centers).sum(axis=1, dtype=np.float32) / 2
        nearest = scores.argmax(axis=1)
        labels = (np.cumsum(np.bincount(nearest) > 0) - 1)[nearest]
        centers = cluster_means(points, labels)
    return labels, centers


def cluster_means(points: Floats, labels: Integers) -> Floats:
    """Return the mean of the points with each label, or zeros where there are none."""
    sums = np.column_stack([np.bincount(labels, column) for column in points.T])
    return sums / np.bincount(labels).clip(1)[:, None]
