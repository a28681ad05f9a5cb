"""From PyAV's decoded frames to RGB arrays."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ..._types import Pixels

# The numbers that ITU-T H.273 gives to matrices, primaries and transfer functions alike.
BT709 = 1
UNSPECIFIED = 2
# FFmpeg's numbers for the range of the samples.
LIMITED_RANGE = 1
_FULL_RANGE = 2
#: PyAV's names for the YCbCr matrices. Any other is BT.601.
_MATRICES = {BT709: "ITU709", 4: "FCC", 7: "SMPTE240M", 9: "BT2020", 10: "BT2020"}
# A picture that is taller or wider than these is high definition.
_TALLEST_SD = 576
_WIDEST_SD = 1279


def upright_rgb(frame: Any) -> Pixels:
    """Return a frame as 8-bit RGB, turned as a player would show it."""
    pixels = frame.to_ndarray(interpolation=accurate_interpolation(), **_rgb_options(frame))
    return np.rot90(pixels, quarter_turns(frame))


def shrunk_rgb(frames: Iterable[Any], width: int, height: int) -> Iterator[Pixels]:
    """Yield each frame as 8-bit RGB, averaged down to this size and not turned."""
    from av.video.reformatter import Interpolation, VideoReformatter

    reformatter = VideoReformatter()
    flags = Interpolation.AREA | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT
    for frame in frames:
        options = _rgb_options(frame)
        small = reformatter.reformat(frame, width, height, interpolation=flags, **options)
        yield small.to_ndarray()


def has_alpha_channel(frame: Any) -> bool:
    """Return whether a frame's pixel format has an alpha channel, even an opaque one."""
    return any(component.is_alpha for component in frame.format.components)


def alpha_channel(frame: Any) -> Pixels:
    """Return a frame's opacity as 8 bits, not turned."""
    return frame.to_ndarray(format="rgba", interpolation=accurate_interpolation())[..., 3]


def quarter_turns(frame: Any) -> int:
    """Return the number of anticlockwise quarter turns that make a frame upright."""
    return round(frame.rotation / 90)


def accurate_interpolation() -> Any:
    """Return the flags for an accurate conversion. FFmpeg's default darkens by a level or two."""
    from av.video.reformatter import Interpolation

    return Interpolation.BILINEAR | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT


def _rgb_options(frame: Any) -> dict[str, Any]:
    """Return the arguments with which PyAV converts this frame to full-range RGB."""
    full_range = frame.color_range == _FULL_RANGE or frame.format.name.startswith("yuvj")
    return {
        "format": "rgb24",
        "src_colorspace": _matrix(frame),
        "src_color_range": "JPEG" if full_range else "MPEG",
        "dst_color_range": "JPEG",
    }


def _matrix(frame: Any) -> str:
    """Return the name of a frame's YCbCr matrix. If it states none, go by size, as players do."""
    is_hd = frame.height > _TALLEST_SD or frame.width > _WIDEST_SD
    if frame.colorspace == UNSPECIFIED and is_hd:
        return _MATRICES[BT709]
    return _MATRICES.get(frame.colorspace, "ITU601")
