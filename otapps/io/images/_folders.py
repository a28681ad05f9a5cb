"""The pictures in a folder."""

import re
from pathlib import Path

from ..._messages import some, warn

_SUFFIXES = {
    *(".jpg", ".jpeg", ".jfif", ".png", ".tif", ".tiff", ".webp"),
    *(".heic", ".heif", ".hif", ".avif", ".bmp", ".gif", ".pgm", ".ppm", ".pbm"),
}


def list_pictures(folder: Path) -> list[Path]:
    """Return the pictures in a folder at any depth, with frame2 before frame10.

    Hidden files are ignored, and a warning names any other file that is not a picture.
    """
    files = [path for path in folder.rglob("*") if path.is_file() and not _is_hidden(path, folder)]
    files.sort(key=_natural_key)
    pictures = [path for path in files if path.suffix.lower() in _SUFFIXES]
    others = [path for path in files if path.suffix.lower() not in _SUFFIXES]
    if others:
        names = [str(path.relative_to(folder)) for path in others]
        warn(f"Skipped what is not a picture that otapps reads: {some(names)}.")
    if not pictures:
        raise ValueError(
            f"{folder} holds no picture. Name a folder of JPEG, PNG, TIFF or WebP files."
        )
    return pictures


def _is_hidden(path: Path, folder: Path) -> bool:
    """Return whether any part of a path below `folder` starts with a dot."""
    return any(part.startswith(".") for part in path.relative_to(folder).parts)


def _natural_key(path: Path) -> str:
    """Return a path with its numbers padded, so that they sort by value."""
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), path.as_posix())
