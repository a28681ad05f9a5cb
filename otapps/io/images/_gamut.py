"""An RGB space wider than sRGB, in which a picture is recoloured without leaving it."""

import functools
from collections.abc import Callable

import numpy as np

from otapps_core import lookup_3d

from ..._color_spaces import lab_to_linear, linear_to_lab, to_rgb
from ..._types import Floats, Pixels
from ._color_tags import SRGB, made_profile

_OUTSIDE = -0.02  # linear sRGB, past which a corner of the space is not rounding


def is_wide(profile: bytes) -> bool:
    return bool(_converted(np.eye(3), profile, _linear()).min() < _OUTSIDE)


def own_table(profile: bytes, moves: Callable[[Floats], Floats]) -> Floats:
    """The table from this space to itself that makes these moves in Lab."""
    nodes = _nodes(profile)
    colours = nodes.reshape(-1, 3)
    inside = linear_to_lab(lab_to_linear(colours).clip(0, 1))
    moved = _converted(lab_to_linear(colours + moves(inside)), _linear(), profile)
    return np.nan_to_num(moved).clip(0, 1).reshape(nodes.shape)


def roughly_srgb(pixels: Pixels, profile: bytes) -> Pixels:
    """Good enough to fit on, and far quicker than the profile itself."""
    return lookup_3d(to_rgb(_nodes(profile)), pixels)


@functools.lru_cache(4)
def _nodes(profile: bytes) -> Floats:
    """In Lab. A linear encoding leaves the shadows few nodes, so it gets more."""
    size = 65 if _converted(np.full((1, 3), 0.5), profile, _linear()).mean() > 0.35 else 33
    grid = np.indices((size,) * 3).transpose(1, 2, 3, 0) / (size - 1)
    return linear_to_lab(_converted(grid, profile, _linear()))


def _linear() -> bytes:
    return made_profile(SRGB, 1.0)


def _converted(colours: Floats, source: bytes, target: bytes) -> Floats:
    """Floats are not clipped."""
    from imagecodecs import cms_transform

    rows = np.ascontiguousarray(colours.reshape(1, -1, 3), np.float32)
    out = cms_transform(
        rows, source, target, colorspace="rgb", outcolorspace="rgb", planar=False, intent=1
    )
    return out.astype(np.float64).reshape(colours.shape)
