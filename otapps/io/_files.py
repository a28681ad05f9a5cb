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

#: The standard library's module for each suffix of a compressed file.
CODEC_BY_SUFFIX = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma"}
#: The same modules, by the bytes that such a file starts with. bzip2's hold its block size.
_CODEC_BY_SIGNATURE = {
    b"\x1f\x8b": "gzip",
    b"\xfd7zXZ": "lzma",
    **{b"BZh%d1AY" % block_size: "bz2" for block_size in range(10)},
}
#: Memory is checked each time that this many bytes are read. Fewer would refuse a file sooner.
_CHUNK_BYTES = 1 << 24
#: Decoding and splitting a text takes about this many times its size in memory.
_TEXT_MEMORY_FACTOR = 4
#: A temporary name keeps this many characters of the real one, to stay within the system's limit.
_TEMPORARY_NAME_CHARACTERS = 50


def suffix_of(name: str) -> str:
    """Return a file name's suffix in lower case, looking past that of a compressed file.

    >>> suffix_of("News.CSV.gz")
    '.csv'
    """
    path = Path(name.lower())
    if path.suffix in CODEC_BY_SUFFIX:
        path = path.with_suffix("")
    return path.suffix


@contextmanager
def open_bytes(path: FilePath) -> Iterator[BinaryIO]:
    """Open a file to read, decompressing gzip, bzip2 or xz whatever its name."""
    with open(path, "rb") as file:
        codec = _detect_codec(file.peek(8))
        if codec is None:
            yield file
            return
        try:
            with importlib.import_module(codec).open(file) as decompressed:
                yield decompressed
        except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
            raise ValueError(
                f"{path} is compressed, but cut short or damaged ({error}). Get a fresh copy."
            ) from None


def _detect_codec(head: bytes) -> str | None:
    """Return the module that decompresses a file that starts so, or None if it needs none."""
    for signature, codec in _CODEC_BY_SIGNATURE.items():
        if head.startswith(signature):
            return codec
    return None


def read_bytes(path: FilePath) -> bytes:
    """Read a whole file of text, decompressed. Raise MemoryError once it proves too large."""
    require_room_for_text(os.path.getsize(path), path)
    chunks = []
    size = 0
    with open_bytes(path) as file:
        while chunk := file.read(_CHUNK_BYTES):
            size += len(chunk)
            require_room_for_text(size, path)
            chunks.append(chunk)
    return b"".join(chunks)


def require_room_for_text(size: int, source: FilePath) -> None:
    """Raise MemoryError unless there is room to work on `size` bytes of text from `source`."""
    what = f"{source} holds at least {size / 1e9:,.2f} GB, and reading that"
    require_memory(_TEXT_MEMORY_FACTOR * size, what, "Split it into several.")


def require_writable(path: FilePath) -> None:
    """Fail now if `path` cannot be written, before the work that would fill it."""
    target = Path(path)
    if target.is_dir():
        raise IsADirectoryError(errno.EISDIR, "This is a folder; name a file", os.fspath(path))
    folder = target.resolve().parent
    if not folder.is_dir():
        raise FileNotFoundError(errno.ENOENT, "Its folder does not exist", os.fspath(path))
    if not os.access(target if target.exists() else folder, os.W_OK):
        raise PermissionError(errno.EACCES, "You may not write there", os.fspath(path))


def refuse_overwrite(output: FilePath, *inputs: FilePath) -> None:
    """Raise ValueError if the output is one of the inputs, under any name."""
    for given in inputs:
        if os.path.exists(output) and os.path.exists(given) and os.path.samefile(output, given):
            raise ValueError(
                f"The output {output} would overwrite the input {given}. Name another."
            )


@contextmanager
def write_whole(path: FilePath) -> Iterator[BinaryIO]:
    """Open a file to write atomically: any failure leaves the previous file as it was.

    A pipe or a device cannot be replaced, so it is written directly.
    """
    require_writable(path)
    target = Path(path)
    is_pipe_or_device = target.exists() and not target.is_file()
    with naming_errors(path):
        if is_pipe_or_device:
            with open(path, "wb") as file:
                yield file
        else:
            with _write_then_rename(target) as temporary_file:
                yield temporary_file


@contextmanager
def naming_errors(path: FilePath) -> Iterator[None]:
    """Make an OSError in this block name `path`, and not a temporary file or no file at all."""
    try:
        yield
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None


@contextmanager
def _write_then_rename(path: Path) -> Iterator[BinaryIO]:
    """Yield a temporary file beside `path`, and move it there if the block ends without error."""
    target = path.resolve()
    short_name = target.name[:_TEMPORARY_NAME_CHARACTERS]
    temporary = target.with_name(f".{short_name}.{os.urandom(4).hex()}.tmp")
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
