"""Video files, a frame at a time. It needs ``otapps[video]``."""

import contextlib
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..._messages import warn
from ..._types import FilePath, Pixels, Progress
from .._files import require_writable, write_whole
from ..images._color_tags import HDR_TRANSFERS

CONTAINERS = {".mp4": "mp4", ".m4v": "mp4", ".mov": "mov", ".mkv": "matroska"}
_SUFFIXES = {*CONTAINERS, ".avi", ".webm", ".mts", ".m2ts", ".mpg", ".mpeg", ".wmv", ".3gp"}
_FITTED_FRAMES = 8
_COPIED_SOUND = ("aac", "mp3", "mp3float", "ac3", "eac3", "alac")  # what players take in an MP4
_BT709, _UNSTATED, _LIMITED = 1, 2, 1  # FFmpeg's numbers for matrices and ranges
_MATRICES = {_BT709: "ITU709", 4: "FCC", 7: "SMPTE240M", 9: "BT2020", 10: "BT2020"}


def is_video(path: object) -> bool:
    return isinstance(path, str | os.PathLike) and Path(path).suffix.lower() in _SUFFIXES


def check_video_destination(path: FilePath) -> str:
    """The container that `path` asks for, if it can be written."""
    require_writable(path)
    if (kind := CONTAINERS.get(Path(path).suffix.lower())) is None:
        raise ValueError(f"{path} cannot hold a video. End it in .mp4, .mov or .mkv.")
    return kind


def some_frames(path: FilePath, count: int = _FITTED_FRAMES) -> list[Pixels]:
    """Upright, and from all through the video."""
    frames = []
    with _opened(path) as (container, stream):
        length = stream.duration or (container.duration or 0) / 1e6 / stream.time_base
        for k in range(count if length else 1):
            wanted = (stream.start_time or 0) + int(length * (k + 0.5) / count)
            if length:
                container.seek(wanted, stream=stream)
            found = None
            for found in container.decode(stream):
                if found.pts is None or found.pts >= wanted:
                    break
            if found is not None:
                frames.append(np.rot90(_rgb(found), _turns(found)))
    if not frames:
        raise ValueError(f"{path} has no frame that can be read. Get a fresh copy.")
    return frames


def recolor_video(
    recolor: Callable[[Pixels], Pixels],
    path: FilePath,
    output: FilePath,
    quality: int,
    progress: Progress | None = None,
) -> None:
    """H.264 in 4:2:0, which plays everywhere. `recolor` is given upright frames."""
    kind = check_video_destination(output)
    with _opened(path) as (source, stream), write_whole(output) as file:
        import av

        first = next(source.decode(stream), None)
        if first is None:
            raise ValueError(f"{path} has no frame that can be read. Get a fresh copy.")
        if first.color_trc in HDR_TRANSFERS:
            warn(f"{path} is HDR, and is recoloured as if it were not. Convert it to SDR first.")
        # The index moves to the front, for streaming, so FFmpeg must open the file by its name.
        options = {} if kind == "matroska" else {"movflags": "+faststart+use_metadata_tags"}
        with (
            _opened(path) as (again, stream),
            av.open(f"file:{file.name}", "w", kind, options) as target,
        ):
            target.metadata.update(source.metadata)
            pictures = _Pictures(target, stream, first, quality)
            sounds = {
                s.index: _Sound(target, s, kind) for s in again.streams.audio if s.codec_context
            }
            if len(again.streams.subtitles) or len(sounds) < len(again.streams.audio):
                warn(f"{path} has subtitles, or sound of an unknown kind, which {output} lacks.")
            for packet in again.demux(stream, *(again.streams[k] for k in sounds)):
                if packet.stream is not stream:
                    sounds[packet.stream.index].add(packet)
                    continue
                for frame in packet.decode():
                    pictures.add(frame, recolor)
                    if progress is not None and pictures.count <= stream.frames:
                        progress(pictures.count, stream.frames)
            pictures.finish()
            for sound in sounds.values():
                sound.finish()
            if pictures.count < 0.9 * stream.frames - 30:
                warn(
                    f"{path} lists {stream.frames:,} frames, and {pictures.count:,} could be read."
                )


