"""Finding fades to and from black or white."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._types import Vectors
from ._thumbnails import Thumbnails

# A blank frame is flat, and nearly black or white. Larger values allow for more noise, and take
# very dark pictures for blank.
_BLANK_CONTRAST = 4
_BLANK_LEVEL = 24
#: A fade that stops short of blank has at most this share of the picture left. A larger share
#: takes changes of exposure for fades.
_FADED_SHARE = 0.3
_DIP_LEVEL = 32  # the most that is left between two such fades; more cuts where a shadow passes
_MIN_SLOPE = 0.3  # a fade has ended when it slows to this share of its mean rate
_LOOKAHEAD = 3  # frames over which that rate is measured, since frames may be repeated
_LONGEST_SECONDS = 5  # a slower change is one of lighting


def find_blanks(thumbnails: Thumbnails) -> list[range]:
    """Return the runs of black or white frames, and the low point of each dip nearly to those."""
    near_limit = np.minimum(*_visibilities(thumbnails)) <= _BLANK_LEVEL
    is_blank = near_limit & (thumbnails.contrast <= _BLANK_CONTRAST)
    for visibility in _visibilities(thumbnails):
        is_blank[list(_dips(visibility, _longest_fade(thumbnails)))] = True
    edges = np.flatnonzero(np.diff(is_blank, prepend=False, append=False))
    return [range(start, stop) for start, stop in edges.reshape(-1, 2)]


def fading_frames(thumbnails: Thumbnails, blanks: list[range], shot: range) -> Any:
    """Return, for each frame of a shot, whether it is blank or part of a fade."""
    longest = _longest_fade(thumbnails)
    is_fading = np.zeros(len(shot), bool)
    low_points = {0, len(shot) - 1}
    for blank in blanks:
        start = max(blank.start, shot.start) - shot.start
        stop = min(blank.stop, shot.stop) - shot.start
        if start < stop:
            is_fading[start:stop] = True
            low_points |= {start, stop - 1}
    for visibility in _visibilities(thumbnails, slice(shot.start, shot.stop)):
        for low in low_points:
            fade_in = _fade_length(visibility[low:], longest)
            fade_out = _fade_length(visibility[low::-1], longest)
            is_fading[low : low + fade_in] = True
            is_fading[low + 1 - fade_out : low + 1] = True
    return is_fading


def _visibilities(thumbnails: Thumbnails, frames: slice = slice(None)) -> tuple[Vectors, Vectors]:
    """Return how far each frame's brightness is from black, and how far from white."""
    brightness = thumbnails.brightness[frames]
    return brightness, 255 - brightness


def _longest_fade(thumbnails: Thumbnails) -> int:
    """Return the most frames that a fade may last."""
    return max(round(_LONGEST_SECONDS * thumbnails.frames_per_second), 2 * _LOOKAHEAD)


def _dips(visibility: Vectors, longest: int) -> Iterator[int]:
    """Yield the frames at which a fade out turns straight into a fade in."""
    inner = visibility[1:-1]
    is_minimum = (inner <= visibility[:-2]) & (inner < visibility[2:]) & (inner <= _DIP_LEVEL)
    for low in np.flatnonzero(is_minimum) + 1:
        fade_in = _fade_length(visibility[low:], longest)
        fade_out = _fade_length(visibility[low::-1], longest)
        if min(fade_in, fade_out) > 1:
            yield int(low)


def _fade_length(visibility: Vectors, longest: int) -> int:
    """Return the length of the fade in with which these frames begin, or 0 if there is none."""
    visibility = visibility[: longest + 1]
    end = 0
    while end + 1 < len(visibility):
        ahead = visibility[end + 1 : end + 1 + _LOOKAHEAD]
        rate = (ahead[-1] - visibility[end]) / len(ahead)
        mean_rate = (visibility[end] - visibility[0]) / max(end, 1)
        if rate <= _MIN_SLOPE * mean_rate:
            break
        end += 1
    rise = visibility[end] - visibility[0]
    if rise <= _BLANK_CONTRAST or visibility[0] > _FADED_SHARE * visibility[end]:
        return 0
    is_sudden = np.diff(visibility[: end + 1]).max() > 0.75 * rise
    return 0 if is_sudden else end
