"""Colour spaces that a file declares without an ICC profile, as profiles."""

import functools
import struct
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._color_spaces import to_linear

_Chromaticities = tuple[float, ...]  # x and y of white, red, green and blue
SRGB: _Chromaticities = (0.3127, 0.3290, 0.64, 0.33, 0.30, 0.60, 0.15, 0.06)
#: By their numbers in ITU-T H.273. The others are near enough to sRGB's.
_PRIMARIES = {
    9: (0.3127, 0.3290, 0.708, 0.292, 0.170, 0.797, 0.131, 0.046),
    11: (0.314, 0.351, 0.680, 0.320, 0.265, 0.690, 0.150, 0.060),
    12: (0.3127, 0.3290, 0.680, 0.320, 0.265, 0.690, 0.150, 0.060),
}
_GAMMAS = {4: 2.2, 5: 2.8, 8: 1.0}
HDR_TRANSFERS = (16, 18)
_ADOBE_RGB = (0.3127, 0.3290, 0.64, 0.33, 0.21, 0.71, 0.15, 0.06), 563 / 256
_USUAL_GAMMA = 2.15, 2.25  # which programs write when they mean sRGB


def code_points(head: bytes) -> tuple[int, int] | None:
    """The primaries and the transfer function, from the start of a PNG, an AVIF or a HEIC."""
    if head.startswith(b"\x89PNG"):
        at = head.partition(b"IDAT")[0].find(b"\0\0\0\4cICP")
        return (head[at + 8], head[at + 9]) if 0 <= at < len(head) - 10 else None
    at = head.partition(b"mdat")[0].find(b"colrnclx") if head[4:8] == b"ftyp" else -1
    return struct.unpack_from(">HH", head, at + 8) if 0 <= at < len(head) - 12 else None


def declared_profile(
    codes: tuple[int, int] | None, info: Mapping[Any, Any], adobe: bool, grey: bool
) -> bytes | None:
    """None for sRGB. `info` is Pillow's, and `adobe` says that the EXIF names Adobe RGB."""
    primaries, gamma = SRGB, None
    if codes is not None:
        primaries, gamma = _PRIMARIES.get(codes[0], SRGB), _GAMMAS.get(codes[1])
    elif adobe:
        primaries, gamma = _ADOBE_RGB
    elif "srgb" not in info:
        stated = info.get("chromaticity", SRGB)
        if len(stated) == 8 and min(stated[1::2]) > 0 and not np.allclose(stated, SRGB, atol=0.005):
            primaries = tuple(stated)
        if 0.1 < info.get("gamma", 0) < 10:
            gamma = 1 / info["gamma"]
            gamma = (
                None if primaries == SRGB and _USUAL_GAMMA[0] < gamma < _USUAL_GAMMA[1] else gamma
            )
    if gamma is None and (grey or primaries == SRGB):
        return None
    return made_profile(None if grey else primaries, gamma)


@functools.lru_cache(16)
def made_profile(primaries: _Chromaticities | None, gamma: float | None) -> bytes:
    """With no primaries it is grey, and with no gamma it has sRGB's curve."""
    from imagecodecs import cms_profile

    curve: dict[str, Any] = {"gamma": gamma}
    if gamma is None:
        curve = {
            "transferfunction": (to_linear(np.linspace(0, 1, 1024)) * 65535).round().astype("u2")
        }
    if primaries is None:
        return cms_profile("gray", **curve)
    white, *corners = ((*primaries[k : k + 2], 1.0) for k in range(0, 8, 2))
    return cms_profile("rgb", whitepoint=white, primaries=sum(corners, ()), **curve)
