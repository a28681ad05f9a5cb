"""From picture files to upright sRGB arrays, at their own depth."""

import io
import os
from dataclasses import dataclass

import numpy as np
from PIL import Image

from ..._messages import warn
from ..._pixels import check_pixels, has_alpha, to_depth, with_channels, without_lone_channel
from ..._types import FilePath, Pixels
from ._color_tags import HDR_TRANSFERS, declared_profile
from ._decoding import DecodedPicture, decode_file, decode_image
from ._gamut import roughly_srgb
from ._metadata import Metadata
from ._profiles import is_wide_gamut, to_srgb
from ._refusals import guarded_decoding

# The EXIF orientations that need each step, in this order, to become upright.
_TRANSPOSED = (5, 6, 7, 8)
_UPSIDE_DOWN = (3, 4, 7, 8)
_MIRRORED = (2, 3, 6, 7)


@dataclass
class Picture:
    """Upright pixels with their metadata. They are sRGB, unless `gamut` is a wider profile."""

    pixels: Pixels
    metadata: Metadata
    gamut: bytes | None = None

    def for_fitting(self) -> Pixels:
        """Return the pixels in sRGB, by a conversion that is quick but not exact."""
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
    """Read a file or a Pillow image with its metadata.

    With `keep_gamut`, a picture in an RGB space that is wider than sRGB stays in that space.
    """
    name = "The image" if isinstance(source, Image.Image) else os.fspath(source)
    decoded = _decode(source, name)
    if decoded.codes is not None and decoded.codes.transfer in HDR_TRANSFERS:
        warn(f"{name} is HDR, and is read as if it were not. Export it as SDR first.")
    picture = _manage_colors(decoded, name, keep_gamut)
    metadata = picture.metadata
    upright = _upright(without_lone_channel(picture.pixels), metadata.orientation)
    picture.pixels = np.require(upright, requirements=["C", "W"])
    if metadata.dpi and metadata.orientation in _TRANSPOSED:
        metadata.dpi = metadata.dpi[::-1]
    return picture


def _decode(source: FilePath | Image.Image, name: str) -> DecodedPicture:
    """Decode a Pillow image, a file or a pipe. An error calls it `name`."""
    if isinstance(source, Image.Image):
        with guarded_decoding(name):
            return decode_image(source)
    with open(source, "rb") as file, guarded_decoding(name):
        return decode_file(file if file.seekable() else io.BytesIO(file.read()))


def _manage_colors(decoded: DecodedPicture, name: str, keep_gamut: bool) -> Picture:
    """Convert decoded samples to integers in sRGB, or leave them in a wide gamut that is kept."""
    pixels = decoded.samples
    if pixels.dtype.kind == "f":
        pixels = to_depth(check_pixels(pixels, name), np.uint16)
    pixels = with_channels(pixels)
    count = 4 if decoded.is_cmyk else pixels.shape[-1] - has_alpha(pixels)
    colors = pixels[..., :count]

    metadata = decoded.metadata
    if metadata.profile is None and not decoded.is_cmyk:
        metadata.profile = declared_profile(
            decoded.codes, metadata.png_color_chunks, metadata.adobe_rgb, gray=count == 1
        )
    if keep_gamut and is_wide_gamut(colors, metadata.profile):
        return Picture(pixels, metadata, gamut=metadata.profile)
    converted, metadata.profile = to_srgb(colors, metadata.profile, name)
    if converted is not colors:
        pixels = np.concatenate([converted, pixels[..., count:]], axis=-1)
    return Picture(pixels, metadata)


def _upright(pixels: Pixels, orientation: int) -> Pixels:
    """Return a view of the pixels with an EXIF orientation applied."""
    if orientation in _TRANSPOSED:
        pixels = pixels.swapaxes(0, 1)
    if orientation in _UPSIDE_DOWN:
        pixels = pixels[::-1]
    if orientation in _MIRRORED:
        pixels = pixels[:, ::-1]
    return pixels
