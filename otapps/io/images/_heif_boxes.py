"""The properties of the primary picture in an AVIF or a HEIC, which the decoders do not report.

Such a file also holds alpha planes, thumbnails and gain maps, each with properties of its own.
"""

import io
import math
import struct
from collections.abc import Iterator
from fractions import Fraction
from typing import BinaryIO, NamedTuple

from ._color_tags import CodePoints

_VERSION_AND_FLAGS = 4  # bytes, at the start of a "full box"


class Box(NamedTuple):
    """A box of the ISO base media file format: its four-letter type, and its content."""

    name: bytes
    body: bytes


class PrimaryItem:
    """The properties of a file's primary picture. Damaged boxes raise struct.error or KeyError."""

    def __init__(self, file: BinaryIO) -> None:
        self._all_properties: list[Box] = []
        self._properties: list[Box] = []
        file.seek(0)
        meta = next((file.read(size) for name, size in _walk(file) if name == b"meta"), None)
        if meta is None:  # a sequence need not have a still picture
            return
        boxes = dict(_children(meta[_VERSION_AND_FLAGS:]))
        primary_id = int.from_bytes(boxes[b"pitm"][_VERSION_AND_FLAGS:])
        property_boxes = _children(boxes[b"iprp"])
        self._all_properties = _children(dict(property_boxes)[b"ipco"])
        for box in property_boxes:
            if box.name == b"ipma":
                indexes = _associations(box.body).get(primary_id, [])
                self._properties += [self._all_properties[k - 1] for k in indexes if k]

    def code_points(self) -> CodePoints | None:
        """Return the colour space that an nclx box declares, if there is one."""
        for body in self._own_or_tiles(b"colr"):
            if body.startswith(b"nclx"):
                return CodePoints(*struct.unpack_from(">HH", body, 4))
        return None

    def av1_bits(self) -> int:
        """Return the depth that the AV1 configuration states, or 8 if there is none."""
        configurations = self._own_or_tiles(b"av1C")
        flags = configurations[0][2] if configurations else 0
        if not flags & 0x40:  # high_bitdepth
            return 8
        return 12 if flags & 0x20 else 10  # twelve_bit

    def crop(self, height: int, width: int) -> tuple[slice, slice]:
        """Return the rows and columns of the clean aperture, which applies before any rotation.

        They are all of them if there is none, or if the decoded picture of this size is cropped.
        """
        properties = dict(self._properties)
        whole = (slice(None), slice(None))
        if b"clap" not in properties:
            return whole
        if struct.unpack_from(">II", properties[b"ispe"], _VERSION_AND_FLAGS) != (width, height):
            return whole
        terms = struct.unpack(">IIIIiIiI", properties[b"clap"])
        if 0 in terms[1::2]:
            return whole
        crop_width, crop_height, right, down = map(Fraction, terms[::2], terms[1::2])
        rows = _span(height, crop_height, down)
        columns = _span(width, crop_width, right)
        return whole if rows is None or columns is None else (rows, columns)

    def _own_or_tiles(self, name: bytes) -> list[bytes]:
        """Return the bodies of one kind of property. A grid may leave them to its tiles."""
        own = [box.body for box in self._properties if box.name == name]
        return own or [box.body for box in self._all_properties if box.name == name]


def _walk(file: BinaryIO) -> Iterator[tuple[bytes, int]]:
    """Yield the type and the size of each box's body, with the file at the start of that body."""
    start = file.tell()
    end = file.seek(0, io.SEEK_END)
    while start + 8 <= end:
        file.seek(start)
        size, name = struct.unpack(">I4s", file.read(8))
        if size == 1:  # the true size follows, in 64 bits
            size = int.from_bytes(file.read(8))
        stop = min(start + size, end) if size else end
        if stop < file.tell():
            return
        yield name, stop - file.tell()
        start = stop


def _children(body: bytes) -> list[Box]:
    """Return the boxes inside a box."""
    file = io.BytesIO(body)
    return [Box(name, file.read(size)) for name, size in _walk(file)]


def _associations(ipma: bytes) -> dict[int, list[int]]:
    """Return each item's properties from an ipma box's body, as indexes that count from 1."""
    id_size = 4 if ipma[0] else 2  # by the version
    index_size = 2 if ipma[3] & 1 else 1  # by a flag
    index_mask = (1 << (8 * index_size - 1)) - 1  # the top bit only marks it as essential
    entries = io.BytesIO(ipma[_VERSION_AND_FLAGS:])
    item_count = int.from_bytes(entries.read(4))
    associations = {}
    for _ in range(min(item_count, len(ipma))):
        item_id = int.from_bytes(entries.read(id_size))
        count = int.from_bytes(entries.read(1))
        indexes = [int.from_bytes(entries.read(index_size)) for _ in range(count)]
        associations[item_id] = [index & index_mask for index in indexes]
    return associations


def _span(length: int, size: Fraction, offset: Fraction) -> slice | None:
    """Return `size` of `length` pixels, centred `offset` past the middle, or None if outside."""
    start = math.floor((length - size) / 2 + offset)
    stop = start + round(size)
    return slice(start, stop) if 0 <= start < stop <= length else None
