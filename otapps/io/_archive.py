"""The single-file container for everything that otapps saves. It holds no pickle.

In order: an 8-byte signature; raw little-endian arrays, each starting on a multiple of 64 bytes;
a JSON manifest; the manifest's length as 8 bytes; and the CRC-32 of all that as 4 bytes.

A checksum shows that a file is whole, but not that otapps wrote it. So a loader checks what it
reads with the `expect` functions, inside a `blame_damage` block.
"""

import json
import math
import mmap
import os
import struct
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, BinaryIO, TypeAlias

import numpy as np
from numpy.typing import NDArray
from zlib_ng.zlib_ng import crc32  # zlib's own, at several times the speed

from otapps_core.checks import require_memory

from .._compat import upgrade_archive
from .._types import FilePath, Floats
from ._files import write_whole

Arrays: TypeAlias = dict[str, NDArray[Any]]

_SIGNATURE = b"\x89OTAPPS\n"
#: Each array starts on a multiple of this many bytes.
_ALIGNMENT = 64
_MANIFEST_LENGTH = struct.Struct("<Q")
_CHECKSUM = struct.Struct("<I")
#: The checksum is verified this many bytes at a time. More is no quicker, and takes more memory.
_CHUNK_BYTES = 1 << 20
#: How far from 1 a stored distribution may sum. It allows for rounding in single precision.
_SUM_TOLERANCE = 1e-3
#: What a loader may raise when a file's contents are not of the form that it expects.
_DAMAGE_ERRORS = (
    ValueError,
    LookupError,
    TypeError,
    AttributeError,
    ArithmeticError,
    RecursionError,
    SyntaxError,
)


def is_archive(path: FilePath) -> bool:
    """Return whether `path` is a file that starts with the archive's signature."""
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        return file.read(len(_SIGNATURE)) == _SIGNATURE


class _ChecksumWriter:
    """Writes to a file, and keeps the size and the CRC-32 of all that it has written."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.size = 0
        self.checksum = 0

    def write(self, data: bytes | NDArray[np.uint8]) -> None:
        """Append some bytes."""
        buffer: Any = data  # NumPy's stubs do not declare the buffer protocol
        self._file.write(buffer)
        self.size += len(buffer)
        self.checksum = crc32(buffer, self.checksum)


def write_archive(
    path: FilePath,
    kind: str,
    version: int,
    metadata: Mapping[str, Any],
    arrays: Mapping[str, NDArray[Any] | Iterable[bytes]],
) -> None:
    """Save JSON metadata and named arrays, as this `version` of the format of this `kind`.

    An iterable of bytes in place of an array is streamed, and reads back as a uint8 array.
    """
    with write_whole(path) as file:
        writer = _ChecksumWriter(file)
        writer.write(_SIGNATURE)
        layouts = {name: _write_array(writer, array) for name, array in arrays.items()}
        manifest = {"kind": kind, "version": version, "metadata": metadata, "arrays": layouts}
        encoded = json.dumps(manifest, separators=(",", ":"), default=np.generic.item).encode()
        writer.write(encoded)
        writer.write(_MANIFEST_LENGTH.pack(len(encoded)))
        file.write(_CHECKSUM.pack(writer.checksum))


def _write_array(writer: _ChecksumWriter, array: NDArray[Any] | Iterable[bytes]) -> dict[str, Any]:
    """Write an array at the next aligned offset, and return its entry for the manifest."""
    padding = bytes(-writer.size % _ALIGNMENT)
    writer.write(padding)
    offset = writer.size
    if isinstance(array, np.ndarray):
        little_endian = np.ascontiguousarray(array, array.dtype.newbyteorder("<"))
        writer.write(little_endian.reshape(-1).view(np.uint8))
        return {"offset": offset, "dtype": little_endian.dtype.str, "shape": array.shape}
    for chunk in array:
        writer.write(chunk)
    return {"offset": offset, "dtype": "|u1", "shape": (writer.size - offset,)}


def read_archive(
    path: FilePath, kind: str, newest: int, memory_map: bool
) -> tuple[dict[str, Any], Arrays]:
    """Return the metadata and the read-only arrays of a saved file, after verifying its checksum.

    A file of an earlier format version is upgraded to the version `newest`.
    """
    if sys.platform == "win32":
        memory_map = False  # a mapped file could not be saved over
    with open(path, "rb") as file:
        if file.read(len(_SIGNATURE)) != _SIGNATURE:
            raise ValueError(
                f"{path} is not a saved otapps {kind}. Name a file made by saving one."
            )
        with blame_damage(path):
            manifest = _read_manifest(file)
            saved_kind = manifest["kind"]
            version = int(manifest["version"])
        if saved_kind != kind:
            raise ValueError(f"{path} holds an otapps {saved_kind}. Expected: {kind}.")
        if version > newest:
            raise ValueError(
                f"{path} has format version {version}, and this otapps reads up to {newest}. "
                "Upgrade otapps."
            )
        contents = _read_or_map(path, file, memory_map)
    with blame_damage(path):
        layouts = manifest["arrays"]
        arrays = {name: _view_array(contents, layout) for name, layout in layouts.items()}
        if version < newest:
            upgrade_archive(kind, version, manifest["metadata"], arrays)
        return manifest["metadata"], arrays


def _read_manifest(file: BinaryIO) -> dict[str, Any]:
    """Verify an archive's checksum, and return its manifest."""
    checksum_offset = file.seek(0, os.SEEK_END) - _CHECKSUM.size
    manifest_end = checksum_offset - _MANIFEST_LENGTH.size
    if manifest_end < len(_SIGNATURE):
        raise ValueError("it has no manifest")
    file.seek(manifest_end)
    [length] = _MANIFEST_LENGTH.unpack(file.read(_MANIFEST_LENGTH.size))
    [saved_checksum] = _CHECKSUM.unpack(file.read(_CHECKSUM.size))
    if _checksum(file, checksum_offset) != saved_checksum or length > manifest_end:
        raise ValueError("its checksum does not match")
    file.seek(manifest_end - length)
    return json.loads(file.read(length))


