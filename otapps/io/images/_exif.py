"""Editing an EXIF block in place, so that the offsets inside a maker's note stay true."""

import struct
from collections.abc import Container, Mapping
from typing import TypeAlias

from PIL.ExifTags import IFD, Base, Interop

# TIFF's field types.
BYTE = 1
SHORT = 3
LONG = 4
RATIONAL = 5
UNDEFINED = 7
_STRUCT_CODES = {SHORT: "H", LONG: "I", RATIONAL: "I"}
#: A tag's type, and its numbers or bytes.
TagValue: TypeAlias = tuple[int, tuple[int, ...] | bytes]

EXIF_PREFIX = b"Exif\0\0"
EMPTY_EXIF = b"II*\0\x08\0\0\0" + bytes(6)
UNCALIBRATED = 0xFFFF  # the value of ColorSpace for any space but sRGB
INCHES = 2  # a value of ResolutionUnit

_FIRST_DIRECTORY = 4  # where the header holds that directory's offset
# A directory's entry has a tag, a type, a count, and a value or its offset.
_ENTRY_SIZE = 12
_TYPE_FIELD = 2
_VALUE_FIELD = 8


class ExifBlock:
    """A TIFF header with its directories. A damaged one raises struct.error or KeyError."""

    def __init__(self, data: bytes) -> None:
        self.data = bytearray(data.removeprefix(EXIF_PREFIX))
        self.byte_order = {b"II": "<", b"MM": ">"}[bytes(self.data[:2])]

    def drop_thumbnail(self) -> None:
        """Remove the EXIF thumbnail, which would still show the original colours."""
        first = self._read("I", _FIRST_DIRECTORY)
        link = first + 2 + _ENTRY_SIZE * self._read("H", first)
        second = self._read("I", link)
        entries = self._entries(second) if second else {}
        if Base.JpegIFOffset in entries and Base.JpegIFByteCount in entries:
            start = self._read("I", entries[Base.JpegIFOffset] + _VALUE_FIELD)
            size = self._read("I", entries[Base.JpegIFByteCount] + _VALUE_FIELD)
            self._erase_jpeg(start, size)
        self._write("I", link, 0)

    def describe_pixels(self, width: int, height: int, srgb: bool) -> None:
        """Update the size and the colour space in the camera's directory, if it states them."""
        camera = self._subdirectory(self._first_entries(), IFD.Exif)
        values = {
            Base.ExifImageWidth: width,
            Base.ExifImageHeight: height,
            Base.ColorSpace: 1 if srgb else UNCALIBRATED,
        }
        for tag, value in values.items():
            if tag in camera:
                self._set_integer(camera[tag], value)
        if srgb:
            self._unmark_adobe_rgb(camera)

    def replace_directory(self, kept: Container[int], added: Mapping[int, TagValue]) -> None:
        """Append a new first directory, with the old one's tags that are `kept` and the `added`."""
        entries = {
            tag: bytes(self.data[offset : offset + _ENTRY_SIZE])
            for tag, offset in self._first_entries().items()
            if tag in kept
        }
        for tag, value in added.items():
            entries[tag] = self._new_entry(tag, value)
        listed = b"".join(entries[tag] for tag in sorted(entries))
        directory = self._pack("H", len(entries)) + listed + self._pack("I", 0)
        self._write("I", _FIRST_DIRECTORY, self._append(directory))

    def point_past_end(self, tag: int) -> None:
        """Set a tag to the offset of whatever is written after this block."""
        self._write("I", self._first_entries()[tag] + _VALUE_FIELD, self._append(b""))

    def _erase_jpeg(self, start: int, size: int) -> None:
        """Cut off an embedded JPEG if it comes last, and else overwrite it with zeros."""
        if self.data[start : start + 2] != b"\xff\xd8":
            return
        if self.data[start + size :].strip(b"\0"):
            self.data[start : start + size] = bytes(size)
        else:
            del self.data[start:]

    def _set_integer(self, entry: int, value: int) -> None:
        """Give an entry one integer. It stays a SHORT if it was one and the value fits."""
        if self._read("H", entry + _TYPE_FIELD) == SHORT and value < 1 << 16:
            self._write("HIH2x", entry + _TYPE_FIELD, SHORT, 1, value)
        else:
            self._write("HII", entry + _TYPE_FIELD, LONG, 1, value)

    def _unmark_adobe_rgb(self, camera: dict[int, int]) -> None:
        """Change the interoperability index from R03, which means Adobe RGB, to sRGB's R98."""
        entry = self._subdirectory(camera, IFD.Interop).get(Interop.InteropIndex)
        if entry is not None:
            index = slice(entry + _VALUE_FIELD, entry + _VALUE_FIELD + 3)
            if self.data[index] == b"R03":
                self.data[index] = b"R98"

    def _new_entry(self, tag: int, value: TagValue) -> bytes:
        """Return a directory entry. A value of over four bytes is appended to the block."""
        field_type, items = value
        if isinstance(items, bytes):
            raw = items
        else:
            raw = self._pack(_STRUCT_CODES[field_type] * len(items), *items)
        count = len(items) // 2 if field_type == RATIONAL else len(items)
        field = raw.ljust(4, b"\0") if len(raw) <= 4 else self._pack("I", self._append(raw))
        return self._pack("HHI", tag, field_type, count) + field

    def _append(self, raw: bytes) -> int:
        """Append bytes at an even offset, and return that offset."""
        self.data += bytes(len(self.data) % 2) + raw
        return len(self.data) - len(raw)

    def _first_entries(self) -> dict[int, int]:
        """Return the offset of each tag's entry in the first directory."""
        return self._entries(self._read("I", _FIRST_DIRECTORY))

    def _entries(self, directory: int) -> dict[int, int]:
        """Return the offset of each tag's entry in the directory at this offset."""
        count = self._read("H", directory)
        offsets = range(directory + 2, directory + 2 + _ENTRY_SIZE * count, _ENTRY_SIZE)
        return {self._read("H10x", offset): offset for offset in offsets}

    def _subdirectory(self, entries: dict[int, int], pointer: int) -> dict[int, int]:
        """Return the entries of the directory to which the tag `pointer` leads, if it is there."""
        if pointer not in entries:
            return {}
        return self._entries(self._read("I", entries[pointer] + _VALUE_FIELD))

    def _read(self, code: str, offset: int) -> int:
        """Return the integer with this struct code at an offset."""
        return struct.unpack_from(self.byte_order + code, self.data, offset)[0]

    def _write(self, code: str, offset: int, *values: int) -> None:
        """Overwrite the bytes at an offset with integers of these struct codes."""
        struct.pack_into(self.byte_order + code, self.data, offset, *values)

    def _pack(self, code: str, *values: int) -> bytes:
        """Return integers of these struct codes as bytes, in the block's byte order."""
        return struct.pack(self.byte_order + code, *values)
