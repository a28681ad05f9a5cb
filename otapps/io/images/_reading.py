"""From picture files to upright sRGB arrays, at their own depth."""

import io
import logging
import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from PIL import Image, PngImagePlugin, UnidentifiedImageError

from otapps_core.checks import require_memory

from ..._messages import warn
from ..._pixels import (
    check_pixels,
    full_scale,
    has_alpha,
    to_depth,
    with_channels,
    without_lone_channel,
)
from ..._types import FilePath, Pixels
from ._color_tags import HDR_TRANSFERS, code_points, declared_profile
from ._gamut import roughly_srgb
from ._metadata import Metadata, read_metadata, tiff_metadata
from ._profiles import is_wide_gamut, to_srgb

_MOST_PIXELS = 250_000_000
_FORMATS = ("JPEG", "PNG", "TIFF", "WEBP", "AVIF", "BMP", "GIF", "PPM")
_TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_HEIC_BRANDS = (b"heic", b"heix", b"heim", b"heis", b"hevc", b"hevx", b"mif1", b"msf1")
_HEAD = 1 << 16  # bytes, in which a file declares its colours
_LONGEST_TEXT = 64 << 20  # of a PNG, once unpacked
_NOT_A_PAGE = 0b101  # the bits of a TIFF's preview, and of its mask
_SEPARATED, _KIND, _BITS = 5, 254, 258  # TIFF's name for CMYK, and two of its tags
_SEVERAL = "has several frames or pages. Save each as a picture, in one folder."
_pillow_settings = threading.Lock()
for _library in ("PIL", "tifffile", "imagecodecs"):  # or logging prints their complaints itself
    logging.getLogger(_library).addHandler(logging.NullHandler())


class _Refused(ValueError):
    """A file that is whole, but not one to work on."""


@dataclass
class Picture:
    """The pixels are sRGB, unless `gamut` is the profile of a wider space."""

    pixels: Pixels
    metadata: Metadata
    gamut: bytes | None = None

    def for_fitting(self) -> Pixels:
        return self.pixels if self.gamut is None else roughly_srgb(self.pixels, self.gamut)


def read_image(path: FilePath) -> Pixels:
    """Read a picture as an upright sRGB array, whatever its orientation and colour profile.

    Parameters
    ----------
    path : str or path
        A JPEG, PNG, TIFF, WebP, HEIC, AVIF, BMP, GIF or PNM file, of up to 250 megapixels.

    Returns
    -------
    array
        It is uint16 if the file has over 8 bits, and else uint8. A plain grey picture has the shape
        (height, width). Any other has a last axis of grey and alpha, RGB or RGBA.

    Examples
    --------
    >>> from PIL import Image
    >>> Image.new("RGB", (3, 2), "red").save("red.png")
    >>> read_image("red.png").shape
    (2, 3, 3)
    """
    return read_picture(path).pixels


def read_picture(source: FilePath | Image.Image, keep_gamut: bool = False) -> Picture:
    if isinstance(source, Image.Image):
        with _decoding(name := "The image"):
            pixels, inks = _shallow(source)
            metadata, codes = read_metadata(source), None
    else:
        with open(source, "rb") as opened, _decoding(name := os.fspath(source)):
            file = opened if opened.seekable() else io.BytesIO(opened.read())
            codes = code_points(head := file.read(_HEAD))
            pixels, inks, metadata = _decode(file, head)
    if codes is not None and codes[1] in HDR_TRANSFERS:
        warn(f"{name} is HDR, and is read as if it were not. Export it as SDR first.")

    if pixels.dtype.kind == "f":
        pixels = to_depth(check_pixels(pixels, name), np.uint16)
    pixels = with_channels(pixels)
    count = 4 if inks else pixels.shape[-1] - has_alpha(pixels)
    channels = pixels[..., :count]
    if metadata.profile is None and not inks:
        metadata.profile = declared_profile(
            codes, metadata.declared, metadata.adobe_rgb, count == 1
        )
    gamut = metadata.profile if keep_gamut and is_wide_gamut(channels, metadata.profile) else None
    converted = channels
    if gamut is None:
        converted, metadata.profile = to_srgb(channels, metadata.profile, name)
    if converted is not channels:
        pixels = np.concatenate([converted, pixels[..., count:]], axis=-1)
    pixels = _upright(without_lone_channel(pixels), metadata.orientation)
    if metadata.dpi and metadata.orientation > 4:
        metadata.dpi = metadata.dpi[::-1]
    return Picture(np.require(pixels, requirements=["C", "W"]), metadata, gamut)


