"""Which files are videos, and opening them with PyAV."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..._types import FilePath
from .._files import require_writable

#: The suffixes that can be written, with FFmpeg's name for each container.
CONTAINERS = {".mp4": "mp4", ".m4v": "mp4", ".mov": "mov", ".mkv": "matroska"}
_SUFFIXES = {*CONTAINERS, ".avi", ".webm", ".mts", ".m2ts", ".mpg", ".mpeg", ".wmv", ".3gp"}
#: FFmpeg goes by a file's content. It would also take a playlist, which can name other files.
_FORMAT_WHITELIST = "mov,matroska,avi,mpegts,mpeg,asf"
_SYSTEM_ERRORS = range(1, 200)  # FFmpeg's own error numbers are far larger


def is_video(path: object) -> bool:
    """Return whether this is a path with the suffix of a video."""
    return isinstance(path, str | os.PathLike) and Path(path).suffix.lower() in _SUFFIXES


def check_video_destination(path: FilePath) -> str:
    """Return FFmpeg's name for the container that `path` asks for, if it can be written."""
    require_writable(path)
    container = CONTAINERS.get(Path(path).suffix.lower())
    if container is None:
        raise ValueError(f"{path} cannot hold a video. End it in .mp4, .mov or .mkv.")
    return container


@contextlib.contextmanager
def open_video(path: FilePath) -> Iterator[tuple[Any, Any]]:
    """Open a video, and yield PyAV's container and its main video stream.

    An error that FFmpeg raises inside the block is reported as damage to this file.
    """
    try:
        import av
    except ImportError:
        raise ImportError(f'{path} is a video, which needs: pip install "otapps[video]"') from None
    settings: dict[str, Any] = {"options": {"format_whitelist": _FORMAT_WHITELIST}}
    if int(av.__version__.partition(".")[0]) < 19:  # which fails on a tag that is not UTF-8
        settings["metadata_errors"] = "replace"
    try:
        with (
            open(path, "rb") as file,
            av.open(file, "r", **settings) as container,
        ):
            stream = container.streams.best("video")
            if stream is None:
                raise ValueError(f"{path} has no pictures in it. Name a video.")
            stream.codec_context.thread_type = "AUTO"
            yield container, stream
    except av.FFmpegError as error:
        if _is_system_error(error):
            raise
        raise ValueError(
            f"{path} is damaged, or is no video ({error.strerror}). Get a fresh copy."
        ) from None


@contextlib.contextmanager
def create_video(name: str, container: str, output: FilePath) -> Iterator[Any]:
    """Yield a container that writes to the file `name`, which will become `output`.

    FFmpeg must open the file itself, to move an MP4's index to the front for streaming.
    """
    import av

    options = {} if container == "matroska" else {"movflags": "+faststart+use_metadata_tags"}
    try:
        with av.open(f"file:{name}", "w", container, options) as target:
            yield target
    except av.FFmpegError as error:
        if _is_system_error(error) or isinstance(error, av.InvalidDataError):
            raise  # the fault of the disk, or of the input
        raise ValueError(
            f"{output} cannot hold this video ({error.strerror}). "
            "Try another of .mp4, .mov and .mkv."
        ) from None


def no_frames_error(path: FilePath) -> ValueError:
    """Return the error for a video that opens, but of which no frame decodes."""
    return ValueError(f"{path} has no frame that can be read. Get a fresh copy.")


def _is_system_error(error: Exception) -> bool:
    """Return whether FFmpeg only passed on an error of the operating system, like a full disk."""
    return isinstance(error, OSError) and error.errno in _SYSTEM_ERRORS
