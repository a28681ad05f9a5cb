"""sRGB and CIELAB (D65), on arrays whose last axis is the colour.

scikit-image has both, but takes longer to import than a photograph takes to recolour.
"""

import numpy as np

from ._types import Floats

_PRIMARIES = np.array(
    [[0.412453, 0.357580, 0.180423], [0.212671, 0.715160, 0.072169], [0.019334, 0.119193, 0.950227]]
)
_TO_XYZ = _PRIMARIES / _PRIMARIES.sum(axis=1, keepdims=True)  # relative to white
_TO_LAB = np.array([[0, 116, 0], [500, -500, 0], [0, 200, -200]])
_OFFSET, _KNEE = np.array([16, 0, 0]), 6 / 29


def to_linear(rgb: Floats) -> Floats:
    return np.where(rgb > 0.04045, ((rgb.clip(0) + 0.055) / 1.055) ** 2.4, rgb / 12.92)


def linear_to_lab(linear: Floats) -> Floats:
    xyz = linear @ _TO_XYZ.T
    roots = np.where(xyz > _KNEE**3, np.cbrt(xyz), xyz / (3 * _KNEE**2) + 4 / 29)
    return roots @ _TO_LAB.T - _OFFSET


def lab_to_linear(lab: Floats) -> Floats:
    roots = (lab + _OFFSET) @ np.linalg.inv(_TO_LAB).T
    xyz = np.where(roots > _KNEE, roots * roots * roots, 3 * _KNEE**2 * (roots - 4 / 29))
    return xyz @ np.linalg.inv(_TO_XYZ).T


def to_lab(rgb: Floats) -> Floats:
    """From sRGB in [0, 1]."""
    return linear_to_lab(to_linear(rgb))


def to_rgb(lab: Floats) -> Floats:
    """To sRGB, clipped to [0, 1]."""
    linear = lab_to_linear(lab).clip(0, 1)
    return np.where(linear > 0.0031308, 1.055 * linear ** (1 / 2.4) - 0.055, 12.92 * linear)


def lattice(size: int) -> Floats:
    """Evenly spaced sRGB colours in Lab, indexed by red, green and blue."""
    return to_lab(np.indices((size,) * 3).transpose(1, 2, 3, 0) / (size - 1))


def squared_distances(x: Floats, y: Floats) -> Floats:
    return ((x * x).sum(axis=1)[:, None] + (y * y).sum(axis=1) - x @ (2 * y.T)).clip(0)
