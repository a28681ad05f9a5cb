"""Statistics of one domain: its points' masses, its spread, and its outliers."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from .._types import Floats

#: An outlier is this many times as far from the median as this quantile of the points. A lower
#: limit would clip the tails of ordinary data.
_OUTLIER_FACTOR = 3
_OUTLIER_QUANTILE = 0.9


def source_masses(labels: NDArray[np.intp]) -> Floats:
    """Return each point's mass, with the classes' totals shrunk towards being equal.

    The shrinkage is James–Stein's: it removes as much of the difference in class sizes as chance
    explains.
    """
    class_sizes = np.bincount(labels)
    equal_size = len(labels) / len(class_sizes)
    chi_square = ((class_sizes - equal_size) ** 2).sum() / equal_size
    degrees_of_freedom = len(class_sizes) - 1
    shrinkage = degrees_of_freedom / max(chi_square, degrees_of_freedom, 1)
    shrunk_sizes = class_sizes + shrinkage * (equal_size - class_sizes)
    mass_in_class = shrunk_sizes / class_sizes / len(labels)
    return mass_in_class[labels]


def spread(points: Floats) -> float:
    """Return the root-mean-square distance of some points from their mean."""
    offsets = points - points[0]  # so that equal points give exactly 0
    return float(np.sqrt(offsets.var(axis=0).sum()))


def clip_outliers(points: Floats) -> Floats:
    """Bring far outliers to the edge of the rest, so that means and spreads describe the rest."""
    center = np.median(points, axis=0)
    offsets = points - center
    radii = np.linalg.norm(offsets, axis=1, keepdims=True)
    max_radius = _OUTLIER_FACTOR * np.quantile(radii, _OUTLIER_QUANTILE, method="lower")
    if not max_radius:
        return points
    clipped = center + offsets * max_radius / radii.clip(max_radius)
    return np.where(radii > max_radius, clipped, points)


def distance_concentration(points: Floats) -> float:
    """Return the mean distance to a nearest neighbour, over the mean distance between points.

    It is near 1 in many dimensions, where distances say little about which points belong together.
    """
    distances = cdist(points, points)
    to_nearest = np.partition(distances, 1)[:, 1]  # column 0 has each point's distance to itself
    return float(to_nearest.mean() / distances.mean())
