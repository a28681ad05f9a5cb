"""A colour map for each superpixel, from the statistics of its colours and of its partners'.

It is a smoothed Knothe–Rosenblatt rearrangement. A rising tone curve matches the lightness. Then
a and b take the partners' mean at the new lightness, and what is left of them goes through the
Monge–Kantorovich map between two Gaussians.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np

from ..._types import Floats
from ...io._schema import Array
from ._settings import RegionSettings
from ._statistics import KNOTS, N_KNOTS, ColorStatistics, gaussian_window, locate

#: The width, in units of lightness, over which the mean chroma is smoothed. A narrower one follows
#: the reference more closely, and can show as bands.
_CHROMA_WIDTH = 7.0
#: Added to a variance of chroma, so that the noise of a flat area is not magnified.
_CHROMA_NOISE = 2.0
#: A reference with less chroma than this, in ΔE, removes the source's colour in proportion.
_NEARLY_GRAY = 5.0


@dataclass(frozen=True)
class ColorMaps:
    """Map k takes (L, a, b) to ``tables[k]`` at L, plus ``(a, b) @ matrices[k]`` in a and b."""

    tables: Annotated[Floats, Array("f8", "n_superpixels", N_KNOTS, 3)]
    matrices: Annotated[Floats, Array("f8", "n_superpixels", 2, 2)]

    def mixed(self, weights: Floats) -> Self:
        """Return weighted means of the maps, one for each row of `weights`."""
        return type(self)(
            np.tensordot(weights, self.tables, 1), np.tensordot(weights, self.matrices, 1)
        )

    def toward(self, other: Self, shares: Floats | float) -> Self:
        """Return maps that lie these shares of the way to others."""
        shares = np.reshape(shares, (-1, 1, 1))
        tables = self.tables + shares * (other.tables - self.tables)
        return type(self)(tables, self.matrices + shares * (other.matrices - self.matrices))


def mean_maps(maps: Sequence[ColorMaps], shares: Floats) -> ColorMaps:
    """Return the weighted mean of several sets of maps for the same superpixels."""
    tables = np.tensordot(shares, [one.tables for one in maps], 1)
    return ColorMaps(tables, np.tensordot(shares, [one.matrices for one in maps], 1))


def fit_maps(
    source: ColorStatistics,
    target: ColorStatistics,
    tones: Floats,
    whole_reference: ColorStatistics,
    settings: RegionSettings,
) -> ColorMaps:
    """Complete some tone curves to maps from each row of `source` to the same row of `target`."""
    colorfulness = min(whole_reference.root_mean_square_chroma() / _NEARLY_GRAY, 1)
    source_means, source_covariances = _chroma_given_lightness(source)
    target_means, target_covariances = _chroma_given_lightness(target)
    matrices = _gaussian_maps(
        source_covariances + _CHROMA_NOISE * np.eye(2),
        target_covariances + _CHROMA_NOISE * colorfulness**2 * np.eye(2),
        settings.least_chroma_gain * colorfulness,
        settings.most_chroma_gain,
    )
    chroma = _at_lightness(target_means, tones) - source_means @ matrices
    # The curves are smoothed and bounded, so the mean must be put right once more.
    reached = source.histograms[:, None] @ chroma + source.chroma_sums.sum(1)[:, None] @ matrices
    chroma += target.chroma_sums.sum(axis=1, keepdims=True) - reached
    return ColorMaps(np.concatenate([tones[..., None], chroma], axis=2), matrices)


def _chroma_given_lightness(statistics: ColorStatistics) -> tuple[Floats, Floats]:
    """Return the mean (a, b) at each knot by kernel regression, and the covariance about it."""
    # A faint, wide tail carries the nearest mean on to lightnesses that the set lacks.
    window = gaussian_window(KNOTS, _CHROMA_WIDTH)
    window += 1e-3 * np.exp(-np.abs(KNOTS[:, None] - KNOTS) / _CHROMA_WIDTH)
    histograms = statistics.histograms
    sums = statistics.chroma_sums
    means = (window @ sums) / (histograms @ window)[..., None]
    cross = sums.transpose(0, 2, 1) @ means
    squares = (means * histograms[..., None]).transpose(0, 2, 1) @ means
    return means, statistics.chroma_products - cross - cross.transpose(0, 2, 1) + squares


def _gaussian_maps(source: Floats, target: Floats, least_gain: float, most_gain: float) -> Floats:
    """Return the Monge–Kantorovich matrix between each two covariances, with bounded gains."""
    root_determinant = np.sqrt((np.linalg.det(source) * np.linalg.det(target)).clip(0))
    norms = np.sqrt((np.einsum("kij,kji->k", source, target) + 2 * root_determinant).clip(1e-12))
    matrices = target + root_determinant[:, None, None] * np.linalg.inv(source)
    gains, axes = np.linalg.eigh(matrices / norms[:, None, None])
    return (axes * gains.clip(least_gain, most_gain)[:, None]) @ axes.transpose(0, 2, 1)


def _at_lightness(tables: Floats, lightness: Floats) -> Floats:
    """Interpolate each table of shape (knots, 2) at its own row of lightnesses."""
    lower, fraction = locate(lightness)
    flat = tables.reshape(-1, 2)
    lower += N_KNOTS * np.arange(len(tables))[:, None]
    below = flat.take(lower, axis=0)
    return below + fraction[..., None] * (flat.take(lower + 1, axis=0) - below)
