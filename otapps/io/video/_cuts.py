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
_MIN_CHANGED_AREA = 0.6  # less finds cuts before one backdrop, and also cuts where a title appears
_CLIPPED_LEVEL = 12  # no grade shows in a pixel that is this near to black or white
_STEADY_FRAMES = 4  # on each side of a change of grade; fewer would be a flash or a fade


def find_cuts(thumbnails: Thumbnails) -> list[int]:
    """Return the number of the first frame after each hard cut."""
    numbers = np.arange(len(thumbnails))
    previous = np.maximum(numbers - 1, 0)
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
    reach = thumbnails.flash_frames
    change = thumbnails.lasting_change(frame - 1, frame)
    usual_change = _usual_step(palette_steps, frame, reach)
    if change < max(_MIN_CHANGE * scale, usual_change):
        return False

    usual_pixel_step = _usual_step(pixel_steps, frame, reach)
    palette_jumps = change > _PALETTE_RATIO * usual_change
    pixels_jump = pixel_steps[frame] > _PIXEL_RATIO * usual_pixel_step
    if not (palette_jumps or pixels_jump):
        return False
    aligned = thumbnails.align(frame - 1, frame)
    area_in_place = _changed_area(thumbnails.pixels(frame - 1), thumbnails.pixels(frame))
    if min(area_in_place, _changed_area(aligned.before, aligned.after)) < _MIN_CHANGED_AREA:
        return False  # only a part of the picture changed, or the camera jerked
    if not picture_continues(thumbnails, frame - 1, frame):
        return bool(pixel_steps[frame] > usual_pixel_step)
    regrade = min(change, rms(aligned.palette_change()))
    return palette_jumps and regrade > _MIN_REGRADE * scale and _is_lone_step(palette_steps, frame)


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


def _usual_step(steps: Floats, frame: int, reach: int) -> float:
    """Return a high quantile of the other steps within `reach` frames, or 0 if there are none."""
    others = _other_steps(steps, frame, reach)
    return float(np.quantile(others, _USUAL_QUANTILE, method="lower")) if len(others) else 0.0


def _other_steps(steps: Floats, frame: int, reach: int) -> Floats:
    """Return the steps within `reach` frames of the step to `frame`, without that one."""
    return np.append(steps[max(frame - reach, 1) : frame], steps[frame + 1 : frame + 1 + reach])


def _is_lone_step(steps: Floats, frame: int) -> bool:
    """Return whether the colours are steady just before and just after the step to `frame`."""
    if not _STEADY_FRAMES <= frame <= len(steps) - _STEADY_FRAMES:
        return False
    others = _other_steps(steps, frame, _STEADY_FRAMES - 1)
    return bool(steps[frame] > _PALETTE_RATIO * others.max())
