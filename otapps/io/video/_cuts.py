"""Finding hard cuts: sudden, lasting changes of colour that motion does not explain.

A false cut makes the colours jump inside a shot, whereas a missed cut between two shots of like
colours costs little. So every test here is one more reason to say no.
"""

import numpy as np

from ..._types import Floats, Vectors
from ._thumbnails import DARK_OFFSET, Thumbnails, rms

#: Frames whose detail correlates this well show the same picture. A lower value follows rougher
#: motion, and takes more unrelated pictures for the same.
_SAME_PICTURE = 0.7
#: The usual step near a frame is this quantile of the others. A higher one copes with motion that
#: starts suddenly, and a lower one finds cuts that follow each other closely.
_USUAL_QUANTILE = 0.8
# How many times the usual step a cut must be, in pixels or in palette. Lower values find cuts
# amid faster motion, and cut more of that motion.
_PIXEL_RATIO = 2.0
_PALETTE_RATIO = 3.0
# The least lasting change of palette, as a share of the brightness: with a new picture, and with
# the same one. Lower values find subtler cuts, and cut at smaller steps of a camera's exposure.
_MIN_CHANGE = 0.03
_MIN_REGRADE = 0.06
_MIN_CHANGED_AREA = 0.6  # less finds cuts before one backdrop, and also cuts where a title appears
_REPEAT_STEP = 0.5  # a frame that differs less from the last is a repeat, with coding noise
#: A smaller change than this may be motion amid repeated frames, or the peak of a whip pan.
_CLEAR_CHANGE = 0.15
_SWING_RATIO = 1.5  # how many times the nearby steps it must be; more misses cuts amid motion
# The share of a step that must last, with a new picture and with the same one. Higher values
# ignore more flashes, and miss more cuts that have a flash beside them.
_CUT_SHARE = 0.2
_REGRADE_SHARE = 0.5
_WASHED_OUT_LEVEL = 200  # a flash that is this bright may hide the picture
_CLIPPED_LEVEL = 12  # no grade shows in a pixel that is this near to black or white
_STEADY_FRAMES = 4  # on each side of a change of grade; fewer would be a flash or a fade
_LONE_RATIO = 2.5  # how many times their steps that change must be; less cuts at quick fades


def find_cuts(thumbnails: Thumbnails) -> list[int]:
    """Return the number of the first frame after each hard cut."""
    numbers = list(range(len(thumbnails)))
    previous = [0, *numbers[:-1]]
    palette_steps = thumbnails.palette_distance(previous, numbers)
    pixel_steps = np.array(list(map(thumbnails.pixel_distance, previous, numbers)))
    frames = range(1, len(thumbnails))
    return [frame for frame in frames if _is_cut(thumbnails, frame, palette_steps, pixel_steps)]


def picture_continues(thumbnails: Thumbnails, first: int, second: int) -> bool:
    """Return whether two frames show the same picture, or either does with one a flash further."""
    gaps = range(thumbnails.flash_frames + 1)
    pairs = [(first, second + gap) for gap in gaps if second + gap < len(thumbnails)]
    pairs += [(first - gap, second) for gap in gaps[1:] if gap <= first]
    return any(thumbnails.align(*pair).correlation > _SAME_PICTURE for pair in pairs)


