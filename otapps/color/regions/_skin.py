"""Which superpixels are people's skin, and under which references it should be held."""

from collections.abc import Sequence

import numpy as np

from ..._types import Floats
from .._faces import Face, skin_likeness
from ._statistics import ColorStatistics, quantile
from ._superpixels import Superpixels

#: A reference with less chroma than the first, in ΔE, is black and white. So is one with less than
#: the second whose chroma varies by less than the third at each lightness, as a sepia print's does.
_GRAY_CHROMA = 4.0
_TONED_CHROMA = 18.0
_TONED_VARIATION = 1.5
#: A reference is of night if its median lightness is below this.
_NIGHT_LIGHTNESS = 22.0
#: The distance from a face's centre, in face widths, within which everything is held, such as eyes
#: and lips, and that at which this ends.
_FACE_RADII = (0.4, 0.6)
#: Where a person's other skin may lie, in face widths below and beside the face's centre. It is
#: held in full between the inner numbers. A larger body also holds more sand and wood.
_BODY_BELOW = (-1.5, -1.0, 5.0, 7.0)
_BODY_BESIDE = (1.8, 3.0)
#: Colours this near to a face's, in L, a and b, are its skin. Less leaves blotches in its shadows.
_SKIN_TOLERANCE = np.array([45.0, 10.0, 12.0])


def shows_skin_in_color(reference: ColorStatistics) -> bool:
    """Return whether skin has its own colour under this look: unless it is grey, or of night."""
    chroma = reference.root_mean_square_chroma()
    histogram = reference.histograms[0]
    explained = (reference.chroma_sums[0] ** 2).sum(axis=1) @ (1 / (histogram + 1e-9))
    is_toned = chroma < _TONED_CHROMA and chroma**2 - explained < _TONED_VARIATION**2
    is_night = quantile(histogram, 0.5) < _NIGHT_LIGHTNESS
    return not (chroma < _GRAY_CHROMA or is_toned or is_night)


def skin_shares(superpixels: Superpixels, faces: Sequence[Face]) -> Floats:
    """Return from 0 to 1 how far each superpixel is a face, or the skin of its body."""
    shares = np.zeros(len(superpixels))
    could_be_skin = skin_likeness(superpixels.means)
    for face in faces:
        below, beside = ((superpixels.positions - face.center) / face.size).T
        in_face = np.interp(np.hypot(below, beside), _FACE_RADII, (1, 0))
        in_body = np.interp(below, _BODY_BELOW, (0, 1, 1, 0))
        in_body *= np.interp(np.abs(beside), _BODY_BESIDE, (1, 0))
        gaps = np.linalg.norm((superpixels.means - face.color) / _SKIN_TOLERANCE, axis=1)
        has_its_color = np.interp(gaps, (1, 1.8), (1, 0)) * could_be_skin
        shares = np.max([shares, in_face, in_body * has_its_color], axis=0)
        # A face may be smaller than a superpixel, whose centre then lies outside it.
        row, column = (face.center * superpixels.pixel_map.shape).astype(int)
        if superpixels.pixel_map[row, column] >= 0:
            shares[superpixels.pixel_map[row, column]] = 1
    return shares
