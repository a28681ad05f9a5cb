"""From whatever a user calls an image or a mask to checked arrays."""

import os
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np

from .._types import Pixels, Vectors
from ._pixels import check_mask, check_pixels, full_scale, has_alpha, with_channels

#: Gives an image and its mask. Files are read one at a time, when their turn comes.
Loader: TypeAlias = Callable[[], tuple[Pixels, Vectors | None]]


def as_pixels(image: Any, name: str) -> Pixels:
    if _needs_decoding(image):
        from ._reading import read_image

        return read_image(image)
    return check_pixels(image, name)


def as_mask(mask: Any, shape: tuple[int, ...], name: str) -> Vectors | None:
    return None if mask is None else check_mask(read_mask(mask, name), shape, name)


def read_mask(mask: Any, name: str) -> Any:
    """A picture as levels: white is inside, and black and transparent are outside."""
    if not _needs_decoding(mask):
        return mask
    pixels = with_channels(as_pixels(mask, name))
    levels = pixels.astype(np.float32) / full_scale(pixels)
    return (levels[..., :-1] * levels[..., -1:] if has_alpha(pixels) else levels).max(axis=-1)


def several(images: Any, masks: Any, name: str) -> list[Loader]:
    """One image, a list of them, or a stack of frames."""
    images = list(images) if isinstance(images, Iterator) else images
    listed = isinstance(images, list | tuple) and all(map(_is_image, images))
    if not (listed or getattr(images, "ndim", 0) == 4):
        images = [images]
    if not len(images):
        raise ValueError(f"{name} is an empty list. Give at least one image.")
    mask_name = "mask" if name == "source" else f"{name}_mask"
    if not (isinstance(masks, list | tuple) and all(m is None or _is_image(m) for m in masks)):
        masks = [masks] * len(images)
    if len(masks) != len(images):
        raise ValueError(f"{mask_name} lists {len(masks)} masks for {len(images)} images.")

    def loader(image: Any, mask: Any) -> Loader:
        def load() -> tuple[Pixels, Vectors | None]:
            pixels = as_pixels(image, name)
            if pixels.ndim == 4:
                raise ValueError(f"{name} holds a stack of frames inside a list. Join them in one.")
            return pixels, as_mask(mask, pixels.shape[:2], mask_name)

        return load

    return list(map(loader, images, masks))


def _needs_decoding(image: Any) -> bool:
    return isinstance(image, str | os.PathLike) or hasattr(image, "getexif")


def _is_image(image: Any) -> bool:
    return _needs_decoding(image) or getattr(image, "ndim", 0) >= 2
