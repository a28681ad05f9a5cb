"""Warnings about what a video has and its recoloured copy lacks."""

import re
from typing import Any

from ..._messages import warn
from ..._types import FilePath
from ..images._color_tags import HDR_TRANSFERS
from ._sound_track import can_carry
from ._timing import MICROSECOND, duration_seconds

# A video is cut short if it ends before this share of its stated length, less this margin.
# Tighter values notice smaller losses, and also warn of whole files with loose headers.
_SHORT_SHARE = 0.9
_SHORT_MARGIN_SECONDS = 1


def warn_if_hdr(path: FilePath, first: Any) -> None:
    """Warn if a video's first frame is tagged as HDR."""
    if first.color_trc in HDR_TRANSFERS:
        warn(f"{path} is HDR, and is recoloured as if it were not. Convert it to SDR first.")


def warn_of_lost_streams(path: FilePath, output: FilePath, stream: Any, container: str) -> None:
    """Warn of what lies beside the video stream `stream`, and will not be in the output."""
    streams = stream.container.streams
    others = [other for other in streams.video if other is not stream]
    losses = {
        "subtitles": len(streams.subtitles) > 0,
        "a cover picture or a second video track": len(others) > 0,
        "sound of an unknown kind, or with over eight channels": not all(
            can_carry(sound, container) for sound in streams.audio
        ),
        # WebM keeps it beside the frames, where FFmpeg's own decoders do not look.
        "an alpha channel": "1" in map(stream.metadata.get, ("alpha_mode", "ALPHA_MODE")),
    }
    for what, is_lost in losses.items():
        if is_lost:
            warn(f"{path} has {what}, which {output} lacks.")


def warn_if_cut_short(path: FilePath, stream: Any, decoded_seconds: float) -> None:
    """Warn if a video stream ended long before the time that its file states."""
    stated = _stated_seconds(stream)
    if decoded_seconds < _SHORT_SHARE * stated - _SHORT_MARGIN_SECONDS:
        warn(
            f"{path} should last {stated:,.1f} s, and only {decoded_seconds:,.1f} s could be read. "
            "Get a fresh copy."
        )


def _stated_seconds(stream: Any) -> float:
    """Return the length that a file's header gives its video stream, or 0 if it gives none.

    A count of frames would mislead: a clip that was cut without re-encoding lists frames that
    lie before its start, and are never shown.
    """
    container = stream.container
    if container.format.name == "avi":  # whose count is of ticks, and whose duration is a guess
        return float(stream.frames * stream.time_base)
    if stream.frames:
        return float(duration_seconds(container, stream))
    tag = re.fullmatch(r"(\d+):(\d+):(\d+\.?\d*)", stream.metadata.get("DURATION", ""))
    if tag is None:
        return 0
    hours, minutes, seconds = map(float, tag.groups())
    end = min(3600 * hours + 60 * minutes + seconds, (container.duration or 0) * MICROSECOND)
    return float(end - (container.start_time or 0) * MICROSECOND)
