"""The pictures in a folder."""

import re
from pathlib import Path

from ..._messages import some, warn

_SUFFIXES = {
    ".jpg",
    ".jpeg",
    ".jfif",
    ".png",
    ".tif",
    ".tiff",
    ".webp",
    ".heic",
    ".heif",
    ".hif",
    ".avif",
    ".bmp",
    ".gif",
    ".pgm",
    ".ppm",
    ".pbm",
}


def list_pictures(folder: Path) -> list[Path]:
    """At any depth, with frame2 before frame10. Hidden files are ignored, and others named."""
    files = [
        path
        for path in folder.rglob("*")
        if path.is_file() and not any(p.startswith(".") for p in path.relative_to(folder).parts)
    ]
    files.sort(key=lambda path: re.sub(r"[0-9]+", lambda run: run[0].zfill(20), path.as_posix()))
    if others := [
        str(path.relative_to(folder)) for path in files if path.suffix.lower() not in _SUFFIXES
    ]:
        warn(f"Skipped what is not a picture that otapps reads: {some(others)}.")
    if len(others) == len(files):
        raise ValueError(
            f"{folder} holds no picture. Name a folder of JPEG, PNG, TIFF or WebP files."
        )
    return [path for path in files if path.suffix.lower() in _SUFFIXES]
