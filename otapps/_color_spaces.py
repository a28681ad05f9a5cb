"""sRGB and CIELAB (D65), on arrays whose last axis is the colour.

scikit-image has both, but takes longer to import than a photograph takes to recolour. The
conversions keep float32 as float32.
"""

import numpy as np

from ._types import Floats, Pixels, Vectors

_PRIMARIES = np.array(
    [[0.412453, 0.357580, 0.180423], [0.212671, 0.715160, 0.072169], [0.019334, 0.119193, 0.950227]]
)
#: From linear RGB to XYZ relative to white, and from the cube roots of that to (L + 16, a, b).
_TO_XYZ = _PRIMARIES / _PRIMARIES.sum(axis=1, keepdims=True)
_TO_LAB = np.array([[0, 116, 0], [500, -500, 0], [0, 200, -200]])
#: Below this cube root, CIELAB is linear.
_KNEE = 6 / 29


def to_linear(rgb: Pixels) -> Pixels:
    """Undo sRGB's transfer function."""
    return np.where(rgb > 0.04045, ((rgb.clip(0) + 0.055) / 1.055) ** 2.4, rgb / 12.92)


_LINEAR_OF_BYTE = to_linear(np.arange(256) / 255).astype(np.float32)


def linear_to_lab(linear: Pixels) -> Pixels:
    """Convert linear sRGB to CIELAB."""
    xyz = _transformed(linear, _TO_XYZ)
    # NumPy has vector code for exp and log on more processors than it has for the cube root.
    cube_roots = np.exp(np.log(np.maximum(xyz, _KNEE**3)) / 3)
    lab = _transformed(cube_roots + np.minimum(xyz - _KNEE**3, 0) / (3 * _KNEE**2), _TO_LAB)
    lab[..., 0] -= 16
    return lab


def lab_to_linear(lab: Pixels) -> Pixels:
    """Convert CIELAB to linear sRGB, which may lie outside [0, 1]."""
    roots = _transformed(lab, np.linalg.inv(_TO_LAB)) + 4 / 29
    xyz = np.where(roots > _KNEE, roots * roots * roots, 3 * _KNEE**2 * (roots - 4 / 29))
    return _transformed(xyz, np.linalg.inv(_TO_XYZ))


def to_lab(rgb: Pixels) -> Pixels:
    """Convert sRGB in [0, 1] to CIELAB."""
    return linear_to_lab(to_linear(rgb))


def bytes_to_lab(rgb: Pixels) -> Vectors:
    """Convert 8-bit sRGB to CIELAB."""
    return linear_to_lab(_LINEAR_OF_BYTE.take(rgb))


def to_rgb(lab: Pixels) -> Pixels:
    """Convert CIELAB to sRGB, clipped to [0, 1]."""
    linear = lab_to_linear(lab).clip(0, 1)
    encoded = 1.055 * np.exp(np.log(np.maximum(linear, 0.0031308)) / 2.4) - 0.055
    return np.where(linear > 0.0031308, np.minimum(encoded, 1), 12.92 * linear)


def rgb_lattice(size: int) -> Floats:
    """Return evenly spaced RGB colours, indexed by red, green and blue."""
    return np.indices((size,) * 3).transpose(1, 2, 3, 0) / (size - 1)


def lattice(size: int) -> Floats:
    """Return evenly spaced sRGB colours in CIELAB, indexed by red, green and blue."""
    return to_lab(rgb_lattice(size))


def squared_distances(x: Floats, y: Floats) -> Floats:
    """Return the squared Euclidean distance from each row of `x` to each row of `y`."""
    return ((x * x).sum(axis=1)[:, None] + (y * y).sum(axis=1) - x @ (2 * y.T)).clip(0)


def _transformed(colors: Pixels, matrix: Pixels) -> Pixels:
    """Multiply each colour by a matrix, in one product and in the colours' own precision."""
    dtype = np.result_type(colors.dtype, np.float32)
    return (colors.reshape(-1, 3) @ matrix.T.astype(dtype)).reshape(colors.shape)