def _checksum(file: BinaryIO, size: int) -> int:
    """Return the CRC-32 of a file's first `size` bytes."""
    # Reading, not mapping, keeps the pages that a search never touches out of memory.
    file.seek(0)
    checksum = 0
    for start in range(0, size, _CHUNK_BYTES):
        chunk = file.read(min(_CHUNK_BYTES, size - start))
        checksum = crc32(chunk, checksum)
    return checksum


def _read_or_map(path: FilePath, file: BinaryIO, memory_map: bool) -> bytes | mmap.mmap:
    """Return all of a file, either as a read-only memory map or as a copy in memory."""
    if memory_map:
        return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    require_memory(os.path.getsize(path), f"Opening {path}", "Use a larger machine.")
    file.seek(0)
    return file.read()


def _view_array(contents: bytes | mmap.mmap, layout: dict[str, Any]) -> NDArray[Any]:
    """Return a view of the array that an entry of the manifest locates in a file's contents."""
    flat = np.frombuffer(contents, layout["dtype"], math.prod(layout["shape"]), layout["offset"])
    return flat.reshape(layout["shape"])


@contextmanager
def blame_damage(path: FilePath) -> Iterator[None]:
    """Report any error that a file's contents cause in this block as damage to that file."""
    try:
        yield
    except _DAMAGE_ERRORS as error:
        raise ValueError(
            f"{path} is damaged or cut short ({error}). Restore it from a copy, or build it again."
        ) from None


def expect(condition: object, part: str) -> None:
    """Raise ValueError, naming this part of the file, unless the condition holds."""
    if not condition:
        raise ValueError(f"its {part} cannot be right")


def expect_array(arrays: Arrays, name: str, dtype: str, *shape: int | None) -> NDArray[Any]:
    """Return the named array, after checking its dtype and shape.

    `dtype` is the start of a type code, such as "f4" or "i". A length of None allows any length.
    """
    array = arrays[name]
    type_code = array.dtype.str[1:]  # without the byte order
    expect(array.dtype.isnative and type_code.startswith(dtype), name)
    expect(array.ndim == len(shape), name)
    for expected, found in zip(shape, array.shape, strict=True):
        expect(expected in (None, found), name)
    return array


def expect_shares(arrays: Arrays, name: str, *shape: int | None) -> Floats:
    """Return a copy of the named matrix, after checking that each row is a distribution."""
    rows = expect_array(arrays, name, "f", *shape)
    expect(rows.size and 0 <= rows.min() <= rows.max() < 2, name)  # so the sums cannot overflow
    expect(np.abs(rows.sum(axis=1) - 1).max() < _SUM_TOLERANCE, name)
    return rows.copy()


def expect_list(values: Any, part: str, *types: type) -> list[Any]:
    """Return `values`, after checking that it is a list whose items have exactly these types."""
    expect(isinstance(values, list) and set(map(type, values)) <= set(types), part)
    return values
