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
    options = {"format_whitelist": _FORMAT_WHITELIST}
    try:
        with (
            open(path, "rb") as file,
            av.open(file, "r", options=options, metadata_errors="replace") as container,
        ):
            stream = container.streams.best("video")
            if stream is None:
                raise ValueError(f"{path} has no pictures in it. Name a video.")
            stream.codec_context.thread_type = "AUTO"
            yield container, stream
    except av.FFmpegError as error:
        if isinstance(error, OSError) and error.errno in _SYSTEM_ERRORS:
            raise
        raise ValueError(
            f"{path} is damaged, or is no video ({error.strerror}). Get a fresh copy."
        ) from None


def no_frames_error(path: FilePath) -> ValueError:
    """Return the error for a video that opens, but of which no frame decodes."""
    return ValueError(f"{path} has no frame that can be read. Get a fresh copy.")
