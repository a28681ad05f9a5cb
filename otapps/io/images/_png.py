"""What Pillow does not read from a PNG: 16-bit colour, and the cICP chunk."""

import io
import struct
from typing import BinaryIO

import numpy as np

from ..._pixels import full_scale, has_alpha, with_channels
from ..._types import Pixels
from ._color_tags import CodePoints

_SIGNATURE_SIZE = 8
_CRC_SIZE = 4
# Narrow-range samples, in 8 bits.
_NARROW_BLACK = 16
_NARROW_WHITE = 235


def deep_png_samples(file: BinaryIO) -> Pixels:
    """Decode a PNG with all its 16 bits."""
    from imagecodecs import png_decode

    file.seek(0)
    return png_decode(file.read())


def read_cicp(file: BinaryIO) -> tuple[CodePoints | None, bool]:
    """Return the code points of any valid cICP chunk, and whether the samples are narrow-range."""
    file.seek(_SIGNATURE_SIZE)
    while True:
        size, name = struct.unpack(">I4s", file.read(8))
        if name in (b"IDAT", b"IEND"):
            return None, False
        if name == b"cICP" and size == 4:
            primaries, transfer, matrix, full_range = file.read(4)
            if matrix != 0:  # a PNG is always RGB
                return None, False
            return CodePoints(primaries, transfer), not full_range
        file.seek(size + _CRC_SIZE, io.SEEK_CUR)


def to_full_range(samples: Pixels) -> Pixels:
    """Stretch narrow-range colours to the whole range of their type. Alpha is always full-range."""
    pixels = with_channels(samples).copy()
    white = full_scale(pixels)
    levels = np.arange(white + 1) * 256 / (white + 1)
    stretched = (levels - _NARROW_BLACK) / (_NARROW_WHITE - _NARROW_BLACK)
    table = (stretched.clip(0, 1) * white).round().astype(pixels.dtype)
    count = pixels.shape[-1] - has_alpha(pixels)
    pixels[..., :count] = table[pixels[..., :count]]
    return pixels
