"""Editing an EXIF block where it lies, so that offsets inside a maker's note stay true."""

import struct
from collections.abc import Container, Mapping
from typing import TypeAlias

SHORT, LONG, RATIONAL, BYTE, UNDEFINED = 3, 4, 5, 1, 7
#: A tag's type, and its numbers or bytes.
Value: TypeAlias = tuple[int, tuple[int, ...] | bytes]
EMPTY = b"II*\0\x08\0\0\0" + bytes(6)
_CODES = {SHORT: "H", LONG: "I", RATIONAL: "I"}
_CAMERA, _INTEROP, _THUMBNAIL, _THUMBNAIL_SIZE = 34665, 40965, 513, 514
_COLOUR_SPACE, _WIDTH, _HEIGHT = 40961, 40962, 40963


class Block:
    """A TIFF header with its directories. A damaged one raises struct.error or KeyError."""

    def __init__(self, data: bytes) -> None:
        self.data = bytearray(data.removeprefix(b"Exif\0\0"))
        self.order = {b"II": "<", b"MM": ">"}[bytes(self.data[:2])]

    def drop_thumbnail(self) -> None:
        """It shows the old colours."""
        first = self._read("I", 4)
        link = first + 2 + 12 * self._read("H", first)
        entries = self._entries(self._read("I", link)) if self._read("I", link) else {}
        if _THUMBNAIL in entries and _THUMBNAIL_SIZE in entries:
            start, size = (
                self._read("I", entries[tag] + 8) for tag in (_THUMBNAIL, _THUMBNAIL_SIZE)
            )
            if self.data[start : start + 2] == b"\xff\xd8":
                last = not self.data[start + size :].strip(b"\0")
                self.data[start : len(self.data) if last else start + size] = bytes(
                    0 if last else size
                )
        self._write("I", link, 0)

    def describe_pixels(self, width: int, height: int, srgb: bool) -> None:
        """In the camera's directory, where it has these tags."""
        camera = self._within(self._entries(self._read("I", 4)), _CAMERA)
        for tag, value in (
            (_WIDTH, width),
            (_HEIGHT, height),
            (_COLOUR_SPACE, 1 if srgb else 0xFFFF),
        ):
            if tag in camera:
                kind = (
                    SHORT if self._read("H", camera[tag] + 2) == SHORT and value < 1 << 16 else LONG
                )
                self._write(f"HI{'H2x' if kind == SHORT else 'I'}", camera[tag] + 2, kind, 1, value)
        if (
            srgb
            and (at := self._within(camera, _INTEROP).get(1))
            and self.data[at + 8 : at + 11] == b"R03"
        ):
            self.data[at + 8 : at + 11] = b"R98"

    def replace_directory(self, kept: Container[int], added: Mapping[int, Value]) -> None:
        """A new first directory goes at the end, with these of the old one's tags."""
        old = self._entries(self._read("I", 4))
        entries = {tag: bytes(self.data[at : at + 12]) for tag, at in old.items() if tag in kept}
        for tag, (kind, values) in added.items():
            raw = (
                values
                if isinstance(values, bytes)
                else self._pack(_CODES[kind] * len(values), *values)
            )
            count = len(values) // (2 if kind == RATIONAL else 1)
            field = raw.ljust(4, b"\0") if len(raw) <= 4 else self._pack("I", self._append(raw))
            entries[tag] = self._pack("HHI", tag, kind, count) + field
        listed = b"".join(entries[tag] for tag in sorted(entries))
        self._write("I", 4, self._append(self._pack("H", len(entries)) + listed + bytes(4)))

    def point_past_end(self, tag: int) -> None:
        """Make a tag the offset of whatever is written after this block."""
        self._write("I", self._entries(self._read("I", 4))[tag] + 8, self._append(b""))

    def _append(self, raw: bytes) -> int:
        self.data += bytes(len(self.data) % 2) + raw
        return len(self.data) - len(raw)

    def _entries(self, directory: int) -> dict[int, int]:
        """Where each tag's twelve bytes are."""
        places = range(directory + 2, directory + 2 + 12 * self._read("H", directory), 12)
        return {self._read("H10x", at): at for at in places}

    def _within(self, entries: dict[int, int], pointer: int) -> dict[int, int]:
        return self._entries(self._read("I", entries[pointer] + 8)) if pointer in entries else {}

    def _read(self, code: str, at: int) -> int:
        return struct.unpack_from(self.order + code, self.data, at)[0]

    def _write(self, code: str, at: int, *values: int) -> None:
        struct.pack_into(self.order + code, self.data, at, *values)

    def _pack(self, code: str, *values: int) -> bytes:
        return struct.pack(self.order + code, *values)
