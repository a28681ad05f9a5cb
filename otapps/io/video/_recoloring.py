"""Writing a copy of a video in which every frame has passed through a function."""

from collections.abc import Callable
from typing import Any

from ..._messages import warn
from ..._types import FilePath, Pixels, Progress
from .._files import write_whole
from ._clock import Clock
from ._containers import check_video_destination, create_video, no_frames_error, open_video
from ._frames import alpha_channel, has_alpha_channel, upright_rgb
from ._losses import warn_if_cut_short, warn_if_hdr, warn_of_lost_streams
from ._picture_track import PictureTrack
from ._sound_track import add_sound_track, can_carry
from ._tags import copy_chapters, valid_tags
from ._timing import FrameCounter

_OPAQUE = 254  # converting an alpha channel to 8 bits may lose a level


def recolor_video(
    recolor: Callable[[Pixels, int], Pixels],
    path: FilePath,
    output: FilePath,
    quality: int,
    progress: Progress | None = None,
) -> None:
    """Write a recoloured copy of a video, whole or not at all.

    It is H.264, or ProRes 4444 if the video has transparency and the output is a .mov. Sound,
    timing, rotation, interlacing, tags and chapters are kept, and what cannot be is warned of.

    Parameters
    ----------
    recolor : callable
        Called as ``recolor(pixels, frame_number)`` for each frame in turn, with upright 8-bit RGB
        at full size. It returns the same shape and type. Frames are numbered as in `find_shots`.
    path : str or path
        The video to read.
    output : str or path
        The file to write, which ends in one of `CONTAINERS`.
    quality : int
        From 1 to 100.
    progress : callable, optional
        Called as ``progress(done, total)``, in frames. The total may be an estimate.
    """
    container = check_video_destination(output)
    first = _first_frame(path)
    warn_if_hdr(path, first)
    is_transparent = has_alpha_channel(first) and _has_transparency(path)
    keep_alpha = is_transparent and container == "mov"
    if is_transparent and not keep_alpha:
        warn(f"{path} has transparency, which {output} lacks. Use .mov to keep its alpha channel.")
    with (
        open_video(path) as (source, stream),
        write_whole(output) as file,
        create_video(file.name, container, output) as target,
    ):
        warn_of_lost_streams(path, output, stream, container)
        audio = [track for track in source.streams.audio if can_carry(track, container)]
        clock = Clock(source, [stream, *audio])
        target.metadata.update(valid_tags(source.metadata))
        copy_chapters(source, target, clock.start)
        pictures = PictureTrack(target, stream, first, quality, keep_alpha)
        sounds = {track.index: add_sound_track(target, track, container) for track in audio}

        counter = FrameCounter(source, stream, progress)
        has_fields = False
        for packet in source.demux(stream, *audio):
            clock.shift(packet)
            if packet.stream is not stream:
                sounds[packet.stream.index].add(packet)
                continue
            for frame in packet.decode():
                pictures.add(recolor(upright_rgb(frame), counter.count), frame)
                has_fields |= frame.interlaced_frame
                counter.advance()
        pictures.finish()
        for sound in sounds.values():
            sound.finish()
        counter.finish()

        warn_if_cut_short(path, stream, pictures.end_seconds)
        if has_fields and not first.interlaced_frame:
            warn(f"{path} is interlaced only in part, and {output} is not. Deinterlace it first.")


def _first_frame(path: FilePath) -> Any:
    """Decode a video's first frame, which tells its size, rotation, fields and colour space."""
    with open_video(path) as (source, stream):
        first = next(source.decode(stream), None)
    if first is None:
        raise no_frames_error(path)
    return first


def _has_transparency(path: FilePath) -> bool:
    """Return whether any pixel of any frame is less than opaque."""
    with open_video(path) as (source, stream):
        return any(alpha_channel(frame).min() < _OPAQUE for frame in source.decode(stream))
