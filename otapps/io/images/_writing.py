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
from ._exif import EMPTY_EXIF, EXIF_PREFIX, ExifBlock
from ._metadata import KEPT_TAGS, Metadata
from ._reading import Picture
from ._tiff import write_tiff
from ._xmp_iptc import MAX_JPEG_SEGMENT, photoshop_segments

#: The suffixes that can be written, with Pillow's name for each format.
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
_DEEP_FORMATS = ("PNG", "TIFF")  # which can hold 16 bits
_PNG_HEADER_SIZE = 33  # the signature and the IHDR chunk
_PNG_COMPRESSION = 2  # of 9; a higher level saves little on a photograph, and is far slower
_AVIF_SPEED = 8  # of 10; a lower one makes smaller files, slowly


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
    """Raise ValueError unless `quality` is a whole number from 1 to 100."""
    if not isinstance(quality, numbers.Integral) or not 1 <= quality <= 100:
        raise ValueError(f"quality={quality!r} must be a whole number from 1 to 100.")


def check_destination(path: FilePath, quality: int) -> str:
    """Return Pillow's name for the format that `path` asks for, if it can be written."""
    require_writable(path)
    require_quality(quality)
    file_format = FORMATS.get(Path(path).suffix.lower())
    if file_format is None:
        raise ValueError(
            f"The format of {path} is unclear. End it in .jpg, .png, .tif, .webp or .avif."
        )
    return file_format


def write_picture(picture: Picture, path: FilePath, quality: int) -> None:
    """Write a picture with its metadata, in the format of `path`'s suffix, whole or not at all."""
    file_format = check_destination(path, quality)
    pixels = _storable_pixels(with_channels(picture.pixels), file_format, path)
    metadata = picture.metadata
    if pixels.shape[-1] <= 2:  # grey cannot take an RGB profile
        metadata = replace(metadata, profile=None)
    block = _exif_block(metadata)
    block.describe_pixels(pixels.shape[1], pixels.shape[0], srgb=picture.gamut is None)
    with write_whole(path) as file:
        if file_format == "TIFF":
            write_tiff(file, pixels, metadata, block)
            return
        options = _pillow_options(file_format, metadata, block, int(quality))
        if pixels.dtype == np.uint16:
            _write_deep_png(file, pixels, options)
        else:
            file.write(_encode(Image.fromarray(without_lone_channel(pixels)), file_format, options))


def _storable_pixels(pixels: Pixels, file_format: str, path: FilePath) -> Pixels:
    """Return pixels with a depth and channels that the format holds, or raise if it cannot."""
    if pixels.ndim == 4:
        raise ValueError(f"{path} can hold one picture, not a stack of frames. Write each in turn.")
    longest = _LONGEST_SIDE.get(file_format, 1 << 31)
    if max(pixels.shape[:2]) > longest:
        raise ValueError(f"{path} cannot be over {longest:,} pixels long. Use .png or .tif.")
    if file_format in _DEEP_FORMATS:
        return to_depth(pixels, np.uint16 if pixels.itemsize > 1 else np.uint8)
    if pixels.dtype.name == "uint16":
        warn(f"{path} can hold 8 bits, and the picture has 16. Use .png or .tif to keep them.")
    pixels = to_depth(pixels, np.uint8)
    if file_format == "JPEG" and has_alpha(pixels):
        if pixels[..., -1].min() < 255:
            raise ValueError(f"{path} cannot hold the picture's transparency. Use .png or .webp.")
        return pixels[..., :-1]
    return pixels


def _exif_block(metadata: Metadata) -> ExifBlock:
    """Return the file's own EXIF block, or else one built from its tags.

    Cameras write tags that do not fit their declared types. Those alone are left out.
    """
    if metadata.exif_block or not metadata.exif:
        return ExifBlock(metadata.exif_block or EMPTY_EXIF)
    exif = Image.Exif()
    for tag, value in metadata.exif.items():
        if isinstance(value, dict):
            exif[tag] = {
                inner: _original_bytes(item)
                for inner, item in value.items()
                if _can_serialize({tag: {inner: item}})
            }
        elif _can_serialize({tag: value}):
            exif[tag] = _original_bytes(value)
    return ExifBlock(exif.tobytes())