def _is_cut(thumbnails: Thumbnails, frame: int, palette_steps: Floats, pixel_steps: Floats) -> bool:
    """Return whether a shot starts at `frame`. Each step is a frame's distance from the last."""
    scale = thumbnails.scale(frame - 1, frame)
    if palette_steps[frame] < _MIN_CHANGE * scale:
        return False
    change = thumbnails.lasting_change(frame - 1, frame)
    neighbors = _neighbors(frame, thumbnails.flash_frames, len(thumbnails))
    if change < _CLEAR_CHANGE * scale:
        neighbors = _without_repeats(neighbors, pixel_steps)
    usual_change = _usual_step(palette_steps[neighbors])
    if change < max(_MIN_CHANGE * scale, usual_change):
        return False

    usual_pixel_step = _usual_step(pixel_steps[neighbors])
    palette_jumps = change > _PALETTE_RATIO * usual_change
    pixels_jump = pixel_steps[frame] > _PIXEL_RATIO * usual_pixel_step
    if not (palette_jumps or pixels_jump):
        return False
    aligned = thumbnails.align(frame - 1, frame)
    area_in_place = _changed_area(thumbnails.pixels(frame - 1), thumbnails.pixels(frame))
    if min(area_in_place, _changed_area(aligned.before, aligned.after)) < _MIN_CHANGED_AREA:
        return False  # only a part of the picture changed, or the camera jerked

    lasting_share = change / palette_steps[frame]
    if picture_continues(thumbnails, frame - 1, frame):
        regrade = min(change, rms(aligned.palette_change()))
        is_regrade = palette_jumps and regrade > _MIN_REGRADE * scale
        return is_regrade and lasting_share > _REGRADE_SHARE and _is_lone_step(palette_steps, frame)
    if lasting_share < _CUT_SHARE or is_flash_at_an_end(thumbnails, frame):
        return False
    if change < _CLEAR_CHANGE * scale and _is_within_swing(pixel_steps, frame):
        return False
    return bool(pixel_steps[frame] > usual_pixel_step)


def is_flash_at_an_end(thumbnails: Thumbnails, frame: int) -> bool:
    """Return whether the few frames on one side of `frame` are washed out, and end the video."""
    sides = (thumbnails.brightness[:frame], thumbnails.brightness[frame:])
    return any(len(side) < _STEADY_FRAMES and side.max() > _WASHED_OUT_LEVEL for side in sides)


def _is_within_swing(pixel_steps: Floats, frame: int) -> bool:
    """Return whether two steps near the one to `frame` are nearly as large, as in a whip pan.

    A single such step is the other end of a very short shot.
    """
    nearby = pixel_steps[_neighbors(frame, 2, len(pixel_steps))]
    return bool(np.count_nonzero(_SWING_RATIO * nearby > pixel_steps[frame]) >= 2)


def _changed_area(before: Vectors, after: Vectors) -> float:
    """Return the share of the pixels that changed, of those that are not black or white in both."""
    from scipy.ndimage import uniform_filter

    # Blurred, so that a shift of less than a pixel is no change.
    before, after = (uniform_filter(pixels, (3, 3, 1)) for pixels in (before, after))
    brighter = np.maximum(before, after).mean(axis=-1)
    darker = np.minimum(before, after).mean(axis=-1)
    is_changed = rms(after - before, axis=-1) > _MIN_REGRADE * (brighter + DARK_OFFSET)
    is_backdrop = ~is_changed & ((brighter < _CLIPPED_LEVEL) | (darker > 255 - _CLIPPED_LEVEL))
    return float(is_changed.sum() / max((~is_backdrop).sum(), 1))


def _neighbors(frame: int, reach: int, count: int) -> list[int]:
    """Return the other frames within `reach` of `frame`, but not frame 0, which has no step."""
    nearby = range(max(frame - reach, 1), min(frame + reach + 1, count))
    return [number for number in nearby if number != frame]


def _without_repeats(frames: list[int], pixel_steps: Floats) -> list[int]:
    """Leave out the frames that repeat the last, as in a cartoon, if at least two others remain."""
    moving = [number for number in frames if pixel_steps[number] > _REPEAT_STEP]
    return moving if len(moving) >= 2 else frames


def _usual_step(steps: Floats) -> float:
    """Return a high quantile of some steps, or 0 if there are none."""
    return float(np.quantile(steps, _USUAL_QUANTILE, method="nearest")) if len(steps) else 0.0


def _is_lone_step(steps: Floats, frame: int) -> bool:
    """Return whether the colours are steady just before and just after the step to `frame`."""
    if not _STEADY_FRAMES <= frame <= len(steps) - _STEADY_FRAMES:
        return False
    before = steps[frame - _STEADY_FRAMES + 1 : frame]
    after = steps[frame + 1 : frame + _STEADY_FRAMES]
    return bool(steps[frame] > _LONE_RATIO * max(before.max(), after.max()))
