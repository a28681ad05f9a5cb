"""Holding part of a picture near its own colour, so that it follows only the reference's light."""

import numpy as np

from ..._types import Floats
from ._maps import ColorMaps
from ._statistics import KNOTS, ColorStatistics
from ._superpixels import Superpixels

#: The shares of the change in exposure and in the light's colour that a held part takes, and the
#: most of each. More blends it into the picture, and makes a face less the same person's.
_EXPOSURE_SHARE = 0.25
_MOST_EXPOSURE = 0.2
_TINT_SHARE = 0.5
_MOST_TINT = 7.0
#: The least a of that tint. Light is warm or cool, so any more green is the reference's content.
_GREENEST = -2.0
#: The brightest share of a picture, from which the colour of its light is read.
_HIGHLIGHTS = 0.15


def hold(
    maps: ColorMaps, superpixels: Superpixels, shares: Floats, reference: ColorStatistics
) -> ColorMaps:
    """Replace these shares of the maps by one that changes only the exposure and the tint."""
    if not shares.any():
        return maps
    weights = (shares * superpixels.masses)[:, None] * superpixels.statistics.histograms
    gain = (weights * maps.tables[..., 0]).sum() / (weights * KNOTS + 1e-12).sum() - 1
    exposure = np.clip(_EXPOSURE_SHARE * gain, -_MOST_EXPOSURE, _MOST_EXPOSURE)

    source = superpixels.statistics.mixed(superpixels.masses)
    tint = _TINT_SHARE * (_light_color(reference) - _light_color(source))
    tint[0] = max(tint[0], _GREENEST)
    tint *= min(1, _MOST_TINT / (np.linalg.norm(tint) + 1e-9))

    # Light multiplies, so a shadow changes less than a highlight, and white has no room to rise.
    tones = KNOTS + exposure * np.minimum(KNOTS, 2 * (100 - KNOTS) if exposure > 0 else 100)
    table = np.column_stack([tones, np.outer((KNOTS + 16) / 100, tint)])
    return maps.toward(ColorMaps(table[None], np.eye(2)[None]), shares)


def _light_color(picture: ColorStatistics) -> Floats:
    """Return the mean a and b of a picture's highlights."""
    histogram = picture.histograms[0]
    is_bright = np.cumsum(histogram) > 1 - _HIGHLIGHTS
    return picture.chroma_sums[0, is_bright].sum(axis=0) / histogram[is_bright].sum()
