"""The graph that links a picture's superpixels where they belong to one thing."""

import numpy as np

from ..._color_spaces import squared_distances
from ..._types import Floats, Integers
from ._settings import RegionSettings
from ._superpixels import Superpixels

#: The settings' strengths of pooling are for this many superpixels, and are scaled to others.
_NOMINAL_COUNT = 200
#: A step between mean colours of less than this, in ΔE, is shading. It adds no geodesic distance.
_SHADING = 3.0


def color_distances(superpixels: Superpixels) -> Floats:
    """Return the distance between each two superpixels' mean colours, after the stretch."""
    means = superpixels.means * superpixels.stretch
    return np.sqrt(squared_distances(means, means))


def affinities(superpixels: Superpixels, settings: RegionSettings) -> Floats:
    """Return the weight of the link between each two superpixels.

    Adjacent ones are linked if their colours and textures agree and their border is faint. A
    border or a difference of colour counts for less in a texture, which has many of both. Those
    that look alike are also linked across a short gap, as the sky is on both sides of a mast.
    """
    texture = superpixels.texture
    variances = _variances(superpixels)
    tolerance = settings.color_scale**2 + 2 * np.minimum.outer(variances, variances)
    unlikeness = color_distances(superpixels) ** 2 / tolerance
    unlikeness += (np.subtract.outer(texture, texture) / settings.texture_scale) ** 2
    if superpixels.embeddings is not None:
        embeddings = superpixels.embeddings
        unlikeness += squared_distances(embeddings, embeddings) / settings.embedding_scale

    usual_step = 2 * np.exp(texture)
    border_tolerance = settings.border_scale**2 + np.minimum.outer(usual_step, usual_step) ** 2
    adjacent = superpixels.border_lengths * _decay(
        superpixels.border_contrasts**2 / border_tolerance
    )
    places = superpixels.positions * superpixels.extent / settings.link_reach
    near = _decay(squared_distances(places, places)) * (_NOMINAL_COUNT / len(superpixels)) ** 2
    weights = (adjacent + settings.link_weight * near) * _decay(unlikeness)
    return _within_labels(superpixels, weights)


def flat_affinities(superpixels: Superpixels, settings: RegionSettings) -> Floats:
    """Return links where a difference between two maps would show as a seam or a patch.

    That is across a border that cannot be seen, and between plain areas of one colour, such as the
    sky and a gap through which it shows.
    """
    color_gaps = (color_distances(superpixels) / settings.flat_color) ** 2
    visibility = (superpixels.border_contrasts / settings.flat_border) ** 2
    adjacent = superpixels.border_lengths * _decay(visibility + color_gaps)
    variances = _variances(superpixels) / settings.flat_color**2
    places = superpixels.positions * superpixels.extent / settings.gap_reach
    apart = squared_distances(places, places) + color_gaps + np.add.outer(variances, variances)
    return _within_labels(superpixels, adjacent + settings.gap_weight * _decay(apart))


def soft_affinities(superpixels: Superpixels, settings: RegionSettings) -> Floats:
    """Return links across the borders that are gradual, such as a cloud's or a blurred thing's."""
    tolerance = settings.flat_border + settings.soft_border * color_distances(superpixels)
    sharpness = (superpixels.border_contrasts / tolerance) ** 2
    return _within_labels(superpixels, superpixels.border_lengths * _decay(sharpness))


def smoother(superpixels: Superpixels, weights: Floats, strength: float) -> Floats:
    """Return the matrix that smooths values along a graph. Its rows sum to 1.

    For values v, it gives the u that minimises Σ mᵢ (uᵢ − vᵢ)² + strength Σ wᵢⱼ (uᵢ − uⱼ)².
    """
    masses = superpixels.masses * _NOMINAL_COUNT
    laplacian = np.diag(weights.sum(axis=1)) - weights
    return np.linalg.inv(np.diag(masses) + strength * laplacian) * masses


def geodesic_depths(superpixels: Superpixels, frame_pixels: Integers) -> Floats:
    """Return the least change of colour along a path to each superpixel from part of the frame.

    `frame_pixels` is that part of the pixel map. This is the Bellman–Ford algorithm.
    """
    starts, ends = np.nonzero(superpixels.border_lengths)
    means = superpixels.means * superpixels.stretch
    steps = (np.linalg.norm(means[starts] - means[ends], axis=1) - _SHADING).clip(0)
    depths = np.full(len(superpixels), np.inf)
    depths[frame_pixels[frame_pixels >= 0]] = 0
    while (depths[starts] + steps < depths[ends]).any():
        np.minimum.at(depths, ends, depths[starts] + steps)
    is_reached = np.isfinite(depths)
    return np.where(is_reached, depths, depths[is_reached].max(initial=0))


def merge_into_regions(superpixels: Superpixels, features: Floats, n_regions: int) -> Integers:
    """Return each superpixel's region, by Ward's clustering of adjacent superpixels."""
    regions = np.arange(len(superpixels))
    masses = superpixels.masses.copy()
    centers = features.copy()
    is_adjacent = _within_labels(superpixels, superpixels.border_lengths) > 0
    harmonic_masses = np.outer(masses, masses) / np.add.outer(masses, masses)
    costs = np.where(is_adjacent, harmonic_masses * squared_distances(centers, centers), np.inf)
    for _ in range(len(superpixels) - n_regions):
        kept, gone = np.unravel_index(costs.argmin(), costs.shape)
        if costs[kept, gone] == np.inf:
            break
        regions[regions == gone] = kept
        masses[kept] += masses[gone]
        centers[kept] += (centers[gone] - centers[kept]) * masses[gone] / masses[kept]
        is_neighbor = np.minimum(costs[kept], costs[gone]) < np.inf
        is_neighbor[[kept, gone]] = False
        gaps = ((centers - centers[kept]) ** 2).sum(axis=1)
        ward = masses * masses[kept] / (masses + masses[kept]) * gaps
        costs[kept] = costs[:, kept] = np.where(is_neighbor, ward, np.inf)
        costs[gone] = costs[:, gone] = np.inf
    return np.unique(regions, return_inverse=True)[1]


def _variances(superpixels: Superpixels) -> Floats:
    """Return the total variance of each superpixel's colours, after the stretch."""
    return np.trace(superpixels.covariances, axis1=1, axis2=2) * superpixels.stretch**2


def _within_labels(superpixels: Superpixels, weights: Floats) -> Floats:
    """Cut the links between different regions of the user's."""
    if superpixels.labels is None:
        return weights
    return weights * np.equal.outer(superpixels.labels, superpixels.labels)


def _decay(exponents: Floats) -> Floats:
    """Return exp(−exponents), kept far above the subnormal numbers, which are slow."""
    return np.exp(-exponents.clip(max=40))
