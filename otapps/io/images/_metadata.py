"""What a picture file says besides its pixels, in a form that can go into another format."""

import struct
from dataclasses import dataclass, field
from typing import Any

from PIL import ExifTags, Image

from ._exif import Block
from ._xmp_iptc import current_xmp, photoshop_resources

_ORIENTATION, _XMP, _COLOUR_SPACE, _PROFILE, _UNCALIBRATED = 274, 700, 40961, 34675, 0xFFFF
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
KEPT_TAGS = {*_DESCRIPTIVE, ExifTags.IFD.Exif, ExifTags.IFD.GPSInfo}


@dataclass
class Metadata:
    """`orientation` is the turn that the pixels still need. The other fields say upright.

    `block` is the EXIF as the file had it, if it had it in one piece. Else `exif` stands for it.
    """

    profile: bytes | None = None
    orientation: int = 1
    exif: dict[int, Any] = field(default_factory=dict)
    xmp: bytes | None = None
    dpi: tuple[float, float] | None = None
    texts: dict[str, str] = field(default_factory=dict)
    iptc: bytes = b""
    block: bytes | None = None
    #: What says the colour space, if no profile does.
    adobe_rgb: bool = False
    declared: dict[str, Any] = field(default_factory=dict)


def tiff_metadata(tags: Any) -> Metadata:
    """From tifffile's tags, for a file that Pillow cannot open."""
    metadata = Metadata(tags.valueof(_PROFILE), tags.valueof(_ORIENTATION, 1))
    texts = {tag: tags.valueof(tag) for tag in _DESCRIPTIVE if isinstance(tags.valueof(tag), str)}
    metadata.exif = {tag: text.encode().decode("latin-1") for tag, text in texts.items()}
    metadata.xmp = current_xmp(tags.valueof(_XMP))
    if (across := tags.valueof(282)) and (down := tags.valueof(283)) and tags.valueof(296, 2) == 2:
        metadata.dpi = across[0] / across[1], down[0] / down[1]
    return metadata


def read_metadata(image: Image.Image) -> Metadata:
    info, metadata = image.info, Metadata(image.info.get("icc_profile") or None)
    try:
        exif = image.getexif()
        metadata.orientation = int(exif.get(_ORIENTATION, 1))
        metadata.exif = {tag: exif[tag] for tag in exif if tag in _DESCRIPTIVE}
        for directory in (ExifTags.IFD.Exif, ExifTags.IFD.GPSInfo):
            if tags := dict(exif.get_ifd(directory)):
                metadata.exif[directory] = tags
        if (camera := metadata.exif.get(ExifTags.IFD.Exif, {})).pop(ExifTags.IFD.Interop, None):
            uncalibrated = camera.get(_COLOUR_SPACE) == _UNCALIBRATED
            metadata.adobe_rgb = uncalibrated and exif.get_ifd(ExifTags.IFD.Interop).get(1) == "R03"
        if info.get("exif"):
            (block := Block(info["exif"])).drop_thumbnail()
            block.describe_pixels(1, 1, not metadata.adobe_rgb)  # which finds any damage now
            metadata.block = bytes(block.data)
        if "dpi" not in info and exif.get(296, 2) == 2 and 282 in exif and 283 in exif:
            info = info | {"dpi": (float(exif[282]), float(exif[283]))}
    except (ValueError, TypeError, SyntaxError, OSError, KeyError, struct.error):
        pass  # the pixels are worth having without it

    metadata.declared = {key: info[key] for key in ("srgb", "gamma", "chromaticity") if key in info}
    metadata.xmp = current_xmp(info.get("xmp") or info.get("XML:com.adobe.xmp"))
    if (dpi := info.get("dpi")) and all(1 < float(value) < 65536 for value in dpi):
        metadata.dpi = float(dpi[0]), float(dpi[1])
    texts = getattr(image, "text", {})
    metadata.texts = {k: v for k, v in texts.items() if not k.startswith(("XML:", "Raw profile"))}
    if isinstance(comment := info.get("comment"), bytes):
        text = comment.decode(errors="replace")
        metadata.texts.setdefault(
            "Comment", comment.decode("latin-1") if "\ufffd" in text else text
        )
    segments = getattr(image, "applist", ())
    metadata.iptc = photoshop_resources(data for name, data in segments if name == "APP13")
    return metadata
