"""What a picture file says besides its pixels, in a form that can go into another format."""

import re
from dataclasses import dataclass, field
from typing import Any

from PIL import ExifTags, Image

_ORIENTATION, _XMP, _COLOUR_SPACE, _WIDTH, _HEIGHT = 274, 700, 40961, 40962, 40963
_PROFILE = 34675
#: The tags of the main directory that describe the photograph. The rest describe its encoding.
_DESCRIPTIVE = {
    269,
    270,
    271,
    272,
    285,
    305,
    306,
    315,
    316,
    18246,
    18249,
    33432,
    *range(40091, 40096),
}
_XMP_ORIENTATION = re.compile(rb'(tiff:Orientation(?:=["\']|>))\d')


@dataclass
class Metadata:
    """`orientation` is the turn that the pixels still need. The other fields say upright."""

    profile: bytes | None = None
    orientation: int = 1
    exif: dict[int, Any] = field(default_factory=dict)
    xmp: bytes | None = None
    dpi: tuple[float, float] | None = None
    texts: dict[str, str] = field(default_factory=dict)
    iptc: bytes | None = None


def tiff_metadata(tags: Any) -> Metadata:
    """From tifffile's tags, for a file that Pillow cannot open."""
    metadata = Metadata(tags.valueof(_PROFILE), tags.valueof(_ORIENTATION, 1))
    texts = {tag: tags.valueof(tag) for tag in _DESCRIPTIVE if isinstance(tags.valueof(tag), str)}
    metadata.exif = {tag: text.encode().decode("latin-1") for tag, text in texts.items()}
    metadata.xmp = _upright_xmp(tags.valueof(_XMP))
    if (across := tags.valueof(282)) and (down := tags.valueof(283)) and tags.valueof(296, 2) == 2:
        metadata.dpi = across[0] / across[1], down[0] / down[1]
    return metadata


def _upright_xmp(xmp: Any) -> bytes | None:
    packet = xmp.encode() if isinstance(xmp, str) else xmp
    return _XMP_ORIENTATION.sub(rb"\g<1>1", packet) if isinstance(packet, bytes) else None


def read_metadata(image: Image.Image) -> Metadata:
    info, metadata = image.info, Metadata(image.info.get("icc_profile") or None)
    try:
        exif = image.getexif()
        metadata.orientation = int(exif.get(_ORIENTATION, 1))
        metadata.exif = {tag: exif[tag] for tag in exif if tag in _DESCRIPTIVE}
        for directory in (ExifTags.IFD.Exif, ExifTags.IFD.GPSInfo):
            if tags := dict(exif.get_ifd(directory)):
                metadata.exif[directory] = tags
    except (ValueError, TypeError, SyntaxError, OSError):
        pass  # the pixels are worth having without it
    if camera := metadata.exif.get(ExifTags.IFD.Exif):
        camera.pop(ExifTags.IFD.Interop, None)
        camera[_COLOUR_SPACE] = 1  # sRGB
        if metadata.orientation > 4 and _WIDTH in camera and _HEIGHT in camera:
            camera[_WIDTH], camera[_HEIGHT] = camera[_HEIGHT], camera[_WIDTH]

    metadata.xmp = _upright_xmp(info.get("xmp") or info.get("XML:com.adobe.xmp"))
    if (dpi := info.get("dpi")) and all(1 < float(value) < 65536 for value in dpi):
        metadata.dpi = float(dpi[0]), float(dpi[1])
    texts = getattr(image, "text", {})
    metadata.texts = {k: v for k, v in texts.items() if not k.startswith(("XML:", "Raw profile"))}
    if isinstance(comment := info.get("comment"), bytes):
        text = comment.decode(errors="replace")
        metadata.texts.setdefault(
            "Comment", comment.decode("latin-1") if "\ufffd" in text else text
        )
    metadata.iptc = dict(getattr(image, "applist", ())).get("APP13")
    return metadata