@contextmanager
def _decoding(name: str) -> Iterator[None]:
    """Pillow's own limits on size are lower than ours, and are settings of the whole process."""
    with _pillow_settings, warnings.catch_warnings(action="ignore"):
        before, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
        text, PngImagePlugin.MAX_TEXT_CHUNK = PngImagePlugin.MAX_TEXT_CHUNK, _LONGEST_TEXT
        try:
            yield
        except _Refused as error:
            raise ValueError(f"{name} {error}") from None
        except UnidentifiedImageError:
            raise ValueError(
                f"{name} is damaged, or is not a picture that otapps reads. Save it as JPEG, PNG, "
                "TIFF or WebP."
            ) from None
        except MemoryError as error:
            raise MemoryError(f"{name} does not fit in memory. {error}".strip()) from None
        except Exception as error:  # decoders raise errors of every kind
            raise ValueError(
                f"{name} is damaged or cut short ({error}). Get a fresh copy."
            ) from None
        finally:
            Image.MAX_IMAGE_PIXELS, PngImagePlugin.MAX_TEXT_CHUNK = before, text


def _decode(file: Any, head: bytes) -> tuple[Pixels, bool, Metadata]:
    """The samples, whether they are CMYK, and the metadata. Pillow would cut 16-bit colour to 8."""
    file.seek(0)
    if head[4:8] == b"ftyp" and head[8:12] in _HEIC_BRANDS and b"avif" not in head[:64]:
        return _heic(file)
    try:
        image = Image.open(file, formats=_FORMATS)
    except UnidentifiedImageError:
        if head[:4] not in _TIFF_MARKS:
            raise
        return _deep_tiff(file, None)
    _check_size(*image.size, len(image.getbands()))
    if image.format == "TIFF":
        tags = image.tag_v2  # type: ignore[attr-defined]
        if tags.get(_KIND, 0) & 1:
            raise _Refused("starts with a preview, as raw files do. Export it as TIFF or JPEG.")
        if np.max(tags.get(_BITS, 1)) > 8:
            return _deep_tiff(file, read_metadata(image))
    if image.format == "TIFF":
        if _has_more_pages(file):
            raise _Refused(_SEVERAL)
    elif image.format != "MPO" and getattr(image, "is_animated", False):
        raise _Refused(_SEVERAL)
    if image.format == "PPM" and image.mode == "RGB" and _deep_pnm(image):
        raise _Refused("has over 8 bits, which would be lost. Save it as PNG or TIFF.")
    metadata = read_metadata(image) if image.format == "TIFF" else None
    try:
        pixels, inks = _shallow(image)
    except (OSError, ValueError) as error:
        if metadata is None or isinstance(error, _Refused):
            raise
        return _deep_tiff(file, metadata)  # it knows more codecs and layouts
    metadata = read_metadata(image)
    if image.format == "PNG" and head[24] == 16:
        from imagecodecs import png_decode

        file.seek(0)
        pixels = png_decode(file.read())
    if image.format == "AVIF" and (bits := _avif_bits(head)) > 8:
        from imagecodecs import avif_decode

        file.seek(0)
        pixels = to_depth(avif_decode(file.read()) / np.float32(2**bits - 1), np.uint16)
    return pixels, inks, metadata


def _avif_bits(head: bytes) -> int:
    flags = head.partition(b"av1C")[2][2:3] or b"\0"
    return 8 if not flags[0] & 0x40 else 12 if flags[0] & 0x20 else 10


def _heic(file: Any) -> tuple[Pixels, bool, Metadata]:
    """Its primary picture, which the library turns upright."""
    from pi_heif import open_heif

    heif = open_heif(file, convert_hdr_to_8bit=False)
    _check_size(heif.size[0], heif.size[1], 4)
    holder = Image.new("1", (1, 1))
    holder.info = {
        key: heif.info.get(key) for key in ("exif", "xmp", "icc_profile") if heif.info.get(key)
    }
    metadata, pixels = read_metadata(holder), np.array(heif)
    metadata.orientation = 1
    return pixels[:, : heif.size[0]], False, metadata