class _Pictures:
    def __init__(self, target: Any, source: Any, first: Any, quality: int) -> None:
        self._target, self.count, self._source = target, 0, source
        options = {"crf": f"{max(1, 17 + (95 - quality) / 3):.1f}", "preset": "fast"}
        self._stream = stream = target.add_stream("libx264", source.guessed_rate or 25, options)
        stream.width, stream.height = (n + n % 2 for n in (first.width, first.height))
        stream.pix_fmt, codec = "yuv420p", stream.codec_context
        stream.time_base = codec.time_base = source.time_base
        codec.thread_type, codec.colorspace, codec.color_range = "AUTO", _BT709, _LIMITED
        for tag in ("color_primaries", "color_trc"):
            setattr(codec, tag, _BT709 if (known := getattr(first, tag)) == _UNSTATED else known)
        if source.sample_aspect_ratio:
            codec.sample_aspect_ratio = source.sample_aspect_ratio
        if (matrix := first.side_data.get("DISPLAYMATRIX")) is not None:
            stream.set_display_matrix(np.frombuffer(bytes(matrix), np.int32).tolist())
        self._next, self._durations = 0, dict[int, int]()

    def add(self, frame: Any, recolor: Callable[[Pixels], Pixels]) -> None:
        import av

        pixels = np.rot90(recolor(np.rot90(_rgb(frame), turns := _turns(frame))), -turns)
        if frame.width % 2 or frame.height % 2:
            pixels = np.pad(pixels, ((0, frame.height % 2), (0, frame.width % 2), (0, 0)), "edge")
        new = av.VideoFrame.from_ndarray(np.ascontiguousarray(pixels), "rgb24").reformat(
            self._stream.width,
            self._stream.height,
            "yuv420p",
            dst_colorspace="ITU709",
            dst_color_range="MPEG",
            interpolation=_exactly(),
        )
        usual = round(1 / (self._source.guessed_rate or 25) / self._source.time_base)
        late = frame.pts is None or (self.count and frame.pts < self._next)
        new.pts, new.time_base = self._next if late else frame.pts, self._source.time_base
        self._durations[new.pts], self._next = frame.duration or usual, new.pts + 1
        self.count += 1
        self._encode(new)

    def finish(self) -> None:
        self._encode(None)

    def _encode(self, frame: Any) -> None:
        for packet in self._stream.encode(frame):
            packet.duration = self._durations.pop(packet.pts, 0)
            self._target.mux(packet)


class _Sound:
    """Copied as it is where the container allows, and else made AAC."""

    def __init__(self, target: Any, source: Any, kind: str) -> None:
        self._target, codec = target, source.codec_context
        self._copied = codec.name in _COPIED_SOUND or kind == "matroska"
        if self._copied:
            self._stream = target.add_stream_from_template(source)
        else:
            layout = {1: "mono", 2: "stereo"}.get(codec.channels, codec.layout.name)
            rate = codec.rate if codec.rate in (44100, 48000) else 48000
            self._stream = target.add_stream(
                "aac", rate, layout=layout, bit_rate=96_000 * codec.channels
            )
        self._stream.metadata.update(source.metadata)

    def add(self, packet: Any) -> None:
        if not self._copied:
            for frame in packet.decode():
                self._target.mux(self._stream.encode(frame))
        elif packet.size:
            packet.stream = self._stream
            self._target.mux(packet)

    def finish(self) -> None:
        if not self._copied:
            self._target.mux(self._stream.encode(None))


@contextlib.contextmanager
def _opened(path: FilePath) -> Iterator[tuple[Any, Any]]:
    """Only as a video's own container: a playlist under such a name could name other files."""
    try:
        import av
    except ImportError:
        raise ImportError(f'{path} is a video, which needs: pip install "otapps[video]"') from None
    options = {"format_whitelist": "mov,matroska,avi,mpegts,mpeg,asf"}
    try:
        with (
            open(path, "rb") as file,
            av.open(file, "r", options=options, metadata_errors="replace") as container,
        ):
            if (stream := container.streams.best("video")) is None:
                raise ValueError(f"{path} has no pictures in it. Name a video.")
            stream.thread_type = "AUTO"
            yield container, stream
    except av.FFmpegError as error:
        if isinstance(error, OSError) and error.errno and 0 < error.errno < 200:
            raise
        raise ValueError(
            f"{path} is damaged, or is no video ({error.strerror}). Get a fresh copy."
        ) from None


def _rgb(frame: Any) -> Pixels:
    """Players take an unstated matrix from the picture's size."""
    stated = _BT709 if frame.colorspace == _UNSTATED and frame.height > 576 else frame.colorspace
    matrix = _MATRICES.get(stated, "ITU601")
    full = frame.color_range == 2 or frame.format.name.startswith("yuvj")
    return frame.to_ndarray(
        format="rgb24",
        src_colorspace=matrix,
        src_color_range="JPEG" if full else "MPEG",
        dst_color_range="JPEG",
        interpolation=_exactly(),
    )


def _exactly() -> Any:
    """FFmpeg's quick conversion darkens by a level or two."""
    from av.video.reformatter import Interpolation as Flags

    return Flags.BILINEAR | Flags.ACCURATE_RND | Flags.FULL_CHR_H_INT


def _turns(frame: Any) -> int:
    return round(frame.rotation / 90)
