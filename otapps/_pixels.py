"""Images and masks as arrays: what is accepted, and what their numbers mean."""

from typing import Any

import numpy as np

from ._messages import warn
from ._types import Pixels, Vectors

_OVERSHOOT = 0.25  # resampling and sharpening leave floats a little outside [0, 1]


def full_scale(pixels: Pixels) -> int:
    """The value of white."""
    return int(np.iinfo(pixels.dtype).max) if pixels.dtype.kind == "u" else 1


def check_pixels(image: Any, name: str) -> Pixels:
    """An image, or a stack of frames, as an array that is not copied."""
    return check_levels(check_layout(image, name), name)


def check_layout(image: Any, name: str) -> Pixels:
    pixels = np.asarray(image)
    if pixels.dtype.kind != "f" and pixels.dtype.name not in ("uint8", "uint16"):
        raise ValueError(
            f"{name} has dtype {pixels.dtype}, which leaves white unclear. Use uint8, uint16, or "
            "floats from 0 to 1."
        )
    if (
        not (pixels.ndim == 2 or (pixels.ndim in (3, 4) and pixels.shape[-1] <= 4))
        or not pixels.size
    ):
        raise ValueError(
            f"{name} has shape {pixels.shape}. An image is (height, width), or (height, width, "
            "channels) with grey, grey and alpha, RGB or RGBA."
        )
    return pixels


def check_levels(pixels: Pixels, name: str) -> Pixels:
    if pixels.dtype.kind == "f":
        low, high = float(pixels.min()), float(pixels.max())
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
    return pixels[..., None] if pixels.ndim == 2 else pixels


def without_lone_channel(pixels: Pixels) -> Pixels:
    return pixels[..., 0] if pixels.shape[-1] == 1 else pixels


def has_alpha(pixels: Pixels) -> bool:
    return pixels.ndim > 2 and pixels.shape[-1] in (2, 4)


def as_colour(pixels: Pixels) -> Pixels:
    """RGB or RGBA."""
    pixels = with_channels(pixels)
    return pixels if pixels.shape[-1] > 2 else pixels.take([0, 0, 0, 1][: pixels.shape[-1] + 2], -1)


def check_mask(mask: Any, shape: tuple[int, ...], name: str) -> Vectors:
    """Weights from 0 to 1, for an image of this height and width."""
    array = np.asarray(mask)
    if array.shape != shape:
        raise ValueError(
            f"{name} has shape {array.shape}, but its image's height and width are {shape}."
        )
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{name} has dtype {array.dtype}. Use True and False, or numbers.")
    weights = mask_levels(array)
    if not 0 <= weights.min() <= weights.max() <= 1:
        raise ValueError(
            f"{name} spans {weights.min():g} to {weights.max():g}. Use True and False, floats from "
            "0 to 1, or uint8."
        )
    if 0 < weights.max() < 0.05:
        warn(f"{name} is nearly black, so little will change. Inside should be white.")
    return weights


def mask_levels(array: Pixels) -> Vectors:
    """Whole numbers end at 1, at 255 or at 65,535: the first that holds them all."""
    top = array.max() if array.dtype.kind in "iu" else 1
    return array.astype(np.float32) / np.float32(1 if top <= 1 else 255 if top <= 255 else 65535)


def to_depth(pixels: Pixels, dtype: type[np.unsignedinteger[Any]]) -> Pixels:
    if pixels.dtype == dtype:
        return pixels
    scaled, top = pixels.astype(np.float32), np.iinfo(dtype).max
    scaled *= top / full_scale(pixels)
    return scaled.clip(0, top, out=scaled).round(out=scaled).astype(dtype)
