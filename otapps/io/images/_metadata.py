"""What a picture file says besides its pixels, in a form that can go into another format."""

import contextlib
import struct
from dataclasses import dataclass, field
from typing import Any

from PIL import Image
from PIL.ExifTags import IFD, Base, Interop

from ._exif import INCHES, RATIONAL, SHORT, UNCALIBRATED, ExifBlock, TagValue
from ._xmp_iptc import current_xmp, photoshop_resources

#: The tags of the main directory that describe the photograph. The rest describe its encoding.
_DESCRIPTIVE_TAGS = {
    *(Base.DocumentName, Base.ImageDescription, Base.PageName, Base.Artist, Base.Copyright),
    *(Base.Make, Base.Model, Base.Software, Base.HostComputer, Base.DateTime),
    *(Base.Rating, Base.RatingPercent),
    *(Base.XPTitle, Base.XPComment, Base.XPAuthor, Base.XPKeywords, Base.XPSubject),
}
KEPT_TAGS = {*_DESCRIPTIVE_TAGS, IFD.Exif, IFD.GPSInfo}
_EXIF_ERRORS = (ValueError, TypeError, SyntaxError, OSError, KeyError, struct.error)


@dataclass
class Metadata:
    """A picture's profile, orientation and descriptions.

    Attributes
    ----------
    profile : bytes or None
        Its ICC profile.
    orientation : int
        The EXIF orientation of the pixels as they were stored. No other field carries it.
    exif : dict
        The EXIF tags to keep, as Pillow parsed them.
    exif_block : bytes or None
        The EXIF as the file had it, if it was in one piece. It is written in preference to `exif`.
    xmp : bytes or None
        Its XMP packet.
    iptc : bytes
        A JPEG's Photoshop resources.
    dpi : (float, float) or None
        Its horizontal and vertical resolution.
    texts : dict
        A PNG's text chunks, and a JPEG's comment.
    adobe_rgb : bool
        Whether a camera marked it as Adobe RGB.
    png_color_chunks : dict
        A PNG's sRGB, gAMA and cHRM chunks, under Pillow's names.
    """

    profile: bytes | None = None
    orientation: int = 1
    exif: dict[int, Any] = field(default_factory=dict)
    exif_block: bytes | None = None
    xmp: bytes | None = None
    iptc: bytes = b""
    dpi: tuple[float, float] | None = None
    texts: dict[str, str] = field(default_factory=dict)
    adobe_rgb: bool = False
    png_color_chunks: dict[str, Any] = field(default_factory=dict)

    def resolution_tags(self) -> dict[int, TagValue]:
        """Return the TIFF tags that state `dpi`, if it is known."""
        if self.dpi is None:
            return {}
        across, down = self.dpi
        return {
            Base.XResolution: (RATIONAL, (round(1000 * across), 1000)),
            Base.YResolution: (RATIONAL, (round(1000 * down), 1000)),
            Base.ResolutionUnit: (SHORT, (INCHES,)),
        }


def read_metadata(image: Image.Image) -> Metadata:
    """Return the metadata of a picture that Pillow has opened."""
    info = image.info
    metadata = Metadata(profile=info.get("icc_profile") or None)
    exif_dpi = None
    with contextlib.suppress(*_EXIF_ERRORS):  # the pixels are worth having without it
        _read_exif(image, metadata)
        exif_dpi = _exif_dpi(image.getexif())
    dpi = info.get("dpi", exif_dpi)
    if dpi and all(1 < float(value) < 65536 for value in dpi):
        metadata.dpi = (float(dpi[0]), float(dpi[1]))
    color_keys = ("srgb", "gamma", "chromaticity")
    metadata.png_color_chunks = {key: info[key] for key in color_keys if key in info}
    metadata.xmp = current_xmp(info.get("xmp") or info.get("XML:com.adobe.xmp"))
    metadata.texts = _read_texts(image)
    segments = getattr(image, "applist", ())
    metadata.iptc = photoshop_resources(data for name, data in segments if name == "APP13")
    return metadata


def tiff_metadata(tags: Any) -> Metadata:
    """Return the metadata in tifffile's tags, for a file that Pillow cannot open."""
    metadata = Metadata(
        profile=tags.valueof(Base.InterColorProfile),
        orientation=tags.valueof(Base.Orientation, 1),
        xmp=current_xmp(tags.valueof(Base.XMLPacket)),
    )
    for tag in _DESCRIPTIVE_TAGS:
        text = tags.valueof(tag)
        if isinstance(text, str):
            metadata.exif[tag] = text.encode().decode("latin-1")  # as Pillow would have read it
    across = tags.valueof(Base.XResolution)
    down = tags.valueof(Base.YResolution)
    if across and down and tags.valueof(Base.ResolutionUnit, INCHES) == INCHES:
        metadata.dpi = (across[0] / across[1], down[0] / down[1])
    return metadata


def _read_exif(image: Image.Image, metadata: Metadata) -> None:
    """Fill in the fields that come from EXIF. If damage raises an error, the earlier ones stay."""
    exif = image.getexif()
    metadata.orientation = int(exif.get(Base.Orientation, 1))
    metadata.exif = {tag: exif[tag] for tag in exif if tag in _DESCRIPTIVE_TAGS}
    for directory in (IFD.Exif, IFD.GPSInfo):
        tags = dict(exif.get_ifd(directory))
        if tags:
            metadata.exif[directory] = tags
    camera = metadata.exif.get(IFD.Exif, {})
    interop_offset = camera.pop(IFD.Interop, None)  # which would be wrong in another file
    if interop_offset and camera.get(Base.ColorSpace) == UNCALIBRATED:
        metadata.adobe_rgb = exif.get_ifd(IFD.Interop).get(Interop.InteropIndex) == "R03"
    if image.info.get("exif"):
        block = ExifBlock(image.info["exif"])
        block.drop_thumbnail()
        block.describe_pixels(1, 1, not metadata.adobe_rgb)  # to meet any damage before writing
        metadata.exif_block = bytes(block.data)


def _exif_dpi(exif: Image.Exif) -> tuple[float, float] | None:
    """Return the resolution that EXIF states, if it is in inches."""
    is_stated = Base.XResolution in exif and Base.YResolution in exif
    if is_stated and exif.get(Base.ResolutionUnit, INCHES) == INCHES:
        return float(exif[Base.XResolution]), float(exif[Base.YResolution])
    return None


def _read_texts(image: Image.Image) -> dict[str, str]:
    """Return a PNG's text chunks, less those that hold other metadata, and any comment."""
    chunks = getattr(image, "text", {})
    texts = {key: chunks[key] for key in chunks if not key.startswith(("XML:", "Raw profile"))}
    comment = image.info.get("comment")
    if isinstance(comment, bytes):
        text = comment.decode(errors="replace")
        texts.setdefault("Comment", comment.decode("latin-1") if "\ufffd" in text else text)
    return texts
