"""From whatever a user calls an image or a mask to checked arrays."""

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
    return check_levels(decoded(image, name), name)


def decoded(image: Any, name: str) -> Pixels:
    """Its values are not checked yet, and a masked array stays one."""
    if _needs_decoding(image):
        from ._reading import read_image

        return read_image(image)
    if isinstance(image, list | tuple) and any(map(_needs_decoding, image)):
        raise ValueError(
            f"{name} is a list. Fit a ColorTransfer to it, and transform each in turn."
        )
    pixels = check_layout(image, name)
    return image if np.ma.isMaskedArray(image) else pixels


def with_mask(image: Pixels, mask: Any, name: str, mask_name: str) -> tuple[Pixels, Vectors | None]:
    """The pixels and their weights, which a masked array's own mask lowers. Floats of no weight
    become 0, whatever they were."""
    pixels, weights = np.ma.getdata(image), None
    if mask is not None:
        weights = check_mask(
            read_mask(mask, mask_name), with_channels(pixels).shape[-3:-1], mask_name
        )
    if np.ma.is_masked(image):
        seen = ~with_channels(np.ma.getmaskarray(image)).any(axis=-1)
        weights = np.asarray(seen if weights is None else seen * weights, np.float32)
    if weights is not None and pixels.dtype.kind == "f":
        pixels = np.where(outside(weights, pixels), 0, pixels)
    return check_levels(pixels, name), weights


def outside(weights: Vectors, pixels: Pixels) -> Any:
    return weights == 0 if pixels.ndim == 2 else (weights == 0)[..., None]


def read_mask(mask: Any, name: str) -> Any:
    """A picture as levels: white is inside, and black and transparent are outside."""
    if not _needs_decoding(mask):
        return mask
    pixels = with_channels(as_pixels(mask, name))
    levels = mask_levels(pixels[..., : pixels.shape[-1] - has_alpha(pixels)])
    seen = pixels[..., -1] / np.float32(full_scale(pixels)) if has_alpha(pixels) else 1
    return levels.max(axis=-1) * seen


def several(images: Any, masks: Any, name: str) -> list[Loader]:
    """One image, a list of them, a stack of frames, or a video."""
    images = some_frames(images) if is_video(images) else images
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
            pixels = decoded(image, name)
            if pixels.ndim == 4:
                raise ValueError(f"{name} holds a stack of frames inside a list. Join them in one.")
            return with_mask(pixels, mask, name, mask_name)

        return load

    return list(map(loader, images, masks))


def _needs_decoding(image: Any) -> bool:
    return isinstance(image, str | os.PathLike) or hasattr(image, "getexif")


def _is_image(image: Any) -> bool:
    return _needs_decoding(image) or getattr(image, "ndim", 0) >= 2
