"""Which region of the source took its colours from which part of each reference."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ..._types import Integers
from .._scene import Scene
from .._thumbnail import Crop
from ._fit import RegionalFit
from ._superpixels import Superpixels

#: A reference superpixel that gives less than this share of its area's due is shown as unused.
_LEAST_USE = 0.25


class RegionPictures(NamedTuple):
    """Small pictures of region numbers, which are -1 where a pixel is hidden or unused."""

    source: Integers
    #: For each reference, the source's region that takes most from each pixel.
    references: list[Integers]

    @classmethod
    def of(cls, source: Scene, references: Sequence[Scene], fits: Sequence[RegionalFit]) -> Self:
        """Read the plans. Of a reference with several frames, the first is shown."""
        superpixels = source.described[0].superpixels
        regions = fits[0].regions
        masses_by_region = np.eye(regions.max() + 1)[regions].T * superpixels.masses
        pictures = []
        for reference, fit in zip(references, fits, strict=True):
            theirs = reference.described[0].superpixels
            taken = (masses_by_region @ fit.shares)[:, : len(theirs)] * len(reference.described)
            is_used = taken.sum(axis=0) >= _LEAST_USE * theirs.masses
            takers = np.where(is_used, taken.argmax(axis=0), -1)
            pictures.append(_painted(theirs, takers, reference.thumbnails[0].box))
        return cls(_painted(superpixels, regions, source.thumbnails[0].box), pictures)


def _painted(superpixels: Superpixels, values: Integers, box: Crop) -> Integers:
    """Return each superpixel's value at its pixels, in the picture that `box` is part of."""
    within_box = np.append(values, -1)[superpixels.pixel_map]
    height, width = within_box.shape
    zoom = np.sqrt(box.height * box.width)
    n_rows = max(round(height * zoom / box.height), 1)
    n_columns = max(round(width * zoom / box.width), 1)
    rows = ((np.arange(n_rows) + 0.5) / n_rows - box.top) / box.height * height
    columns = ((np.arange(n_columns) + 0.5) / n_columns - box.left) / box.width * width
    rows = (rows + 1).clip(0, height + 1).astype(np.int64)
    columns = (columns + 1).clip(0, width + 1).astype(np.int64)
    return np.pad(within_box, 1, constant_values=-1)[np.ix_(rows, columns)]
