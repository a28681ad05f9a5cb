"""From arrays to picture files."""

import io
import numbers
import struct
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from PIL import Image, PngImagePlugin

from ..._messages import warn
from ..._pixels import check_pixels, has_alpha, to_depth, with_channels, without_lone_channel
from ..._types import FilePath, Pixels
from .._files import require_writable, write_whole
from ._exif import BYTE, EMPTY, LONG, RATIONAL, SHORT, UNDEFINED, Block, Value
from ._metadata import KEPT_TAGS, Metadata
from ._reading import Picture
from ._xmp_iptc import photoshop_segments

FORMATS = {
    ".jpg": "JPEG",
    ".jpeg": "JPEG",
    ".jfif": "JPEG",
    ".png": "PNG",
    ".tif": "TIFF",
    ".tiff": "TIFF",
    ".webp": "WEBP",
    ".avif": "AVIF",
}
_LONGEST_SIDE = {"JPEG": 65500, "WEBP": 16383, "AVIF": 16384}
_SEGMENT = 65000  # what fits in one of JPEG's metadata blocks
_PNG_HEADER = 33  # the signature and IHDR


def write_image(image: Any, path: FilePath, *, quality: int = 95) -> None:
    """Write an sRGB array as a picture file, whole or not at all.

    Parameters
    ----------
    image : array
        The pixels, as uint8, uint16, or floats from 0 to 1.
    path : str or path
        Its suffix chooses JPEG, PNG, TIFF, WebP or AVIF. PNG and TIFF keep 16 bits, for floats too.
    quality : int
        From 1 to 100, for the other formats. At 100, WebP is lossless.

    Examples
    --------
    >>> import numpy as np
    >>> write_image(np.full((2, 3, 3), 0.5), "grey.png")
    """
    write_picture(Picture(check_pixels(image, "image"), Metadata()), path, quality)


def require_quality(quality: int) -> None:
    if not isinstance(quality, numbers.Integral) or not 1 <= quality <= 100:
        raise ValueError(f"quality={quality!r} must be a whole number from 1 to 100.")


def check_destination(path: FilePath, quality: int) -> str:
    """The format that `path` asks for, if it can be written."""
    require_writable(path)
    require_quality(quality)
    if (kind := FORMATS.get(Path(path).suffix.lower())) is None:
        raise ValueError(
            f"The format of {path} is unclear. End it in .jpg, .png, .tif, .webp or .avif."
        )
    return kind


def write_picture(picture: Picture, path: FilePath, quality: int) -> None:
    kind, pixels = check_destination(path, quality), with_channels(picture.pixels)
    if pixels.ndim == 4:
        raise ValueError(f"{path} can hold one picture, not a stack of frames. Write each in turn.")
    if max(pixels.shape[:2]) > _LONGEST_SIDE.get(kind, 1 << 31):
        raise ValueError(
            f"{path} cannot be over {_LONGEST_SIDE[kind]:,} pixels long. Use .png or .tif."
        )
    if kind in _LONGEST_SIDE and pixels.dtype.name == "uint16":
        warn(f"{path} can hold 8 bits, and the picture has 16. Use .png or .tif to keep them.")
    deep = pixels.itemsize > 1 and kind not in _LONGEST_SIDE
    pixels = to_depth(pixels, np.uint16 if deep else np.uint8)
    if kind == "JPEG" and has_alpha(pixels):
        if pixels[..., -1].min() < 255:
            raise ValueError(f"{path} cannot hold the picture's transparency. Use .png or .webp.")
        pixels = pixels[..., :-1]
    metadata = picture.metadata if pixels.shape[-1] > 2 else replace(picture.metadata, profile=None)
    block = Block(metadata.block or (_exif(metadata.exif).tobytes() if metadata.exif else EMPTY))
    block.describe_pixels(pixels.shape[1], pixels.shape[0], picture.gamut is None)
    if kind != "TIFF" and (metadata.exif or (metadata.dpi and kind in ("WEBP", "AVIF"))):
        block.replace_directory(KEPT_TAGS, _resolution(metadata))
        metadata = replace(metadata, block=b"Exif\0\0" + block.data)
    else:
        metadata = replace(metadata, block=None)
    with write_whole(path) as file:
        if kind == "TIFF":
            _write_tiff(file, pixels, metadata, block)
        elif deep:
            _write_deep_png(file, pixels, metadata)
        else:
            image = Image.fromarray(without_lone_channel(pixels))
            # Given a real file, Pillow's JPEG encoder overlooks a write that a full disk cut short.
            image.save(encoded := io.BytesIO(), kind, **_options(kind, metadata, int(quality)))
            file.write(encoded.getbuffer())