def _can_serialize(tags: dict[int, Any]) -> bool:
    """Return whether Pillow can write these EXIF tags."""
    trial = Image.Exif()
    trial.update(tags)
    try:
        trial.tobytes()
    except (TypeError, ValueError, AttributeError, ArithmeticError, struct.error):
        return False
    return True


def _original_bytes(value: Any) -> Any:
    """Turn a tag's text back into bytes. Pillow reads them as Latin-1, and would write ASCII."""
    if isinstance(value, str) and not value.isascii():
        return value.encode("latin-1", "replace")
    return value


def _pillow_options(
    file_format: str, metadata: Metadata, block: ExifBlock, quality: int
) -> dict[str, Any]:
    """Return the arguments with which Pillow saves this format with this metadata."""
    options: dict[str, Any] = {
        "icc_profile": metadata.profile,
        "dpi": metadata.dpi,
        "exif": None,
        "xmp": metadata.xmp,
        "quality": quality,
    }
    # WebP and AVIF have no place for a resolution but EXIF.
    if metadata.exif or (metadata.dpi and file_format in ("WEBP", "AVIF")):
        block.replace_directory(KEPT_TAGS, metadata.resolution_tags())
        options["exif"] = EXIF_PREFIX + block.data
    if file_format == "PNG":
        options |= {"pnginfo": _png_text_chunks(metadata), "compress_level": _PNG_COMPRESSION}
    elif file_format == "WEBP":
        options |= {"lossless": quality == 100, "exact": True}
    elif file_format == "AVIF":
        options |= {"subsampling": "4:4:4", "speed": _AVIF_SPEED}
    else:
        options["subsampling"] = 0  # 4:4:4
        options["comment"] = metadata.texts.get("Comment", "").encode()
        options["extra"] = photoshop_segments(metadata.iptc)
        _drop_oversized_segments(options)
    return {name: value for name, value in options.items() if value is not None}


def _png_text_chunks(metadata: Metadata) -> PngImagePlugin.PngInfo:
    """Return a picture's texts and XMP as PNG chunks."""
    chunks = PngImagePlugin.PngInfo()
    for key, text in metadata.texts.items():
        chunks.add_text(key, text)
    if metadata.xmp:
        chunks.add_itxt("XML:com.adobe.xmp", metadata.xmp)
    return chunks


def _drop_oversized_segments(options: dict[str, Any]) -> None:
    """Remove from Pillow's arguments, with a warning, what a JPEG's segment cannot hold."""
    for name in ("exif", "xmp", "comment"):
        if len(options[name] or b"") > MAX_JPEG_SEGMENT:
            warn(f"The picture's {name} block is too large for a JPEG. Use .png to keep it.")
            del options[name]


def _encode(image: Image.Image, file_format: str, options: dict[str, Any]) -> memoryview:
    """Encode in memory. Given a real file, Pillow's JPEG encoder overlooks a full disk."""
    encoded = io.BytesIO()
    image.save(encoded, file_format, **options)
    return encoded.getbuffer()


def _write_deep_png(file: BinaryIO, pixels: Pixels, options: dict[str, Any]) -> None:
    """Write a 16-bit PNG, with the metadata chunks that Pillow gives a one-pixel picture."""
    from imagecodecs import png_encode

    template = bytes(_encode(Image.new("RGB", (1, 1)), "PNG", options))
    end = _PNG_HEADER_SIZE
    while template[end + 4 : end + 8] != b"IDAT":
        end += 12 + int.from_bytes(template[end : end + 4])  # a length, a type, data and a CRC
    samples = np.ascontiguousarray(without_lone_channel(pixels))
    encoded = memoryview(png_encode(samples, level=_PNG_COMPRESSION))
    file.write(encoded[:_PNG_HEADER_SIZE])
    file.write(template[_PNG_HEADER_SIZE:end])
    file.write(encoded[_PNG_HEADER_SIZE:])