def _deep_pnm(image: Any) -> bool:
    codec, _, _, arguments = image.tile[0]
    return bool(codec != "raw" and arguments[-1] > 255)


def _has_more_pages(file: Any) -> bool:
    """Other than small copies of a TIFF's first, and masks."""
    from tifffile import TiffFile

    file.seek(0)
    with TiffFile(file) as tiff:
        return any(not getattr(page, "subfiletype", 0) & _NOT_A_PAGE for page in tiff.pages[1:8])


def _check_size(width: int, height: int, pixel_bytes: int) -> None:
    if width * height > _MOST_PIXELS:
        raise _Refused(
            f"is {width:,} × {height:,} pixels, past the limit of {_MOST_PIXELS // 10**6} "
            "megapixels. Scale it down."
        )
    what = f"At {width:,} × {height:,} pixels it"
    require_memory(3 * width * height * pixel_bytes, what, "Scale it down.")


def _shallow(image: Image.Image) -> tuple[Pixels, bool]:
    if image.mode.startswith("I"):
        values = np.asarray(image)
        if not 0 <= values.min() <= values.max() < 1 << 16:
            raise _Refused("has samples outside 16 bits. Save it with 8 or 16.")
        return values.astype(np.uint16), False
    if image.mode == "LAB":
        raise _Refused("is in Lab. Save it as RGB.")
    mode = "L" if image.mode in ("1", "L", "LA", "La") else "RGB"
    mode = image.mode if image.mode in ("F", "CMYK") else mode + "A" * image.has_transparency_data
    return np.asarray(image if image.mode == mode else image.convert(mode)), mode == "CMYK"


def _deep_tiff(file: Any, metadata: Metadata | None) -> tuple[Pixels, bool, Metadata]:
    from tifffile import TiffFile

    if _has_more_pages(file):
        raise _Refused(_SEVERAL)
    file.seek(0)
    with TiffFile(file) as tiff:
        page = tiff.pages.first
        _check_size(
            page.imagewidth, page.imagelength, page.samplesperpixel * page.bitspersample // 8
        )
        count = {0: 1, 1: 1, 2: 3, _SEPARATED: 4}.get(page.photometric, 0)
        if not count or page.samplesperpixel > count + 1:
            raise _Refused("is not grey, RGB or CMYK. Save it as one of those.")
        if page.dtype.kind != "f" and page.dtype.name not in ("uint8", "uint16"):
            raise _Refused(f"has samples of type {page.dtype}. Save it unsigned, in 8 or 16 bits.")
        pixels = page.asarray()
        if page.axes not in ("YX", "YXS", "SYX") or not pixels.size:
            raise ValueError(f"its pixels have shape {pixels.shape}")
        metadata = metadata or tiff_metadata(page.tags)
    pixels = with_channels(np.moveaxis(pixels, 0, -1) if page.axes[0] == "S" else pixels)
    if pixels.dtype.kind == "u" and page.bitspersample != 8 * pixels.itemsize:
        pixels = to_depth(pixels / np.float32(2**page.bitspersample - 1), np.uint16)
    if page.photometric == 0:  # white is zero
        pixels[..., 0] = full_scale(pixels) - pixels[..., 0]
    extra = page.extrasamples[0] if page.extrasamples else 2
    if extra == 1:  # colour times alpha
        straight = pixels[..., :count] / pixels[..., count, None].clip(1e-9) * full_scale(pixels)
        pixels[..., :count] = straight.clip(0, full_scale(pixels))
    return pixels[..., : count + (extra > 0)], count == 4, metadata


def _upright(pixels: Pixels, orientation: int) -> Pixels:
    if orientation in (5, 6, 7, 8):
        pixels = pixels.swapaxes(0, 1)
    return pixels[
        :: -1 if orientation in (3, 4, 7, 8) else 1, :: -1 if orientation in (2, 3, 6, 7) else 1
    ]
