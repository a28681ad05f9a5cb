"""Describing superpixels so that like things in two pictures come out near each other."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._types import Floats
from ._graph import affinities, smoother
from ._settings import RegionSettings
from ._superpixels import Superpixels

#: Brings a number that is uniform between 0 and 1 to a variance of 1.
_UNIFORM = 12**0.5
#: The orientation that counts as one standard deviation.
_ORIENTATION_UNIT = 0.2
#: A spread within a picture that is too small to mean anything, for each feature that is
#: standardized. Smaller values would magnify the noise of a plain picture.
_LEAST_COLOR_SPREAD = 3.0
_LEAST_LOG_SPREAD = 0.2


@dataclass(frozen=True)
class DescribedPicture:
    """A picture's superpixels, with their graph and the features by which they are matched."""

    superpixels: Superpixels
    affinities: Floats
    #: A row for each superpixel. The cost of a match is the squared distance between two rows.
    features: Floats

    @classmethod
    def of(cls, superpixels: Superpixels, settings: RegionSettings) -> Self:
        """Describe each superpixel by its own features, and by their means over its region.

        The means let a low sky and a high one match as wholes, wherever the horizon lies.
        """
        weights = affinities(superpixels, settings)
        own = _own_features(superpixels, settings)
        pooled = smoother(superpixels, weights, settings.feature_pooling) @ own
        return cls(superpixels, weights, pooled + settings.own_features * (own - pooled))


def _own_features(superpixels: Superpixels, settings: RegionSettings) -> Floats:
    """Return the weighted features. Most are relative to the picture, so a grade changes little."""
    masses = superpixels.masses
    height, across = superpixels.positions.T
    lightness = superpixels.means[:, 0]
    chroma = superpixels.means[:, 1:]
    columns = [
        settings.height * _UNIFORM * height,
        settings.centrality * _UNIFORM * np.abs(2 * across - 1),
        settings.texture * superpixels.texture,
        settings.relative_texture * _standardized(superpixels.texture, masses, _LEAST_LOG_SPREAD),
        settings.orientation * superpixels.orientation / _ORIENTATION_UNIT,
        settings.relative_lightness * _standardized(lightness, masses, _LEAST_COLOR_SPREAD),
        settings.relative_chroma * _standardized(chroma, masses, _LEAST_COLOR_SPREAD),
    ]
    if superpixels.embeddings is not None:
        columns.append(settings.embedding * superpixels.embeddings)
    return np.column_stack(columns)


def _standardized(values: Floats, masses: Floats, least_spread: float) -> Floats:
    """Return values less their mean, over their standard deviation. Columns share one scale."""
    centered = values - masses @ values
    return centered / np.sqrt(np.mean(masses @ centered**2) + least_spread**2)
