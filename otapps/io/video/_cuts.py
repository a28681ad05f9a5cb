"""Finding hard cuts: sudden, lasting changes of colour that motion does not explain.

A false cut makes the colours jump inside a shot, whereas a missed cut between two shots of like
colours costs little. So every test here is one more reason to say no.
"""

import numpy as np

from ..._types import Floats
from ._thumbnails import Thumbnails

#: Frames whose detail correlates this well show the same picture. A lower value follows rougher
#: motion, and takes more unrelated pictures for the same.
SAME_PICTURE = 0.7
#: The usual step near a frame is this quantile of the others. A higher one copes with frames that
#: are repeated, as in a cartoon, and a lower one finds cuts that follow each other closely.
_USUAL_QUANTILE = 0.8
# How many times the usual step a cut must be, in pixels or in palette. Lower values find cuts
# amid faster motion, and cut more of that motion.
_PIXEL_RATIO = 2.0
_PALETTE_RATIO = 3.5
# The least lasting change of palette, as a share of the brightness: with a new picture, and with
# the same one. Lower values find subtler cuts, and cut at smaller steps of a camera's exposure.
_MIN_CHANGE = 0.03
_MIN_REGRADE = 0.06
_MIN_CHANGED_AREA = 0.35  # less finds cuts before one backdrop, and also cuts where a title appears
_STEADY_FRAMES = 3  # on each side of a change of grade; fewer would be a flash or a fade


def find_cuts(thumbnails: Thumbnails) -> list[int]:
    """Return the number of the first frame after each hard cut."""
    numbers = np.arange(len(thumbnails))
    previous = np.maximum(numbers - 1, 0)
    palette_steps = thumbnails.palette_distance(previous, numbers)
    pixel_steps = np.array(list(map(thumbnails.pixel_distance, previous, numbers)))
    frames = range(1, len(thumbnails))
    return [frame for frame in frames if _is_cut(thumbnails, frame, palette_steps, pixel_steps)]


def _is_cut(thumbnails: Thumbnails, frame: int, palette_steps: Floats, pixel_steps: Floats) -> bool:
    """Return whether a shot starts at `frame`. Each step is a frame's distance from the last."""
    scale = thumbnails.scale(frame - 1, frame)
    if palette_steps[frame] < _MIN_CHANGE * scale:
        return False
    reach = thumbnails.flash_frames
    change = _lasting_change(thumbnails, frame)
    usual_change = _usual_step(palette_steps, frame, reach)
    if change < max(_MIN_CHANGE * scale, usual_change):
        return False

    palette_jumps = change > _PALETTE_RATIO * usual_change
    pixels_jump = pixel_steps[frame] > _PIXEL_RATIO * _usual_step(pixel_steps, frame, reach)
    if not (palette_jumps or pixels_jump):
        return False
    differences = thumbnails.align(frame - 1, frame).differences
    if np.mean(differences > _MIN_REGRADE * scale) < _MIN_CHANGED_AREA:
        return False  # the camera jerked, or only a part of the picture changed
    if not _picture_continues(thumbnails, frame):
        return True
    return palette_jumps and change > _MIN_REGRADE * scale and _is_lone_step(palette_steps, frame)


def _lasting_change(thumbnails: Thumbnails, frame: int) -> float:
    """Return the least palette distance between the frames just before `frame` and those from it.

    It is small at a flash and in flicker, because the colours come back.
    """
    reach = thumbnails.flash_frames + 1
    before = np.arange(max(frame - reach, 0), frame)
    after = np.arange(frame, min(frame + reach, len(thumbnails)))
    return float(thumbnails.palette_distance(before[:, None], after).min())


def _usual_step(steps: Floats, frame: int, reach: int) -> float:
    """Return a high quantile of the other steps within `reach` frames, or 0 if there are none."""
    others = _other_steps(steps, frame, reach)
    return float(np.quantile(others, _USUAL_QUANTILE, method="lower")) if len(others) else 0.0


def _other_steps(steps: Floats, frame: int, reach: int) -> Floats:
    """Return the steps within `reach` frames of the step to `frame`, without that one."""
    return np.append(steps[max(frame - reach, 1) : frame], steps[frame + 1 : frame + 1 + reach])


def _picture_continues(thumbnails: Thumbnails, frame: int) -> bool:
    """Return whether the same picture is seen on both sides, if need be beyond a flash."""
    gaps = range(thumbnails.flash_frames + 1)
    pairs = [(frame - 1, frame + gap) for gap in gaps if frame + gap < len(thumbnails)]
    pairs += [(frame - 1 - gap, frame) for gap in gaps[1:] if gap < frame]
    return any(thumbnails.align(*pair).correlation > SAME_PICTURE for pair in pairs)


def _is_lone_step(steps: Floats, frame: int) -> bool:
    """Return whether the colours are steady just before and just after the step to `frame`."""
    if not _STEADY_FRAMES <= frame <= len(steps) - _STEADY_FRAMES:
        return False
    others = _other_steps(steps, frame, _STEADY_FRAMES - 1)
    return bool(steps[frame] > _PALETTE_RATIO * others.max())
