"""The single-file container for everything that otapps saves. It holds no pickle.

In order: an 8-byte signature; raw little-endian arrays, each starting on a multiple of 64 bytes;
a JSON manifest; the manifest's length as 8 bytes; and the CRC-32 of all that as 4 bytes.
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
_SURPRISES = (
    ValueError,
    LookupError,
    TypeError,
    AttributeError,
    ArithmeticError,
    RecursionError,
    SyntaxError,
)
_TRAILER = struct.Struct("<QI")


def is_archive(path: FilePath) -> bool:
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        return file.read(len(_SIGNATURE)) == _SIGNATURE


def write_archive(
    path: FilePath,
    kind: str,
    version: int,
    metadata: Mapping[str, Any],
    arrays: Mapping[str, NDArray[Any] | Iterable[bytes]],
) -> None:
    """An iterable of bytes is streamed, and reads back as a uint8 array."""
    with write_whole(path) as file:
        size = checksum = 0

        def put(data: Any) -> None:
            nonlocal size, checksum
            file.write(data)
            size, checksum = size + len(data), crc32(data, checksum)

        put(_SIGNATURE)
        places = {}
        for name, array in arrays.items():
            put(bytes(-size % 64))
            offset = size
            if isinstance(array, np.ndarray):
                little = np.ascontiguousarray(array, array.dtype.newbyteorder("<"))
                put(little.reshape(-1).view(np.uint8))
                places[name] = {"offset": offset, "dtype": little.dtype.str, "shape": array.shape}
            else:
                for chunk in array:
                    put(chunk)
                places[name] = {"offset": offset, "dtype": "|u1", "shape": (size - offset,)}
        manifest = {"kind": kind, "version": version, "metadata": metadata, "arrays": places}
        encoded = json.dumps(manifest, separators=(",", ":"), default=np.generic.item).encode()
        put(encoded + struct.pack("<Q", len(encoded)))
        file.write(struct.pack("<I", checksum))


def read_archive(
    path: FilePath, kind: str, newest: int, memory_map: bool
) -> tuple[dict[str, Any], Arrays]:
    """The metadata and the read-only arrays of a file whose checksum holds."""
    memory_map &= sys.platform != "win32"  # where a mapped file could not be saved over
    with open(path, "rb") as file:
        if file.read(len(_SIGNATURE)) != _SIGNATURE:
            raise ValueError(
                f"{path} is not a saved otapps {kind}. Name a file made by saving one."
            )
        with blame_damage(path):
            manifest = _read_manifest(file)
            found, version = manifest["kind"], int(manifest["version"])
        if found != kind:
            raise ValueError(f"{path} holds an otapps {found}. Expected: {kind}.")
        if version > newest:
            raise ValueError(
                f"{path} has format version {version}, and this otapps reads up to {newest}. "
                "Upgrade otapps."
            )
        if not memory_map:
            require_memory(os.path.getsize(path), f"Opening {path}", "Use a larger machine.")
        file.seek(0)
        data: Any = (
            mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) if memory_map else file.read()
        )
    with blame_damage(path):
        arrays = {
            name: np.frombuffer(data, at["dtype"], math.prod(at["shape"]), at["offset"]).reshape(
                at["shape"]
            )
            for name, at in manifest["arrays"].items()
        }
        if version < newest:
            upgrade_archive(kind, version, manifest["metadata"], arrays)
        return manifest["metadata"], arrays


@contextmanager
def blame_damage(path: FilePath) -> Iterator[None]:
    """Report any surprise in a file's contents as damage to that file."""
    try:
        yield
    except _SURPRISES as error:
        raise ValueError(
            f"{path} is damaged or cut short ({error}). Restore it from a copy, or build it again."
        ) from None


def expect(condition: object, part: str) -> None:
    """Within `blame_damage`: a checksum shows that a file is whole, not that otapps wrote it."""
    if not condition:
        raise ValueError(f"its {part} cannot be right")


def expect_array(arrays: Arrays, name: str, dtype: str, *shape: int | None) -> NDArray[Any]:
    """`dtype` is the start of a code such as "f4". A length of None may be any."""
    array = arrays[name]
    expect(array.dtype.isnative and array.dtype.str[1:].startswith(dtype), name)
    expect(array.ndim == len(shape), name)
    expect(all(n in (None, m) for n, m in zip(shape, array.shape, strict=True)), name)
    return array


def expect_shares(arrays: Arrays, name: str, *shape: int | None) -> Floats:
    """A copy of some rows that each sum to 1."""
    rows = expect_array(arrays, name, "f", *shape)
    expect(rows.size and 0 <= rows.min() <= rows.max() < 2, name)
    expect(np.abs(rows.sum(axis=1) - 1).max() < 1e-3, name)
    return rows.copy()


def expect_list(values: Any, part: str, *types: type) -> list[Any]:
    expect(isinstance(values, list) and set(map(type, values)) <= set(types), part)
    return values


def _read_manifest(file: BinaryIO) -> dict[str, Any]:
    end = file.seek(0, os.SEEK_END) - _TRAILER.size
    if end < len(_SIGNATURE):
        raise ValueError("it has no manifest")
    file.seek(end)
    length, expected = _TRAILER.unpack(file.read())
    # Reading, not mapping, keeps the pages that a search never touches out of memory.
    file.seek(0)
    checksum = 0
    for start in range(0, end + 8, 1 << 20):
        checksum = crc32(file.read(min(1 << 20, end + 8 - start)), checksum)
    if checksum != expected or length > end:
        raise ValueError("its checksum does not match")
    file.seek(end - length)
    return json.loads(file.read(length))
