"""What keeps its own colour and follows only the light: skin, and a sky with no counterpart."""

import numpy as np

from .._color_spaces import squared_distances
from .._types import Floats
from ._palette import Palette

#: Hue in degrees, chroma and lightness: where skin of any tone begins, is certain, and ends.
_HUE, _CHROMA, _LIGHTNESS = (12, 28, 74, 90), (3, 7, 34, 48), (5, 12, 88, 97)
#: Neighbouring pixels of skin differ by less than the first, in ΔE. Leaves pass the second.
_SMOOTH = 3.0, 6.0
#: Colours this near to skin's, in L, a and b, are held too. Less leaves blotches in its highlights.
_MARGIN = np.array([22, 8, 9])
#: The share of a picture that is skin, from which its hair, which has the same hues, is held too.
_SOME_SKIN = 0.01, 0.04
#: The share of a picture that is sky, below which it has none, and from which it has.
_SOME_SKY = 0.04, 0.12
#: The share of the change in the light's colour, and in exposure, that skin takes; and the most, in
#: ΔE. More blends a face into the picture, and makes it less the same person's.
_TINT, _EXPOSURE, _MOST_TINT, _MOST_EXPOSURE = 0.5, 0.3, 7.0, 0.15
_GREENEST = -2.0  # in a. Light is warm or cool, so any more green is the reference's content.


def skin_weights(palette: Palette) -> Floats:
    """From 0 to 1, for each sample. A shade of skin brings along its shadows and highlights."""
    lightness, a, b = palette.colours.T
    ranges = (
        (np.degrees(np.arctan2(b, a)), _HUE),
        (np.hypot(a, b), _CHROMA),
        (lightness, _LIGHTNESS),
    )
    coloured = np.prod([np.interp(x, edges, [0, 1, 1, 0]) for x, edges in ranges], axis=0)
    shades = np.interp(_by_shade(palette, coloured), [0.25, 0.7], [0, 1]) * _smooth(palette)
    gaps = squared_distances(palette.colours / _MARGIN, palette.shades / _MARGIN)
    near = (shades * np.exp(-gaps / 2)).max(axis=1)
    present = np.interp(shades @ palette.masses, _SOME_SKIN, [0, 1])
    return np.maximum(np.maximum(shades[palette.shade_of], present) * coloured, near**2)


def sky_weights(source: Palette, reference: Palette) -> Floats:
    """From 0 to 1, for each sample of the source."""
    lightness, a, b = source.shades.T
    pale = np.interp(np.hypot(a, b), [18, 30], [1, 0]) * np.interp(lightness, [50, 65], [0, 1])
    own = _high_and_smooth(source) * np.maximum(pale, (b < -5) & (a < -b / 2) & (lightness > 30))
    lightness, a, b = reference.shades.T
    theirs = (
        _high_and_smooth(reference) * (lightness > 25) * ~((a < 2) & (b > 8) & (lightness < 85))
    )
    has, gives = np.interp([own @ source.masses, theirs @ reference.masses], _SOME_SKY, [0, 1])
    return own[source.shade_of] * has * (1 - gives)


def _high_and_smooth(palette: Palette) -> Floats:
    height = _by_shade(palette, palette.places[:, 0]) / (palette.places[:, 0].max() + 1e-9)
    return np.interp(height, [0.45, 0.6], [1, 0]) * _smooth(palette, 2)


def _smooth(palette: Palette, strictness: float = 1) -> Floats:
    """For each shade. It goes by a geometric mean, which a few edges hardly move."""
    steps = np.linalg.norm(palette.neighbours - palette.colours, axis=2).mean(axis=0)
    grain = np.exp(_by_shade(palette, np.log(steps + 0.5))) - 0.5
    return np.interp(strictness * grain, _SMOOTH, [1, 0])


def _by_shade(palette: Palette, values: Floats) -> Floats:
    return np.bincount(palette.shade_of, values) / np.bincount(palette.shade_of)


def lit(source: Palette, reference: Palette, moves: Floats, weights: Floats) -> Floats:
    """Each sample's move, under the light alone: at most half of what `moves` does to these."""
    lightness = source.colours[:, 0]
    gain = _EXPOSURE * (weights @ moves[:, 0]) / (weights @ lightness + 1e-9)
    tint = _TINT * (_light(reference.colours) - _light(source.colours))
    tint[0] = max(tint[0], _GREENEST)
    tint *= min(1, _MOST_TINT / (np.linalg.norm(tint) + 1e-9))
    # Light multiplies, so a shadow changes less than a highlight; and white has no room to rise.
    rise = np.clip(gain, -_MOST_EXPOSURE, _MOST_EXPOSURE) * np.minimum(
        lightness, 2 * (100 - lightness)
    )
    own = np.column_stack([rise, np.outer((lightness + 16) / 100, tint)])
    sizes = [weights @ np.linalg.norm(x, axis=1) for x in (own, moves)]
    return own * min(1, 0.5 * sizes[1] / (sizes[0] + 1e-9))


def _light(colours: Floats) -> Floats:
    """The a and b of the brightest colours, where the palest count most."""
    bright = colours[colours[:, 0] >= np.quantile(colours[:, 0], 0.85)]
    return np.average(bright[:, 1:], axis=0, weights=1 / (10 + np.hypot(*bright[:, 1:].T)))
