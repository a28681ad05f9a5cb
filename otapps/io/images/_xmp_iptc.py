"""XMP and Photoshop metadata, less what is no longer true of a picture that is written again."""

import re
import struct
from collections.abc import Iterable
from typing import Any

_ORIENTATION = re.compile(rb'(tiff:Orientation(?:=["\']|>))\d')
#: Namespaces that describe attached videos, gain maps, depth maps or further packets.
_ATTACHMENT_NAMESPACE = re.compile(
    rb"""xmlns:([\w.-]+)\s*=\s*["'][^"']*(?:google\.com/photos/1\.0/(?:container|image|depthmap)"""
    rb"""|hdr-gain-map|HDRGainMap|/xmp/note)"""
)
#: The properties that announce such attachments, thumbnails or the old profile.
_STALE_PROPERTIES = [
    rb"[\w.-]+:(?:MotionPhoto|MicroVideo|HasExtendedXMP|Thumbnails|ICCProfile)\w*",
    rb"(?:hdrgm|HDRGainMap|G?Container):\w+",
]
MAX_JPEG_SEGMENT = 65000  # bytes, which leaves room for a header within the limit of 65,535
_APP13_MARKER = b"\xff\xed"
_PHOTOSHOP_PREFIX = b"Photoshop 3.0\0"
#: Photoshop's two thumbnails, and its copies of the profile, EXIF and XMP.
_STALE_RESOURCES = {0x409, 0x40C, 0x40F, 0x422, 0x423, 0x424}


def current_xmp(xmp: Any) -> bytes | None:
    """Return an XMP packet without its stale properties, and upright. None if it is no packet."""
    packet = xmp.encode() if isinstance(xmp, str) else xmp
    if not isinstance(packet, bytes):
        return None
    prefixes = set(_ATTACHMENT_NAMESPACE.findall(packet))
    attached = [re.escape(prefix) + rb":\w+" for prefix in prefixes]
    stale_names = b"|".join(_STALE_PROPERTIES + attached)
    packet = _without_attributes(packet, stale_names)
    packet = _without_elements(packet, stale_names)
    return _ORIENTATION.sub(rb"\g<1>1", packet)


def photoshop_resources(segments: Iterable[bytes]) -> bytes:
    """Return IPTC and the other current resources in a JPEG's APP13 segments.

    One resource may span several segments. Each has a signature, an id, a name, a size and data.
    """
    data = b"".join(
        segment.removeprefix(_PHOTOSHOP_PREFIX)
        for segment in segments
        if segment.startswith(_PHOTOSHOP_PREFIX)
    )
    kept = []
    start = 0
    while data[start : start + 4] == b"8BIM" and start + 12 <= len(data):
        resource_id = int.from_bytes(data[start + 4 : start + 6])
        name_size = _even(1 + data[start + 6])
        body = start + 6 + name_size + 4
        size = int.from_bytes(data[body - 4 : body])
        end = body + _even(size)
        if resource_id not in _STALE_RESOURCES and body + size <= len(data):
            kept.append(data[start:end].ljust(end - start, b"\0"))
        start = end
    return b"".join(kept)


def photoshop_segments(resources: bytes) -> bytes:
    """Return Photoshop resources as a JPEG's APP13 segments, with their markers."""
    segments = []
    for start in range(0, len(resources), MAX_JPEG_SEGMENT):
        payload = _PHOTOSHOP_PREFIX + resources[start : start + MAX_JPEG_SEGMENT]
        segments.append(_APP13_MARKER + struct.pack(">H", len(payload) + 2) + payload)
    return b"".join(segments)


def _without_attributes(packet: bytes, names: bytes) -> bytes:
    """Remove the XML attributes whose names match the pattern `names`."""
    return re.sub(rb"""\s(?!xmlns:)(?:%s)\s*=\s*(?:"[^"]*"|'[^']*')""" % names, b"", packet)


def _without_elements(packet: bytes, names: bytes) -> bytes:
    """Remove the XML elements whose names match the pattern `names`, with all that they hold."""
    kept = []
    position = 0
    for opening in re.finditer(rb"<(%s)(?:\s[^<>]*?)?(/?)>" % names, packet):
        if opening.start() < position:  # inside an element that is already removed
            continue
        name, self_closing = opening.groups()
        closing = b"" if self_closing else b"</%s>" % name
        end = packet.find(closing, opening.end())
        if end < 0:
            break
        kept.append(packet[position : opening.start()])
        position = end + len(closing)
    return b"".join(kept) + packet[position:]


def _even(size: int) -> int:
    """Round a size up to an even number."""
    return size + size % 2
