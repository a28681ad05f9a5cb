"""Finding dissolves: runs of frames that are mixtures of two different pictures."""

import itertools
from collections.abc import Iterator

import numpy as np

from ._thumbnails import Thumbnails, rms

_LONGEST_SECONDS = 4
#: The middle frame differs from the mean of the two ends by at most this share of the distance
#: between them. A larger share finds dissolves amid more motion, and takes more pans for them.
_MAX_RESIDUAL = 0.45
#: An even mixture of two unrelated pictures has half their mean energy of detail, whereas a pan
#: keeps all of it. This is the most that the middle frame may have.
_MAX_DETAIL = 0.7
#: The detail of the two ends correlates less than this. More takes changes of exposure for
#: dissolves, when they bring out what was clipped.
_MAX_CORRELATION = 0.5
_MIN_CHANGE = 0.05  # of the palette, as a share of the brightness; less needs no second map
#: The least share of that change that is not due to motion, and that lasts. Less finds dissolves
#: amid faster motion, and takes more pans and flashes for them.
_MIN_TRUE_SHARE = 0.75
_TRACKING_STEPS = 6  # in which motion is followed from one end to the other


def find_dissolves(thumbnails: Thumbnails, frames: range) -> list[range]:
    """Return the mixed frames of each dissolve within `frames`, which hold no cut or fade.

    They are in order, and at least one unmixed frame lies before and after each.
    """
    dissolves: list[range] = []
    for _, middle, reach in sorted(_candidates(thumbnails, frames)):
        if any(middle - reach < one.stop and one.start <= middle + reach for one in dissolves):
            continue
        earlier = [one.stop for one in dissolves if one.stop <= middle]
        later = [one.start - 1 for one in dissolves if one.start > middle]
        first = max(middle - 2 * reach, frames.start, *earlier)
        last = min(middle + 2 * reach, frames.stop - 1, *later)
        dissolves.append(_mixed_frames(thumbnails, first, last))
    return sorted(dissolves, key=lambda dissolve: dissolve.start)


def _candidates(thumbnails: Thumbnails, frames: range) -> Iterator[tuple[float, int, int]]:
    """Yield (residual, middle, reach) if `middle` mixes the frames `reach` before and after it."""
    longest_reach = min(_LONGEST_SECONDS * thumbnails.frames_per_second / 2, len(frames))
    reach = 1
    while reach <= max(longest_reach, 2):
        middles = np.arange(frames.start + reach, frames.stop - reach, max(reach // 4, 1))
        changes = thumbnails.palette_distance(middles - reach, middles + reach)
        for middle, change in zip(middles.tolist(), changes, strict=True):
            first = middle - reach
            last = middle + reach
            if change < _MIN_CHANGE * thumbnails.scale(first, last):
                continue
            residual = _residual(thumbnails, first, middle, last)
            if (
                residual < _MAX_RESIDUAL
                and _mixes_two_pictures(thumbnails, first, middle, last)
                and thumbnails.lasting_change(first, last) > _MIN_TRUE_SHARE * change
                and _change_without_motion(thumbnails, first, last) > _MIN_TRUE_SHARE * change
            ):
                yield residual, middle, reach
        reach += max(reach // 2, 1)


def _residual(thumbnails: Thumbnails, first: int, middle: int, last: int) -> float:
    """Return how far the middle frame is from the mean of the others, over their distance."""
    before = thumbnails.pixels(first)
    after = thumbnails.pixels(last)
    return float(rms(thumbnails.pixels(middle) - (before + after) / 2) / rms(after - before))


def _mixes_two_pictures(thumbnails: Thumbnails, first: int, middle: int, last: int) -> bool:
    """Return whether the middle frame has lost detail, and the other two are different pictures."""
    before, mixed, after = (np.mean(thumbnails.detail(k) ** 2) for k in (first, middle, last))
    if mixed > _MAX_DETAIL * (before + after) / 2:
        return False
    return thumbnails.align(first, last).correlation < _MAX_CORRELATION


def _change_without_motion(thumbnails: Thumbnails, first: int, last: int) -> float:
    """Return the change of palette between two frames, less what a pan brings into view."""
    stops = np.unique(np.linspace(first, last, _TRACKING_STEPS + 1).round().astype(int))
    changes = [thumbnails.align(*pair).palette_change() for pair in itertools.pairwise(stops)]
    return float(rms(np.sum(changes, axis=0)))


def _mixed_frames(thumbnails: Thumbnails, first: int, last: int) -> range:
    """Return the frames over which the picture goes from that of `first` to that of `last`.

    Each frame is projected on the line between those two, and a ramp with flat ends is fitted to
    the projections by least squares.
    """
    direction = (thumbnails.pixels(last) - thumbnails.pixels(first)).ravel()
    numbers = np.arange(first, last + 1)
    projections = [thumbnails.pixels(k).ravel() @ direction for k in numbers.tolist()]
    progress = np.array(projections, np.float64) - np.mean(projections)
    fits = []
    for foot in range(first, last - 1):
        tops = np.arange(foot + 2, last + 1)
        ramps = np.clip((numbers - foot) / (tops[:, None] - foot), 0, 1)
        ramps -= ramps.mean(axis=1, keepdims=True)
        explained = ramps @ progress / np.linalg.norm(ramps, axis=1)
        fits.append((explained.max(), foot, int(tops[explained.argmax()])))
    _, foot, top = max(fits)
    return range(foot + 1, top)
