"""A few frames that stand for a video."""

from typing import Any

from ..._types import FilePath, Pixels
from ._containers import no_frames_error, open_video
from ._frames import upright_rgb

_SAMPLED_FRAMES = 8  # more of them represent a video better, and take longer to fit


def some_frames(path: FilePath, count: int = _SAMPLED_FRAMES) -> list[Pixels]:
    """Return up to `count` upright RGB frames at full size, evenly spaced through a video."""
    frames = []
    with open_video(path) as (container, stream):
        duration = stream.duration or (container.duration or 0) / 1e6 / stream.time_base
        for k in range(count if duration else 1):
            timestamp = (stream.start_time or 0) + int(duration * (k + 0.5) / count)
            if duration:
                container.seek(timestamp, stream=stream)
            frame = _decode_until(container, stream, timestamp)
            if frame is not None:
                frames.append(upright_rgb(frame))
    if not frames:
        raise no_frames_error(path)
    return frames


def _decode_until(container: Any, stream: Any, timestamp: int) -> Any:
    """Return the next frame that is not before `timestamp`, or else the last frame, or None."""
    frame = None
    for frame in container.decode(stream):
        if frame.pts is None or frame.pts >= timestamp:
            break
    return frame
