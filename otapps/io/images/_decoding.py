"""Decoding a picture file with the library that keeps its depth. Pillow cuts colour to 8 bits."""

from typing import Any, BinaryIO, NamedTuple

import numpy as np
from PIL import Image, UnidentifiedImageError
from PIL.ExifTags import Base

from ..._pixels import to_depth
from ..._types import Pixels
from ._color_tags import HDR_TRANSFERS, CodePoints
from ._heif_boxes import PrimaryItem
from ._metadata import Metadata, read_metadata
from ._png import deep_png_samples, read_cicp, to_full_range
from ._refusals import SEVERAL_FRAMES, UnsupportedPictureError, check_size
from ._tiff import PREVIEW_BIT, TIFF_SIGNATURES, read_tiff, require_one_page

_PILLOW_FORMATS = ("JPEG", "PNG", "TIFF", "WEBP", "AVIF", "BMP", "GIF", "PPM")
_HEIC_BRANDS = (b"heic", b"heix", b"heim", b"heis", b"hevc", b"hevx", b"mif1", b"msf1")
_HEAD_SIZE = 64  # bytes, which tell a file's format
_PNG_DEPTH_OFFSET = 24


class DecodedPicture(NamedTuple):
    """A picture's samples as they were stored: not yet upright, and in its own colour space."""

    samples: Pixels
    is_cmyk: bool
    metadata: Metadata
    codes: CodePoints | None = None


def decode_file(file: BinaryIO) -> DecodedPicture:
    """Decode a seekable file, whose format is told by its content."""
    head = file.read(_HEAD_SIZE)
    file.seek(0)
    is_heic = head[4:8] == b"ftyp" and head[8:12] in _HEIC_BRANDS and b"avif" not in head
    return _decode_heic(file) if is_heic else _decode_other(file, head)


def decode_image(image: Image.Image) -> DecodedPicture:
    """Decode a picture that Pillow has opened, at the depth that Pillow gives it."""
    samples = _pillow_samples(image)
    return DecodedPicture(samples, image.mode == "CMYK", read_metadata(image))


def _decode_other(file: BinaryIO, head: bytes) -> DecodedPicture:
    """Decode any format but HEIC. `head` is the start of the file."""
    try:
        image = Image.open(file, formats=_PILLOW_FORMATS)
    except UnidentifiedImageError:
        if head[:4] not in TIFF_SIGNATURES:
            raise
        return DecodedPicture(*read_tiff(file, None))
    check_size(*image.size, len(image.getbands()))
    if image.format == "TIFF":
        return _decode_tiff(file, image)
    # An MPO is a JPEG with previews or depth maps after it.
    if image.format != "MPO" and getattr(image, "is_animated", False):
        raise UnsupportedPictureError(SEVERAL_FRAMES)
    if image.format == "PPM" and image.mode == "RGB" and _is_deep_pnm(image):
        raise UnsupportedPictureError(
            "has over 8 bits, which would be lost. Save it as PNG or TIFF."
        )
    if image.format == "PNG":
        return _decode_png(file, image, bits=head[_PNG_DEPTH_OFFSET])
    if image.format == "AVIF":
        return _decode_avif(file, image)
    return decode_image(image)


def _decode_png(file: BinaryIO, image: Image.Image, bits: int) -> DecodedPicture:
    """Decode a PNG that Pillow has opened.

    As the PNG specification says, a cICP chunk that is understood overrides every other colour
    chunk, iCCP included. One that is not understood gives way to them.
    """
    samples, _, metadata, _ = decode_image(image)
    if bits == 16:
        samples = deep_png_samples(file)
    codes, is_narrow = read_cicp(file)
    if is_narrow:
        samples = to_full_range(samples)
    if codes is not None and codes.is_understood:
        metadata.profile = None
    elif codes is not None and metadata.png_color_chunks and codes.transfer not in HDR_TRANSFERS:
        codes = None
    return DecodedPicture(samples, False, metadata, codes)


def _decode_avif(file: BinaryIO, image: Image.Image) -> DecodedPicture:
    """Decode an AVIF that Pillow has opened, at its own depth, and crop it as it asks."""
    samples, _, metadata, _ = decode_image(image)
    item = PrimaryItem(file)
    if item.av1_bits() > 8:
        samples = _deep_avif_samples(file, item.av1_bits())
    cropped = samples[item.crop(*samples.shape[:2])]
    return DecodedPicture(cropped, False, metadata, item.code_points())


def _decode_tiff(file: BinaryIO, image: Any) -> DecodedPicture:
    """Decode a TIFF that Pillow has opened, with tifffile if it is deep or if Pillow fails."""
    if image.tag_v2.get(Base.NewSubfileType, 0) & PREVIEW_BIT:
        raise UnsupportedPictureError(
            "starts with a preview, as raw files do. Export it as TIFF or JPEG."
        )
    metadata = read_metadata(image)  # before Pillow turns the picture and drops its orientation
    if np.max(image.tag_v2.get(Base.BitsPerSample, 1)) > 8:
        return DecodedPicture(*read_tiff(file, metadata))
    require_one_page(file)
    try:
        return decode_image(image)
    except UnsupportedPictureError:
        raise
    except (OSError, ValueError):  # tifffile knows more codecs and layouts
        return DecodedPicture(*read_tiff(file, metadata))


def _decode_heic(file: BinaryIO) -> DecodedPicture:
    """Decode a HEIC's primary picture, which the library itself crops and turns upright."""
    from pi_heif import open_heif

    heif = open_heif(file, convert_hdr_to_8bit=False)
    width, height = heif.size
    check_size(width, height, 4)
    carrier = Image.new("1", (1, 1))  # so that Pillow parses the metadata
    keys = ("exif", "xmp", "icc_profile")
    carrier.info = {key: heif.info.get(key) for key in keys if heif.info.get(key)}
    metadata = read_metadata(carrier)
    metadata.orientation = 1
    samples = np.array(heif)[:, :width]
    return DecodedPicture(samples, False, metadata, PrimaryItem(file).code_points())


def _pillow_samples(image: Image.Image) -> Pixels:
    """Return Pillow's pixels as CMYK, as floats, or as grey or RGB with any alpha."""
    if image.mode.startswith("I"):
        values = np.asarray(image)
        if not 0 <= values.min() <= values.max() < 1 << 16:
            raise UnsupportedPictureError("has samples outside 16 bits. Save it with 8 or 16.")
        return values.astype(np.uint16)
    if image.mode == "LAB":
        raise UnsupportedPictureError("is in Lab. Save it as RGB.")
    if image.mode in ("F", "CMYK"):
        return np.asarray(image)
    mode = "L" if image.mode in ("1", "L", "LA", "La") else "RGB"
    if image.has_transparency_data:
        mode += "A"
    return np.asarray(image if image.mode == mode else image.convert(mode))


def _is_deep_pnm(image: Any) -> bool:
    """Return whether a PNM file's greatest value is over 255."""
    codec, _, _, arguments = image.tile[0]
    return bool(codec != "raw" and arguments[-1] > 255)


def _deep_avif_samples(file: BinaryIO, bits: int) -> Pixels:
    """Decode an AVIF of 10 or 12 bits, and scale it to 16."""
    from imagecodecs import avif_decode

    file.seek(0)
    return to_depth(avif_decode(file.read()) / np.float32(2**bits - 1), np.uint16)
