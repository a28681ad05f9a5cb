"""A few frames that stand for a video, or for each of its shots."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ..._types import FilePath, Pixels
from ._containers import no_frames_error, open_video
from ._frames import upright_rgb
from ._shots import Shot
from ._timing import as_fraction, duration_seconds

_SAMPLED_FRAMES = 8  # more of them represent a video better, and take longer to fit
_REDUCED_PIXELS = 600_000  # the most in a frame that is fitted on; more take more memory


def some_frames(path: FilePath, count: int = _SAMPLED_FRAMES) -> list[Pixels]:
    """Return up to `count` upright RGB frames at full size, evenly spaced through a video."""
    frames = _frames_by_seeking(path, count) or _frames_by_decoding(path, count)
    if not frames:
        raise no_frames_error(path)
    return frames


def shot_frames(path: FilePath, shots: Iterable[Shot]) -> Iterator[list[Pixels]]:
    """Yield the frames that represent each shot, holding only one shot's at a time.

    Parameters
    ----------
    path : str or path
        The video, which is decoded once, as far as the last frame that is wanted.
    shots : iterable of Shot
        All or some of those that `find_shots` returned, in order.

    Yields
    ------
    list of arrays
        A shot's `samples` as upright 8-bit RGB, each passed through `reduce_frame`. Pass a mask of
        the video's full size through `reduce_frame` too, and it fits them pixel for pixel.
    """
    with open_video(path) as (container, stream):
        numbered = enumerate(container.decode(stream))
        for shot in shots:
            frames = []
            for sample in shot.samples:
                frame = next((frame for number, frame in numbered if number == sample), None)
                if frame is None:
                    raise ValueError(
                        f"{path} has no frame {sample:,} left. Give its own shots, in order."
                    )
                frames.append(reduce_frame(upright_rgb(frame)))
            yield frames


def reduce_frame(pixels: Pixels) -> Pixels:
    """Keep every nth row and column of a frame or a mask, so that at most 0.6 megapixels remain.

    Parameters
    ----------
    pixels : array of shape (height, width, ...)
        An upright frame, or its mask. Only the height and the width decide what is kept.

    Returns
    -------
    array
        A contiguous array of the same type. No colours are averaged.
    """
    step = math.ceil(math.sqrt(pixels.shape[0] * pixels.shape[1] / _REDUCED_PIXELS))
    return np.ascontiguousarray(pixels[:: max(step, 1), :: max(step, 1)])


def _frames_by_seeking(path: FilePath, count: int) -> list[Pixels]:
    """Return evenly spaced frames, or none if the length is unknown or a seek finds nothing.

    In a file with no index, a seek may land after the last key frame.
    """
    frames = []
    with open_video(path) as (container, stream):
        duration = duration_seconds(container, stream) / as_fraction(stream.time_base)
        for k in range(count if duration else 0):
            timestamp = (stream.start_time or 0) + int(duration * (k + 0.5) / count)
            container.seek(timestamp, stream=stream)
            frame = _decode_until(container, stream, timestamp)
            if frame is None:
                return []
            frames.append(upright_rgb(frame))
    return frames


def _frames_by_decoding(path: FilePath, count: int) -> list[Pixels]:
    """Return evenly spaced frames, by decoding the video once to count them and once to pick."""
    with open_video(path) as (container, stream):
        total = sum(1 for _ in container.decode(stream))
    wanted = {int(total * (k + 0.5) / count) for k in range(count)}
    with open_video(path) as (container, stream):
        numbered = enumerate(container.decode(stream))
        return [upright_rgb(frame) for number, frame in numbered if number in wanted]


def _decode_until(container: Any, stream: Any, timestamp: int) -> Any:
    """Return the next frame that is not before `timestamp`, or else the last frame, or None."""
    frame = None
    for frame in container.decode(stream):
        if frame.pts is None or frame.pts >= timestamp:
            break
    return frame
