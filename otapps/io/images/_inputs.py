"""From whatever a user calls an image or a mask to checked arrays."""

import functools
import os
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np

from ..._pixels import (
    check_layout,
    check_levels,
    check_mask,
    full_scale,
    has_alpha,
    mask_levels,
    with_channels,
)
from ..._types import Pixels, Vectors
from ..video import is_video, some_frames

#: Gives an image and its mask. Files are read one at a time, when their turn comes.
Loader: TypeAlias = Callable[[], tuple[Pixels, Vectors | None]]


def as_pixels(image: Any, name: str) -> Pixels:
    """Return an array, a file or a Pillow image as checked pixels. Errors call it `name`."""
    return check_levels(decoded(image, name), name)


def decoded(image: Any, name: str) -> Pixels:
    """Return an image as an array whose values are not checked yet. A masked array stays one."""
    if needs_decoding(image):
        from ._reading import read_image

        return read_image(image)
    if isinstance(image, list | tuple) and any(map(needs_decoding, image)):
        raise ValueError(
            f"{name} is a list. Fit a ColorTransfer to it, and transform each in turn."
        )
    pixels = check_layout(image, name)
    return image if np.ma.isMaskedArray(image) else pixels


def with_mask(image: Pixels, mask: Any, name: str, mask_name: str) -> tuple[Pixels, Vectors | None]:
    """Return an image's checked pixels, and the weights from its mask and from a masked array's.

    Floats that have no weight become 0, whatever they were.
    """
    pixels = np.ma.getdata(image)
    weights = None
    if mask is not None:
        height_and_width = with_channels(pixels).shape[-3:-1]
        weights = check_mask(read_mask(mask, mask_name), height_and_width, mask_name)
    if np.ma.is_masked(image):
        is_seen = ~with_channels(np.ma.getmaskarray(image)).any(axis=-1)
        weights = np.asarray(is_seen if weights is None else is_seen * weights, np.float32)
    if weights is not None and pixels.dtype.kind == "f":
        pixels = np.where(outside(weights, pixels), 0, pixels)
    return check_levels(pixels, name), weights


def outside(weights: Vectors, pixels: Pixels) -> Any:
    """Return where the weights are 0, in a shape that broadcasts against the pixels."""
    return weights == 0 if pixels.ndim == 2 else (weights == 0)[..., None]


def read_mask(mask: Any, name: str) -> Any:
    """Return a mask file's levels: white is inside, and black and transparent are outside.

    A mask that is an array already, or None, is returned as it is.
    """
    if not needs_decoding(mask):
        return mask
    pixels = with_channels(as_pixels(mask, name))
    if not has_alpha(pixels):
        return mask_levels(pixels).max(axis=-1)
    opacity = pixels[..., -1] / np.float32(full_scale(pixels))
    return mask_levels(pixels[..., :-1]).max(axis=-1) * opacity


def loaders(images: Any, masks: Any, name: str) -> list[Loader]:
    """Return a loader for one image, or for each of a list, a stack, or some frames of a video."""
    if is_video(images):
        images = some_frames(images)
    elif isinstance(images, Iterator):
        images = list(images)
    if not (is_list_of_images(images) or getattr(images, "ndim", 0) == 4):
        images = [images]
    if not len(images):
        raise ValueError(f"{name} is an empty list. Give at least one image.")
    mask_name = "mask" if name == "source" else f"{name}_mask"
    if not (isinstance(masks, list | tuple) and all(m is None or _is_image(m) for m in masks)):
        masks = [masks] * len(images)
    if len(masks) != len(images):
        raise ValueError(f"{mask_name} lists {len(masks)} masks for {len(images)} images.")
    pairs = zip(images, masks, strict=True)
    return [functools.partial(_load, image, mask, name, mask_name) for image, mask in pairs]


def is_list_of_images(images: Any) -> bool:
    """Return whether this is a list of images, and not the rows of one."""
    return isinstance(images, list | tuple) and all(map(_is_image, images))


def needs_decoding(image: Any) -> bool:
    """Return whether an image is a path or a Pillow image."""
    return isinstance(image, str | os.PathLike) or hasattr(image, "getexif")


def _load(image: Any, mask: Any, name: str, mask_name: str) -> tuple[Pixels, Vectors | None]:
    """Return one image's checked pixels, and its weights."""
    pixels = decoded(image, name)
    if pixels.ndim == 4:
        raise ValueError(f"{name} holds a stack of frames inside a list. Join them in one.")
    return with_mask(pixels, mask, name, mask_name)


def _is_image(image: Any) -> bool:
    """Return whether this could be one image or mask."""
    return needs_decoding(image) or getattr(image, "ndim", 0) >= 2
