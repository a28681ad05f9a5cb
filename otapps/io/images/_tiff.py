"""The TIFF files that Pillow cannot read or write, such as those with 16-bit colour."""

from typing import Any, BinaryIO

import numpy as np
from PIL.ExifTags import Base

from ..._pixels import full_scale, has_alpha, to_depth, with_channels
from ..._types import Pixels
from ._exif import BYTE, LONG, SHORT, UNDEFINED, ExifBlock, TagValue
from ._metadata import KEPT_TAGS, Metadata, tiff_metadata
from ._refusals import SEVERAL_FRAMES, UnsupportedPictureError, check_size

TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
# The bits of NewSubfileType.
PREVIEW_BIT = 0b001
_MASK_BIT = 0b100
# The values of PhotometricInterpretation, and the colour channels of each.
_WHITE_IS_ZERO = 0
_BLACK_IS_ZERO = 1
_RGB = 2
_CMYK = 5
_CHANNELS = {_WHITE_IS_ZERO: 1, _BLACK_IS_ZERO: 1, _RGB: 3, _CMYK: 4}
# The values of ExtraSamples.
_NOT_ALPHA = 0
_PREMULTIPLIED_ALPHA = 1
_STRAIGHT_ALPHA = 2
_UNCOMPRESSED = 1
_MAX_BYTES = 4_000_000_000  # of pixels, which leaves room for the tags within 32-bit offsets


def require_one_page(file: BinaryIO) -> None:
    """Refuse a TIFF that has further pages, other than previews and masks."""
    from tifffile import TiffFile

    file.seek(0)
    with TiffFile(file) as tiff:
        kinds = [getattr(page, "subfiletype", 0) for page in tiff.pages[1:8]]
    if any(not kind & (PREVIEW_BIT | _MASK_BIT) for kind in kinds):
        raise UnsupportedPictureError(SEVERAL_FRAMES)


def read_tiff(file: BinaryIO, metadata: Metadata | None) -> tuple[Pixels, bool, Metadata]:
    """Decode a TIFF with tifffile. Return its samples, whether they are CMYK, and its metadata.

    `metadata` is what Pillow read, if it could open the file.
    """
    from tifffile import TiffFile

    require_one_page(file)
    file.seek(0)
    with TiffFile(file) as tiff:
        page = tiff.pages.first
        _check_page(page)
        samples = page.asarray()
        if page.axes not in ("YX", "YXS", "SYX") or not samples.size:
            raise ValueError(f"its pixels have shape {samples.shape}")
        metadata = metadata or tiff_metadata(page.tags)
    return _standard_pixels(samples, page), page.photometric == _CMYK, metadata


def write_tiff(file: BinaryIO, pixels: Pixels, metadata: Metadata, block: ExifBlock) -> None:
    """Write an uncompressed TIFF, as the EXIF block, which is a TIFF header, and then the pixels.

    Pillow cannot write 16-bit colour, nor tifffile the camera's and GPS directories.
    """
    if pixels.nbytes > _MAX_BYTES:
        raise ValueError("The picture is over a TIFF's 4 GB. Use .png.")
    tags = _layout_tags(pixels) | metadata.resolution_tags()
    if metadata.xmp:
        tags[Base.XMLPacket] = (BYTE, metadata.xmp)
    if metadata.profile:
        tags[Base.InterColorProfile] = (UNDEFINED, metadata.profile)
    block.replace_directory(KEPT_TAGS, tags)
    block.point_past_end(Base.StripOffsets)
    file.write(block.data)
    file.write(np.ascontiguousarray(pixels, f"{block.byte_order}u{pixels.itemsize}").data)


def _check_page(page: Any) -> None:
    """Refuse a page that is too large, or whose channels or samples are of an unknown kind."""
    check_size(page.imagewidth, page.imagelength, page.samplesperpixel * page.bitspersample // 8)
    count = _CHANNELS.get(page.photometric)
    if count is None or page.samplesperpixel > count + 1:
        raise UnsupportedPictureError("is not grey, RGB or CMYK. Save it as one of those.")
    if page.dtype.kind != "f" and page.dtype.name not in ("uint8", "uint16"):
        raise UnsupportedPictureError(
            f"has samples of type {page.dtype}. Save it unsigned, in 8 or 16 bits."
        )


def _standard_pixels(samples: Pixels, page: Any) -> Pixels:
    """Return a page's samples with channels last, the full range, black at 0 and straight alpha."""
    pixels = with_channels(np.moveaxis(samples, 0, -1) if page.axes[0] == "S" else samples)
    if pixels.dtype.kind == "u" and page.bitspersample != 8 * pixels.itemsize:
        pixels = to_depth(pixels / np.float32(2**page.bitspersample - 1), np.uint16)
    white = full_scale(pixels)
    if page.photometric == _WHITE_IS_ZERO:
        pixels[..., 0] = white - pixels[..., 0]
    count = _CHANNELS[page.photometric]
    extra = page.extrasamples[0] if page.extrasamples else _STRAIGHT_ALPHA
    if extra == _NOT_ALPHA:
        return pixels[..., :count]
    if extra == _PREMULTIPLIED_ALPHA:
        straight = pixels[..., :count] / pixels[..., count, None].clip(1e-9) * white
        pixels[..., :count] = straight.clip(0, white)
    return pixels


def _layout_tags(pixels: Pixels) -> dict[int, TagValue]:
    """Return the tags that describe these pixels as one strip, whose offset is still to be set."""
    height, width, count = pixels.shape
    tags: dict[int, TagValue] = {
        Base.ImageWidth: (LONG, (width,)),
        Base.ImageLength: (LONG, (height,)),
        Base.StripOffsets: (LONG, (0,)),
        Base.RowsPerStrip: (LONG, (height,)),
        Base.StripByteCounts: (LONG, (pixels.nbytes,)),
        Base.BitsPerSample: (SHORT, (8 * pixels.itemsize,) * count),
        Base.Compression: (SHORT, (_UNCOMPRESSED,)),
        Base.PhotometricInterpretation: (SHORT, (_RGB if count > 2 else _BLACK_IS_ZERO,)),
        Base.SamplesPerPixel: (SHORT, (count,)),
    }
    if has_alpha(pixels):
        tags[Base.ExtraSamples] = (SHORT, (_STRAIGHT_ALPHA,))
    return tags
