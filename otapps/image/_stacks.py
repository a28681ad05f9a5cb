"""Many grey images of one size, from a folder, a .npy or a .npz."""

import math
import zipfile
import zlib
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from .._messages import some
from .._types import Vectors
from ._folders import list_pictures
from ._pixels import as_colour, full_scale, has_alpha
from ._reading import read_image

_LUMA = np.array([0.299, 0.587, 0.114], np.float32)
_MOST_PIXELS = 512 * 512  # in one image: a fit's time grows faster than this does

Size = tuple[int, int]


def read_stack(
    path: Path, size: Size | None, shape: Size | None, key: str | None
) -> tuple[list[str], Vectors]:
    """Names, and an (n, height, width) array. `size` resizes; `shape` is that of flat rows."""
    if path.is_dir():
        if shape or key:
            raise ValueError(
                f"{path} is a folder, and --shape and --key are for arrays. Leave them out."
            )
        paths = list_pictures(path)
        names = [file.relative_to(path).as_posix() for file in paths]
        images = [_resized(_grey(read_image(file)), size, str(file)) for file in paths]
    else:
        images = [_resized(image, size, str(path)) for image in _array(path, shape, key)]
        names = list(map(str, range(len(images))))
    [((height, width), count)] = Counter(image.shape for image in images).most_common(1)
    if count < len(images):
        odd = [
            f"{n} ({x.shape[1]}x{x.shape[0]})"
            for n, x in zip(names, images, strict=True)
            if x.shape != (height, width)
        ]
        raise ValueError(
            f"Most images are {width}x{height}, but not {some(odd, show=str)}. "
            f"Add --resize {width}x{height}."
        )
    return names, np.array(images)


def _grey(pixels: Any) -> Vectors:
    """Transparent is empty."""
    levels = as_colour(pixels).astype(np.float32) / full_scale(pixels)
    grey = levels[..., :3] @ _LUMA * (levels[..., 3] if has_alpha(levels) else 1)
    return grey.astype(np.float32, copy=False)


def _resized(image: Vectors, size: Size | None, name: str) -> Vectors:
    height, width = size or image.shape
    if height * width > _MOST_PIXELS:
        raise ValueError(
            f"{name} would be {width}x{height}, past the limit of 512x512. Add --resize 64x64."
        )
    if (height, width) == image.shape:
        return image
    return np.asarray(Image.fromarray(image).resize((width, height), Image.Resampling.BILINEAR))


def _array(path: Path, shape: Size | None, key: str | None) -> Vectors:
    array = _load(path, key)
    if array.dtype.kind not in "biuf" or not array.size:
        raise ValueError(f"{path} holds {array.size} items of type {array.dtype}, not images.")
    if not 0 <= array.min() <= array.max() < np.inf:
        raise ValueError(
            f"{path} has pixels from {array.min():g} to {array.max():g}. Pixels are mass, so they "
            "must be finite and not negative: shift or clip them."
        )
    if array.ndim == 2:
        side = math.isqrt(array.shape[1])
        if math.prod(shape := shape or (side, side)) != array.shape[1]:
            raise ValueError(
                f"{path} has rows of {array.shape[1]:,} pixels. Give their --shape WIDTHxHEIGHT."
            )
        array = array.reshape(-1, *shape)
    array = (array / (array.max() or 1)).astype(np.float32)
    if array.ndim == 4 and array.shape[-1] <= 4:
        return _grey(array)
    if array.ndim != 3:
        raise ValueError(
            f"{path} has shape {array.shape}. It must be (images, height, width), or rows."
        )
    return array


def _load(path: Path, key: str | None) -> Any:
    try:
        loaded = np.load(path, allow_pickle=False)
        if isinstance(loaded, np.ndarray):
            return loaded
        with loaded:
            names = list(loaded)
            if key is not None and key in names:
                return loaded[key]
            usual = [name for name in names if name.lower() in ("images", "x", "data")]
            stacks = [] if key else usual or [name for name in names if loaded[name].ndim > 1]
            if len(stacks) == 1:
                return loaded[stacks[0]]
    except (ValueError, EOFError, zipfile.BadZipFile, zlib.error):
        raise ValueError(
            f"{path} is damaged, or is not a folder of pictures or a .npy or .npz of numbers."
        ) from None
    raise ValueError(f"{path} holds {some(names)}. Name the images with --key.")
