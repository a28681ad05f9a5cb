"""XMP and Photoshop metadata, less what is no longer true of a picture that is written again."""

import re
import struct
from collections.abc import Iterable
from typing import Any

_ORIENTATION = re.compile(rb'(tiff:Orientation(?:=["\']|>))\d')
#: Namespaces that describe attached videos, gain maps, depth maps or further packets.
_ATTACHED = re.compile(
    rb"""xmlns:([\w.-]+)\s*=\s*["'][^"']*(?:google\.com/photos/1\.0/(?:container|image|depthmap)"""
    rb"""|hdr-gain-map|HDRGainMap|/xmp/note)"""
)
_STALE = [
    rb"[\w.-]+:(?:MotionPhoto|MicroVideo|HasExtendedXMP|Thumbnails|ICCProfile)\w*",
    rb"(?:hdrgm|HDRGainMap|G?Container):\w+",
]
_PHOTOSHOP, _SEGMENT = b"Photoshop 3.0\0", 65000
#: Photoshop's two thumbnails, and its copies of the profile, EXIF and XMP.
_STALE_RESOURCES = {0x409, 0x40C, 0x40F, 0x422, 0x423, 0x424}


def current_xmp(xmp: Any) -> bytes | None:
    packet = xmp.encode() if isinstance(xmp, str) else xmp
    if not isinstance(packet, bytes):
        return None
    names = b"|".join([*_STALE, *(re.escape(p) + rb":\w+" for p in set(_ATTACHED.findall(packet)))])
    packet = re.sub(rb"""\s(?!xmlns:)(?:%s)\s*=\s*(?:"[^"]*"|'[^']*')""" % names, b"", packet)
    kept, at = [], 0
    for found in re.finditer(rb"<(%s)(?:\s[^<>]*?)?(/?)>" % names, packet):
        if found.start() >= at:
            closing = b"" if found[2] else b"</%s>" % found[1]
            if (end := packet.find(closing, found.end())) < 0:
                break
            kept.append(packet[at : found.start()])
            at = end + len(closing)
    return _ORIENTATION.sub(rb"\g<1>1", b"".join([*kept, packet[at:]]))


def photoshop_resources(segments: Iterable[bytes]) -> bytes:
    """IPTC and the rest, from a JPEG's APP13 segments. One resource may span several."""
    data = b"".join(s[len(_PHOTOSHOP) :] for s in segments if s.startswith(_PHOTOSHOP))
    kept, at = [], 0
    while data[at : at + 4] == b"8BIM" and at + 12 <= len(data):
        body = at + 6 + (data[at + 6] + 2) // 2 * 2 + 4  # past a name of even length
        size = int.from_bytes(data[body - 4 : body])
        end = body + size + size % 2
        if int.from_bytes(data[at + 4 : at + 6]) not in _STALE_RESOURCES and body + size <= len(
            data
        ):
            kept.append(data[at:end].ljust(end - at, b"\0"))
        at = end
    return b"".join(kept)


def photoshop_segments(resources: bytes) -> bytes:
    parts = (_PHOTOSHOP + resources[k : k + _SEGMENT] for k in range(0, len(resources), _SEGMENT))
    return b"".join(b"\xff\xed" + struct.pack(">H", len(part) + 2) + part for part in parts)
