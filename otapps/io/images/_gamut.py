"""An RGB space wider than sRGB, in which a picture is recoloured without leaving it."""

import functools
from collections.abc import Callable

import numpy as np

from otapps_core import lookup_3d

from ..._color_spaces import lab_to_linear, linear_to_lab, rgb_lattice, to_lab, to_rgb
from ..._types import Floats, Pixels
from ._color_tags import SRGB, made_profile

#: A primary with less of any sRGB primary than this, in linear light, is outside sRGB.
_OUTSIDE = -0.02
#: A space whose middle grey has more linear light than this is close to linear. It leaves the
#: shadows few nodes, so its tables have the larger of these sides.
_NEARLY_LINEAR = 0.35
_TABLE_SIZES = (33, 65)


def is_wide(profile: bytes) -> bool:
    """Return whether an ICC profile has a primary outside sRGB."""
    return bool(_converted(np.eye(3), profile, _linear_srgb()).min() < _OUTSIDE)


def own_table(profile: bytes, moves: Callable[[Pixels], Pixels]) -> Floats:
    """Return the table from this space to itself that makes these moves in CIELAB."""
    return move_colors(_nodes(profile), profile, moves)


def move_colors(rgb: Pixels, profile: bytes | None, moves: Callable[[Pixels], Pixels]) -> Pixels:
    """Move colours of this space, or else of sRGB, in CIELAB, and return them in the same space.

    A colour outside sRGB moves as its nearest inside does, since looks are fitted in sRGB.
    """
    if profile is None:
        colors = to_lab(rgb).reshape(-1, 3)
        return to_rgb(colors + moves(colors)).reshape(rgb.shape)
    linear = _converted(rgb, profile, _linear_srgb()).reshape(-1, 3)
    moved = linear_to_lab(linear) + moves(linear_to_lab(linear.clip(0, 1)))
    encoded = _converted(lab_to_linear(moved), _linear_srgb(), profile)
    return np.nan_to_num(encoded).clip(0, 1).reshape(rgb.shape)


def roughly_srgb(pixels: Pixels, profile: bytes) -> Pixels:
    """Convert pixels to sRGB through a table. That is good enough to fit on, and is quick."""
    return lookup_3d(_table_to_srgb(profile), pixels)


@functools.lru_cache(4)
def _table_to_srgb(profile: bytes) -> Floats:
    """Return the sRGB of each node of this space's table."""
    return to_rgb(linear_to_lab(_converted(_nodes(profile), profile, _linear_srgb())))


def _nodes(profile: bytes) -> Floats:
    """Return the colours at which a table samples this space."""
    middle_gray = _converted(np.full((1, 3), 0.5), profile, _linear_srgb()).mean()
    return rgb_lattice(_TABLE_SIZES[bool(middle_gray > _NEARLY_LINEAR)])


def _linear_srgb() -> bytes:
    """Return the ICC profile of sRGB's primaries in linear light."""
    return made_profile(SRGB, 1.0)


def _converted(colors: Pixels, source: bytes, target: bytes) -> Floats:
    """Convert RGB between two ICC profiles, by the relative colorimetric intent and unclipped."""
    from imagecodecs import cms_transform

    rows = np.ascontiguousarray(colors.reshape(1, -1, 3), np.float32)
    out = cms_transform(
        rows, source, target, colorspace="rgb", outcolorspace="rgb", planar=False, intent=1
    )
    return out.astype(np.float64).reshape(colors.shape)
