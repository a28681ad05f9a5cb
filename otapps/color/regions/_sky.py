"""Finding a sky that has been matched to foliage, for want of a sky in the reference.

Any other colour could be a sky's, at some hour. A smooth green, such as a painted wall's, is a look
that the user may well want.
"""

from collections.abc import Sequence

import numpy as np

from ..._types import Floats
from ._graph import geodesic_depths
from ._superpixels import Superpixels

# Each pair gives the value at which something begins to hold, and that at which it holds in full.
#: A sky is reached from the top edge with little change of colour, in ΔE, and lies high up.
_DEPTH = (60.0, 35.0)
_HEIGHT = (0.75, 0.55)
#: It is blue, which is a low b, or else it is pale and light.
_BLUE = (-3.0, -8.0)
_PALE_CHROMA = (16.0, 10.0)
_LIGHT = (50.0, 65.0)
#: Its mean log gradient is low.
_SMOOTH = (1.0, 0.5)
#: Foliage has a low a and a high b, and a mean log gradient that is above a cloudy sky's.
_FOLIAGE_A = (0.0, -5.0)
_FOLIAGE_B = (6.0, 12.0)
_ROUGH = (1.0, 1.3)
#: A sky that is not blue is on the whole at least this light. Less also holds grey walls.
_LEAST_OVERCAST = 80.0
#: The least share of the picture that a sky covers. Smaller patches of blue may be anything.
_LEAST_AREA = 0.04
#: The least share of the sky that is matched to foliage. Less also holds skies that have partners.
_MATCHED_TO_FOLIAGE = 0.35


def unmatched_sky_shares(
    source: Superpixels, reference: Sequence[Superpixels], partner_shares: Floats
) -> Floats:
    """Return from 0 to 1 how far each superpixel is part of a sky that would turn green."""
    sky = _sky_shares(source)
    area = sky @ source.masses
    if source.labels is not None or area < _LEAST_AREA:
        return np.zeros(len(source))
    sky_weights = sky * source.masses / area
    sky_lightness, _, sky_b = sky_weights @ source.means
    if sky_b > _BLUE[0] and sky_lightness < _LEAST_OVERCAST:
        return np.zeros(len(source))
    _, a, b = np.vstack([picture.means for picture in reference]).T
    texture = np.concatenate([picture.texture - np.log(picture.stretch) for picture in reference])
    foliage = _ramp(a, _FOLIAGE_A) * _ramp(b, _FOLIAGE_B) * _ramp(texture, _ROUGH)
    matched = sky_weights @ partner_shares @ foliage
    return sky * (matched >= _MATCHED_TO_FOLIAGE)


def _sky_shares(superpixels: Superpixels) -> Floats:
    """Return from 0 to 1 how much each superpixel looks like a daytime sky."""
    lightness, a, b = superpixels.means.T
    is_pale = _ramp(np.hypot(a, b), _PALE_CHROMA) * _ramp(lightness, _LIGHT)
    shares = np.maximum(_ramp(b, _BLUE), is_pale) * _ramp(superpixels.texture, _SMOOTH)
    shares *= _ramp(superpixels.positions[:, 0], _HEIGHT)
    return shares * _ramp(geodesic_depths(superpixels, superpixels.pixel_map[0]), _DEPTH)


def _ramp(values: Floats, ends: tuple[float, float]) -> Floats:
    """Return 0 at the first end and 1 at the second, and a straight line between them."""
    return np.clip((values - ends[0]) / (ends[1] - ends[0]), 0, 1)
