"""Writing a copy of a video in which every frame has passed through a function."""

from collections.abc import Callable
from typing import Any

from ..._messages import warn
from ..._types import FilePath, Pixels, Progress
from .._files import write_whole
from ..images._color_tags import HDR_TRANSFERS
from ._containers import check_video_destination, no_frames_error, open_video
from ._frames import upright_rgb
from ._picture_track import PictureTrack
from ._sound_track import SoundTrack


def recolor_video(
    recolor: Callable[[Pixels, int], Pixels],
    path: FilePath,
    output: FilePath,
    quality: int,
    progress: Progress | None = None,
) -> None:
    """Write a recoloured copy of a video as H.264, whole or not at all.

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
    if first.color_trc in HDR_TRANSFERS:
        warn(f"{path} is HDR, and is recoloured as if it were not. Convert it to SDR first.")
    with (
        open_video(path) as (source, stream),
        write_whole(output) as file,
        _open_output(file.name, container) as target,
    ):
        target.metadata.update(source.metadata)
        pictures = PictureTrack(target, stream, first, quality)
        audio = [track for track in source.streams.audio if track.codec_context]
        sounds = {track.index: SoundTrack(target, track, container) for track in audio}
        if len(source.streams.subtitles) or len(audio) < len(source.streams.audio):
            warn(f"{path} has subtitles, or sound of an unknown kind, which {output} lacks.")

        for packet in source.demux(stream, *audio):
            if packet.stream is not stream:
                sounds[packet.stream.index].add(packet)
                continue
            for frame in packet.decode():
                pictures.add(recolor(upright_rgb(frame), pictures.frame_count), frame)
                if progress is not None and pictures.frame_count <= stream.frames:
                    progress(pictures.frame_count, stream.frames)
        for track in (pictures, *sounds.values()):
            track.finish()
        _warn_if_cut_short(path, stream.frames, pictures.frame_count)


def _first_frame(path: FilePath) -> Any:
    """Decode a video's first frame, which tells its size, rotation and colour space."""
    with open_video(path) as (source, stream):
        first = next(source.decode(stream), None)
    if first is None:
        raise no_frames_error(path)
    return first


def _open_output(name: str, container: str) -> Any:
    """Open an output by name, which FFmpeg needs to move an MP4's index to the front."""
    import av

    options = {} if container == "matroska" else {"movflags": "+faststart+use_metadata_tags"}
    return av.open(f"file:{name}", "w", container, options)


def _warn_if_cut_short(path: FilePath, listed: int, decoded: int) -> None:
    """Warn if far fewer frames were decoded than the file lists."""
    if decoded < 0.9 * listed - 30:
        warn(f"{path} lists {listed:,} frames, and {decoded:,} could be read.")
