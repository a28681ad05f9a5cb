"""Images and masks as arrays: what is accepted, and what their numbers mean."""

from typing import Any

import numpy as np

from ._messages import warn
from ._types import Pixels, Vectors

#: Resampling and sharpening leave floats a little outside [0, 1]. More than this is another scale.
_OVERSHOOT = 0.25
#: A mask whose lightest value is below this was probably made the wrong way round, or too faint.
_NEARLY_BLACK = 0.05


def full_scale(pixels: Pixels) -> int:
    """Return the value of white."""
    return int(np.iinfo(pixels.dtype).max) if pixels.dtype.kind == "u" else 1


def check_pixels(image: Any, name: str) -> Pixels:
    """Return a checked image, or stack of frames, as an array that is not copied."""
    return check_levels(check_layout(image, name), name)


def check_layout(image: Any, name: str) -> Pixels:
    """Return an image as an array, after checking its dtype and its shape."""
    pixels = np.asarray(image)
    if pixels.dtype.kind != "f" and pixels.dtype.name not in ("uint8", "uint16"):
        raise ValueError(
            f"{name} has dtype {pixels.dtype}, which leaves white unclear. Use uint8, uint16, or "
            "floats from 0 to 1."
        )
    has_channels = pixels.ndim in (3, 4) and pixels.shape[-1] <= 4
    if not (pixels.ndim == 2 or has_channels) or not pixels.size:
        raise ValueError(
            f"{name} has shape {pixels.shape}. An image is (height, width), or (height, width, "
            "channels) with grey, grey and alpha, RGB or RGBA."
        )
    return pixels


def check_levels(pixels: Pixels, name: str) -> Pixels:
    """Return the pixels, after checking that floats are finite and run from about 0 to 1."""
    if pixels.dtype.kind == "f":
        low = float(pixels.min())
        high = float(pixels.max())
        if not np.isfinite([low, high]).all():
            where = tuple(map(int, np.unravel_index(np.isfinite(pixels).argmin(), pixels.shape)))
            raise ValueError(f"{name} is {pixels[where]} at {where}. Replace NaN and inf first.")
        if low < -_OVERSHOOT or high > 1 + _OVERSHOOT:
            raise ValueError(
                f"{name} has floats from {low:g} to {high:g}, where 0 is black and 1 is white. "
                "Scale it, for example by 1 / 255."
            )
    return pixels


def with_channels(pixels: Pixels) -> Pixels:
    """Return an image with an axis for its channels, which a grey one may lack."""
    return pixels[..., None] if pixels.ndim == 2 else pixels


def without_lone_channel(pixels: Pixels) -> Pixels:
    """Drop the axis of channels if it has only one."""
    return pixels[..., 0] if pixels.shape[-1] == 1 else pixels


def has_alpha(pixels: Pixels) -> bool:
    """Return whether the last channel is alpha."""
    return pixels.ndim > 2 and pixels.shape[-1] in (2, 4)


def as_color(pixels: Pixels) -> Pixels:
    """Return an image as RGB or RGBA. A grey is repeated in all three channels."""
    pixels = with_channels(pixels)
    if pixels.shape[-1] > 2:
        return pixels
    return pixels.take([0, 0, 0, 1] if has_alpha(pixels) else [0, 0, 0], axis=-1)


def check_mask(mask: Any, shape: tuple[int, ...], name: str) -> Vectors:
    """Return a checked mask as weights from 0 to 1, for an image of this height and width."""
    array = np.asarray(mask)
    if array.shape != shape:
        raise ValueError(
            f"{name} has shape {array.shape}, but its image's height and width are {shape}. "
            "Resize it to match."
        )
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{name} has dtype {array.dtype}. Use True and False, or numbers.")
    weights = mask_levels(array)
    if not 0 <= weights.min() <= weights.max() <= 1:
        raise ValueError(
            f"{name} spans {weights.min():g} to {weights.max():g}. Use True and False, floats from "
            "0 to 1, or uint8."
        )
    if 0 < weights.max() < _NEARLY_BLACK:
        warn(f"{name} is nearly black, so little will change. Inside should be white.")
    return weights


def mask_levels(array: Pixels) -> Vectors:
    """Scale a mask to end at 1. Integers end at the first of 1, 255 and 65,535 that holds them."""
    largest = array.max() if array.dtype.kind in "iu" else 1
    white = next((top for top in (1, 255) if largest <= top), 65535)
    return array.astype(np.float32) / np.float32(white)


def to_depth(pixels: Pixels, dtype: type[np.unsignedinteger[Any]]) -> Pixels:
    """Return pixels scaled, clipped and rounded to the range of an unsigned type."""
    if pixels.dtype == dtype:
        return pixels
    white = np.iinfo(dtype).max
    scaled = pixels.astype(np.float32)
    scaled *= white / full_scale(pixels)
    return scaled.clip(0, white, out=scaled).round(out=scaled).astype(dtype)