def _exif(tags: dict[int, Any]) -> Image.Exif:
    """Cameras write tags that do not fit their declared types. Those alone are left out."""

    def fits(tag: int, value: Any, directory: int | None) -> bool:
        trial = Image.Exif()
        trial.update({tag: value} if directory is None else {directory: {tag: value}})
        try:
            trial.tobytes()
        except (TypeError, ValueError, AttributeError, ArithmeticError, struct.error):
            return False
        return True

    exif = Image.Exif()
    for tag, value in tags.items():
        if isinstance(value, dict):
            exif[tag] = {
                inner: _raw(item) for inner, item in value.items() if fits(inner, item, tag)
            }
        elif fits(tag, value, None):
            exif[tag] = _raw(value)
    return exif


def _raw(value: Any) -> Any:
    """Pillow reads a tag's bytes as Latin-1, and would write them back as ASCII."""
    foreign = isinstance(value, str) and not value.isascii()
    return value.encode("latin-1", "replace") if foreign else value


def _resolution(metadata: Metadata) -> dict[int, Value]:
    if metadata.dpi is None:
        return {}
    across, down = ((RATIONAL, (round(1000 * dpi), 1000)) for dpi in metadata.dpi)
    return {282: across, 283: down, 296: (SHORT, (2,))}


def _options(kind: str, metadata: Metadata, quality: int) -> dict[str, Any]:
    options: dict[str, Any] = {"icc_profile": metadata.profile, "dpi": metadata.dpi}
    options |= {"exif": metadata.block, "xmp": metadata.xmp, "quality": quality}
    if kind == "PNG":
        options |= {"pnginfo": (chunks := PngImagePlugin.PngInfo()), "compress_level": 2}
        for key, text in metadata.texts.items():
            chunks.add_text(key, text)
        if metadata.xmp:
            chunks.add_itxt("XML:com.adobe.xmp", metadata.xmp)
    elif kind == "WEBP":
        options |= {"lossless": quality == 100, "exact": True}
    elif kind == "AVIF":
        options |= {"subsampling": "4:4:4", "speed": 8}
    else:
        options |= {"subsampling": 0, "comment": metadata.texts.get("Comment", "").encode()}
        for name in ("exif", "xmp", "comment"):
            if len(options[name] or b"") > _SEGMENT:
                warn(f"The picture's {name} block is too large for a JPEG. Use .png to keep it.")
                del options[name]
        options["extra"] = photoshop_segments(metadata.iptc)
    return {name: value for name, value in options.items() if value is not None}


def _write_deep_png(file: BinaryIO, pixels: Pixels, metadata: Metadata) -> None:
    """The metadata's chunks are taken from a one-pixel PNG of Pillow's."""
    from imagecodecs import png_encode

    Image.new("RGB", (1, 1)).save(small := io.BytesIO(), "PNG", **_options("PNG", metadata, 100))
    chunks, end = small.getvalue(), _PNG_HEADER
    while chunks[end + 4 : end + 8] != b"IDAT":
        end += 12 + int.from_bytes(chunks[end : end + 4])
    encoded = memoryview(png_encode(np.ascontiguousarray(without_lone_channel(pixels)), level=2))
    file.writelines([encoded[:_PNG_HEADER], chunks[_PNG_HEADER:end], encoded[_PNG_HEADER:]])


def _write_tiff(file: BinaryIO, pixels: Pixels, metadata: Metadata, block: Block) -> None:
    """An EXIF block is a TIFF header, so with the pixels after it, it is an uncompressed TIFF.

    Pillow cannot write 16-bit colour, nor tifffile the camera's and GPS directories.
    """
    height, width, count = pixels.shape
    if pixels.nbytes > 4_000_000_000:
        raise ValueError("The picture is over a TIFF's 4 GB. Use .png.")
    longs = {256: width, 257: height, 273: 0, 278: height, 279: pixels.nbytes}
    shorts = {
        258: (8 * pixels.itemsize,) * count,
        259: (1,),
        262: (2 if count > 2 else 1,),
        277: (count,),
    }
    shorts |= {338: (2,)} if has_alpha(pixels) else {}
    tags: dict[int, Value] = {tag: (LONG, (value,)) for tag, value in longs.items()}
    tags |= {tag: (SHORT, values) for tag, values in shorts.items()} | _resolution(metadata)
    for tag, kind, raw in ((700, BYTE, metadata.xmp), (34675, UNDEFINED, metadata.profile)):
        tags |= {tag: (kind, raw)} if raw else {}
    block.replace_directory(KEPT_TAGS, tags)
    block.point_past_end(273)
    file.write(block.data)
    file.write(np.ascontiguousarray(pixels, f"{block.order}u{pixels.itemsize}").data)
