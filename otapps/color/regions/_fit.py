"""From two described pictures to a colour map for each superpixel of the source."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._types import Floats, Integers
from ._features import DescribedPicture
from ._graph import flat_affinities, smoother, soft_affinities
from ._maps import ColorMaps, fit_maps
from ._matching import Points, match
from ._settings import RegionSettings
from ._statistics import ColorStatistics
from ._superpixels import Superpixels
from ._tones import fit_tones


class RegionalFit(NamedTuple):
    """The source's maps towards one reference, and the matching that gave them."""

    maps: ColorMaps
    #: Each source superpixel's shares of the reference's superpixels.
    shares: Floats
    #: Each source superpixel's region.
    regions: Integers
    #: The colours of the whole reference, as one row.
    reference_colors: ColorStatistics


def fit_regions(
    source: DescribedPicture,
    reference: Sequence[DescribedPicture],
    relaxation: float,
    settings: RegionSettings,
) -> RegionalFit:
    """Match the source to a reference, which may be several frames, and fit its maps.

    A superpixel's map takes the colours of the superpixels like it to those of their partners.
    """
    source_points = Points.of([source], settings)
    reference_points = Points.of(reference, settings)
    shares = match(source_points, reference_points, relaxation, settings)

    superpixels = source.superpixels
    source_colors = superpixels.statistics
    reference_colors = ColorStatistics(
        np.vstack([picture.superpixels.statistics.rows for picture in reference])
    )
    whole_reference = reference_colors.mixed(reference_points.masses)
    partner_colors = reference_colors.mixed(shares)

    tone_pooling = smoother(superpixels, source.affinities, settings.tone_pooling)
    tones = fit_tones(superpixels, partner_colors.histograms, tone_pooling, settings)
    pooling = smoother(superpixels, source.affinities, settings.chroma_pooling)
    targets = partner_colors.mixed(pooling)
    maps = fit_maps(source_colors.mixed(pooling), targets, tones, whole_reference, settings)
    return RegionalFit(maps, shares, source_points.regions, whole_reference)


def without_seams(maps: ColorMaps, superpixels: Superpixels, settings: RegionSettings) -> ColorMaps:
    """Even the maps out where the picture is flat, so that no seam or halo can show there.

    The tone curves are also evened across gradual borders. If they differed much there, the tones
    between the two sides would overshoot, and draw an outline as in a solarised print.
    """
    flat = flat_affinities(superpixels, settings)
    evened = maps.mixed(smoother(superpixels, flat, settings.evening))
    soft = smoother(superpixels, soft_affinities(superpixels, settings), settings.tone_evening)
    evened.tables[..., 0] = soft @ evened.tables[..., 0]
    return evened
