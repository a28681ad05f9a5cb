"""Opening files that may be compressed, and writing files whole or not at all."""

import errno
import importlib
import lzma
import os
import shutil
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from otapps_core.checks import require_memory

from .._types import FilePath

COMPRESSED_SUFFIXES = (".gz", ".bz2", ".xz")
_PART = 1 << 24
_CODECS = {b"\x1f\x8b": "gzip", b"\xfd7zXZ": "lzma"} | {b"BZh%d1AY" % k: "bz2" for k in range(10)}


@contextmanager
def open_bytes(path: FilePath) -> Iterator[BinaryIO]:
    """Open a file to read, decompressing gzip, bzip2 or xz whatever its name."""
    with open(path, "rb") as file:
        head = file.peek(8)
        codec = next((name for magic, name in _CODECS.items() if head.startswith(magic)), None)
        if codec is None:
            yield file
            return
        try:
            with importlib.import_module(codec).open(file) as inner:
                yield inner
        except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
            raise ValueError(
                f"{path} is compressed, but cut short or damaged ({error}). Get a fresh copy."
            ) from None


def read_bytes(path: FilePath) -> bytes:
    """A whole file of text, decompressed. One that could not be worked on is refused early."""
    require_room_for_text(os.path.getsize(path), path)
    parts: list[bytes] = []
    with open_bytes(path) as file:
        while part := file.read(_PART):
            require_room_for_text(len(parts) * _PART + len(part), path)
            parts.append(part)
    return b"".join(parts)


def require_room_for_text(size: int, source: FilePath) -> None:
    what = f"{source} holds at least {size / 1e9:,.2f} GB, and reading that"
    require_memory(4 * size, what, "Split it into several.")


def require_writable(path: FilePath) -> None:
    """Fail now if `path` cannot be written, before the work that would fill it."""
    target = Path(path)
    if target.is_dir():
        raise IsADirectoryError(errno.EISDIR, "This is a folder; name a file", os.fspath(path))
    if not target.resolve().parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, "Its folder does not exist", os.fspath(path))
    if not os.access(target if target.exists() else target.resolve().parent, os.W_OK):
        raise PermissionError(errno.EACCES, "You may not write there", os.fspath(path))


def refuse_overwrite(output: FilePath, *inputs: FilePath) -> None:
    for given in inputs:
        if os.path.exists(output) and os.path.exists(given) and os.path.samefile(output, given):
            raise ValueError(
                f"The output {output} would overwrite the input {given}. Name another."
            )


@contextmanager
def write_whole(path: FilePath) -> Iterator[BinaryIO]:
    """Write to a temporary name, then rename: any failure leaves the previous file as it was."""
    require_writable(path)
    special = Path(path).exists() and not Path(path).is_file()  # a pipe or a device
    with naming_errors(path), open(path, "wb") if special else _replacing(Path(path)) as file:
        yield file


@contextmanager
def naming_errors(path: FilePath) -> Iterator[None]:
    """A failed write names no file, or only the temporary one."""
    try:
        yield
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None


@contextmanager
def _replacing(path: Path) -> Iterator[BinaryIO]:
    target = path.resolve()
    temporary = target.with_name(f".{target.name[:50]}.{os.urandom(4).hex()}.tmp")
    try:
        with open(temporary, "xb") as file:
            if target.exists():
                shutil.copymode(target, temporary)
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, target)
    finally:
        temporary.unlink(missing_ok=True)
