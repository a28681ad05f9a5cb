"""ICC profiles for the colour spaces that a file declares without one."""

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..._color_spaces import to_linear

_Chromaticities = tuple[float, ...]  # x and y of white, red, green and blue
SRGB: _Chromaticities = (0.3127, 0.3290, 0.64, 0.33, 0.30, 0.60, 0.15, 0.06)
_ADOBE_RGB: _Chromaticities = (0.3127, 0.3290, 0.64, 0.33, 0.21, 0.71, 0.15, 0.06)
_ADOBE_GAMMA = 563 / 256
#: The primaries of ITU-T H.273 by their code points. 9 is BT.2020, and 12 is Display P3.
_PRIMARIES = {
    1: SRGB,
    4: (0.310, 0.316, 0.67, 0.33, 0.21, 0.71, 0.14, 0.08),
    5: (0.3127, 0.3290, 0.64, 0.33, 0.29, 0.60, 0.15, 0.06),
    6: (0.3127, 0.3290, 0.630, 0.340, 0.310, 0.595, 0.155, 0.070),
    7: (0.3127, 0.3290, 0.630, 0.340, 0.310, 0.595, 0.155, 0.070),
    8: (0.310, 0.316, 0.681, 0.319, 0.243, 0.692, 0.145, 0.049),
    9: (0.3127, 0.3290, 0.708, 0.292, 0.170, 0.797, 0.131, 0.046),
    11: (0.314, 0.351, 0.680, 0.320, 0.265, 0.690, 0.150, 0.060),
    12: (0.3127, 0.3290, 0.680, 0.320, 0.265, 0.690, 0.150, 0.060),
    22: (0.3127, 0.3290, 0.630, 0.340, 0.295, 0.605, 0.155, 0.077),
}
_GAMMAS = {4: 2.2, 5: 2.8, 8: 1.0}  # the transfer functions that are power laws
_SRGB_TRANSFERS = (1, 6, 13, 14, 15)  # sRGB's own, and those of SDR video, which are read as it
_UNSPECIFIED = 2
HDR_TRANSFERS = (16, 18)  # PQ and HLG
_SRGB_LIKE_GAMMAS = (2.15, 2.25)  # programs write a gamma between these when they mean sRGB


class CodePoints(NamedTuple):
    """A colour space, in the numbers of ITU-T H.273."""

    primaries: int
    transfer: int

    @property
    def is_understood(self) -> bool:
        """Whether both numbers are ones for which a profile can be built."""
        return self.primaries in _PRIMARIES and self.transfer in (*_GAMMAS, *_SRGB_TRANSFERS)

    @property
    def is_unspecified(self) -> bool:
        """Whether neither number says anything."""
        return self.primaries == self.transfer == _UNSPECIFIED


def declared_profile(
    codes: CodePoints | None, png_chunks: Mapping[str, Any], adobe_rgb: bool, gray: bool
) -> bytes | None:
    """Return a profile for the colour space that a file's tags declare, or None for sRGB.

    Code points come first, then a PNG's sRGB chunk, a camera's mark for Adobe RGB, and a PNG's
    gAMA and cHRM chunks.
    """
    gamma: float | None
    if codes is not None and not codes.is_unspecified:
        primaries = _PRIMARIES.get(codes.primaries, SRGB)
        gamma = _GAMMAS.get(codes.transfer)
    elif "srgb" in png_chunks:
        return None
    elif adobe_rgb:
        primaries = _ADOBE_RGB
        gamma = _ADOBE_GAMMA
    else:
        primaries = _png_primaries(png_chunks)
        gamma = _png_gamma(png_chunks, primaries)
    if gamma is None and (gray or primaries == SRGB):
        return None
    return made_profile(None if gray else primaries, gamma)


@functools.lru_cache(16)
def made_profile(primaries: _Chromaticities | None, gamma: float | None) -> bytes:
    """Build an ICC profile. With no primaries it is grey, and with no gamma it has sRGB's curve."""
    from imagecodecs import cms_profile

    curve: dict[str, Any] = {"gamma": gamma}
    if gamma is None:
        table = to_linear(np.linspace(0, 1, 1024)) * 65535
        curve = {"transferfunction": table.round().astype(np.uint16)}
    if primaries is None:
        return cms_profile("gray", **curve)
    white, red, green, blue = ((*primaries[k : k + 2], 1.0) for k in range(0, 8, 2))  # as xyY
    return cms_profile("rgb", whitepoint=white, primaries=red + green + blue, **curve)


def _png_primaries(png_chunks: Mapping[str, Any]) -> _Chromaticities:
    """Return the chromaticities of a cHRM chunk, or sRGB's if they are near those or invalid."""
    stated = png_chunks.get("chromaticity", SRGB)
    is_valid = len(stated) == 8 and min(stated[1::2]) > 0
    if is_valid and not np.allclose(stated, SRGB, atol=0.005):
        return tuple(stated)
    return SRGB


def _png_gamma(png_chunks: Mapping[str, Any], primaries: _Chromaticities) -> float | None:
    """Return the decoding gamma of a gAMA chunk, or None if it is invalid or stands for sRGB."""
    if not 0.1 < png_chunks.get("gamma", 0) < 10:
        return None
    gamma = 1 / png_chunks["gamma"]
    low, high = _SRGB_LIKE_GAMMAS
    return None if primaries == SRGB and low < gamma < high else gamma
