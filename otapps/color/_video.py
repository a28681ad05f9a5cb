"""Fitting a look to each shot of a video."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._pixels import check_mask
from .._types import FilePath, Progress
from ..io.images._inputs import loaders, read_mask
from ..io.video import find_shots, reduce_frame, shot_frames, some_frames
from ._fit import Findings, Fit
from ._fitting import Fitter
from ._look import FittedLook
from ._scene import evenly_spaced
from ._shots import ShotLooks, video_fingerprint

#: The most frames to which one shot's look is fitted, and to which the whole video's is. More
#: represent a long, moving shot better, and each takes as long as the first.
_FRAMES_PER_SHOT = 4
_FRAMES_PER_VIDEO = 8


def fit_by_shot(fitter: Fitter, path: FilePath, mask: Any, progress: Progress | None) -> Fit:
    """Fit a look to each shot, and one to the whole video for its lookup table.

    The findings are those of the shots. `progress` counts the frames, once for each pass.
    """
    small_mask = None
    if mask is not None:
        frame_shape = some_frames(path, 1)[0].shape[:2]
        small_mask = reduce_frame(check_mask(read_mask(mask, "mask"), frame_shape, "mask"))
    shots = find_shots(path, progress and (lambda done, total: progress(done, 2 * total)))
    n_frames = shots[-1].stop
    marks = (np.arange(_FRAMES_PER_VIDEO) + 0.5) / _FRAMES_PER_VIDEO * n_frames
    fits = []
    overview = []
    for shot, frames in zip(shots, shot_frames(path, shots), strict=True):
        chosen = evenly_spaced(frames, _FRAMES_PER_SHOT)
        fits.append(fitter.fit(loaders(chosen, small_mask, "source"), None))
        for mark in marks[(shot.start <= marks) & (marks < shot.stop)]:
            overview.append(frames[np.abs(np.subtract(shot.samples, mark)).argmin()])
        if progress is not None:
            progress(n_frames + shot.stop, 2 * n_frames)
    if len(shots) == 1:
        return fits[0]

    looks = [fit.look for fit in fits if isinstance(fit.look, FittedLook)]
    lengths = [shot.stop - shot.start for shot in shots]
    return replace(
        fitter.fit(loaders(overview, small_mask, "source"), None),
        findings=Findings.merged([fit.findings for fit in fits], lengths),
        shots=ShotLooks(video_fingerprint(path), shots, looks),
    )
