"""Dividing a video into shots, and choosing the frames that represent each."""

import bisect
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._types import FilePath, Progress
from ._cuts import find_cuts, is_flash_at_an_end, picture_continues
from ._dissolves import find_dissolves
from ._fades import fading_frames, find_blanks
from ._thumbnails import Thumbnails, read_thumbnails, rms

_MAX_SAMPLES = 8  # more of them represent a shot better, and take longer to fit
_MIN_FRAMES_PER_SAMPLE = 3  # so that a flash is outvoted by the frames beside it


@dataclass(frozen=True)
class Shot:
    """A run of frames that should share one colour map. Frames count from 0, in display order.

    Attributes
    ----------
    start, stop : int
        Its first frame, and the one after its last.
    samples : tuple of int
        From one to eight frames that represent it, in order. They avoid fades, dissolves and
        flashes. They are blank only if the whole video is.
    dissolve : range
        The frames over which the previous shot gives way to this one. It is empty at a cut, and
        otherwise has `start` at its middle. The blank frames between a fade out and a fade in
        count as a dissolve too.
    """

    start: int
    stop: int
    samples: tuple[int, ...]
    dissolve: range = range(0)


def find_shots(path: FilePath, progress: Progress | None = None) -> list[Shot]:
    """Divide a video at its cuts, its dissolves and its fades through black or white.

    A cut to the same scene under another grade counts. Motion, flashes, flicker and gradual changes
    of exposure do not. Fades and blank frames belong to the shot beside them.

    Parameters
    ----------
    path : str or path
        The video, which is decoded once.
    progress : callable, optional
        Called as ``progress(done, total)``, in frames. The total may be an estimate.

    Returns
    -------
    list of Shot
        At least one. They are in order, and cover every frame once.
    """
    with read_thumbnails(path, progress) as thumbnails:
        return split_into_shots(thumbnails)


def shot_weights(shots: Sequence[Shot], frame_number: int) -> list[tuple[int, float]]:
    """Return the shots whose maps apply to a frame, with the weight of each.

    Parameters
    ----------
    shots : sequence of Shot
        As `find_shots` returned them.
    frame_number : int
        The frame, counted from 0.

    Returns
    -------
    list of (int, float)
        Indexes into `shots`, with weights that sum to 1. There are two inside a dissolve, across
        which the weights change linearly, and one anywhere else.
    """
    index = bisect.bisect_right(shots, frame_number, key=lambda shot: shot.start) - 1
    for incoming in range(index, min(index + 2, len(shots))):
        dissolve = shots[incoming].dissolve
        if frame_number in dissolve:
            weight = (frame_number - dissolve.start + 1) / (len(dissolve) + 1)
            return [(incoming - 1, 1 - weight), (incoming, weight)]
    return [(index, 1.0)]


def split_into_shots(thumbnails: Thumbnails) -> list[Shot]:
    """Return the shots of a video, given its thumbnails.

    A transition is the range of frames that two shots share. At a cut it is empty, and starts at
    the first frame of the new shot.
    """
    count = len(thumbnails)
    blanks = find_blanks(thumbnails)
    transitions = _cuts_and_blanks(thumbnails, blanks)
    is_fading = np.zeros(count, bool)
    for before, after in _pairs(transitions, count):
        frames = range(_middle(before), _middle(after))
        is_fading[frames.start : frames.stop] = fading_frames(thumbnails, blanks, frames)
    for before, after in _pairs(transitions, count):
        for frames in _runs(~is_fading[before.stop : after.start], before.stop):
            transitions += find_dissolves(thumbnails, frames)

    shots = []
    for before, after in _pairs(transitions, count):
        unmixed = np.arange(before.stop, after.start)
        samples = _choose_samples(thumbnails, unmixed, is_fading)
        shots.append(Shot(_middle(before), _middle(after), samples, before))
    return shots


def _cuts_and_blanks(thumbnails: Thumbnails, blanks: list[range]) -> list[range]:
    """Return a transition for each hard cut, and for each run of blank frames between two shots."""
    cuts = set(find_cuts(thumbnails))
    transitions = []
    for blank in blanks:
        cuts_beside = cuts & {blank.start, blank.stop}
        cuts -= set(range(blank.start, blank.stop + 1))
        if blank.start == 0 or blank.stop == len(thumbnails) or _is_flash(thumbnails, blank):
            continue
        if cuts_beside:  # the blank frames stay with the shot that fades, if either does
            transitions.append(range(max(cuts_beside), max(cuts_beside)))
        else:
            transitions.append(blank)
    return transitions + [range(cut, cut) for cut in cuts]


def _is_flash(thumbnails: Thumbnails, blank: range) -> bool:
    """Return whether a run of blank frames is brief, and interrupts or ends one shot."""
    if len(blank) > thumbnails.flash_frames:
        return False
    if is_flash_at_an_end(thumbnails, blank.start) or is_flash_at_an_end(thumbnails, blank.stop):
        return True
    return picture_continues(thumbnails, blank.start - 1, blank.stop)


def _pairs(transitions: list[range], count: int) -> Iterator[tuple[range, range]]:
    """Return the transitions before and after each shot. The video's two ends count as cuts."""
    ordered = sorted(transitions, key=_middle)
    return itertools.pairwise([range(0), *ordered, range(count, count)])


def _middle(transition: range) -> int:
    """Return the frame of a transition at which the new shot starts."""
    return (transition.start + transition.stop) // 2


def _runs(flags: Any, offset: int) -> list[range]:
    """Return the runs of true values, as ranges that count from `offset`."""
    edges = offset + np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return [range(start, stop) for start, stop in edges.reshape(-1, 2)]


def _choose_samples(thumbnails: Thumbnails, frames: Any, is_fading: Any) -> tuple[int, ...]:
    """Split the frames that do not fade into equal parts, and return the most typical of each.

    If every frame fades, return the one with the most contrast.
    """
    steady = frames[~is_fading[frames]]
    if not len(steady):
        return (int(frames[thumbnails.contrast[frames].argmax()]),)
    count = int(np.clip(len(steady) // _MIN_FRAMES_PER_SAMPLE, 1, _MAX_SAMPLES))
    samples = []
    for part in np.array_split(steady, count):
        palettes = thumbnails.palettes[part]
        distances = rms(palettes - np.median(palettes, axis=0), axis=1)
        samples.append(int(part[distances.argmin()]))
    return tuple(samples)
