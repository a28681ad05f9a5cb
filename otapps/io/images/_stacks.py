"""Many grey images of one size, from a folder, a .npy or a .npz."""

import math
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from otapps_core.checks import require_memory

from ..._limits import require_room_to_factorize
from ..._messages import some
from ..._pixels import as_colour, full_scale, has_alpha
from ..._types import Vectors
from ._folders import list_pictures
from ._reading import read_image

_LUMA = np.array([0.299, 0.587, 0.114], np.float32)
_MOST_PIXELS = 512 * 512  # in one image: a fit's time grows faster than this does

Size = tuple[int, int]


def read_stack(
    path: Path, size: Size | None, shape: Size | None, key: str | None, invert: bool
) -> tuple[list[str], Vectors]:
    """Names, and an (n, height, width) array. `size` resizes; `shape` is that of flat rows."""
    if path.is_dir():
        if shape or key:
            raise ValueError(
                f"{path} is a folder, and --shape and --key are for arrays. Leave them out."
            )
        paths = list_pictures(path)
        names = [file.relative_to(path).as_posix() for file in paths]
        greys = ((_grey(read_image(file), invert), file) for file in paths)
    else:
        array = _array(path, shape, key, invert)
        names, greys = list(map(str, range(len(array)))), ((image, path) for image in array)
    images: list[Vectors] = []
    for grey, file in greys:
        images.append(_resized(grey, size, str(file)))
        if len(images) == 1:
            require_room_to_factorize(len(names), images[0].size)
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


def _grey(pixels: Any, invert: bool) -> Vectors:
    """Transparent is empty."""
    levels = as_colour(pixels).astype(np.float32) / full_scale(pixels)
    grey = (1 - levels[..., :3] if invert else levels[..., :3]) @ _LUMA
    grey = grey * (levels[..., 3] if has_alpha(levels) else 1)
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


def _array(path: Path, shape: Size | None, key: str | None, invert: bool) -> Vectors:
    array = _load(path, key)
    require_memory(12 * array.size, f"Reading {path}", "Save fewer images, or smaller ones.")
    if array.dtype.kind not in "biuf" or not array.size:
        raise ValueError(f"{path} holds {array.size} items of type {array.dtype}, not images.")
    if not 0 <= array.min() <= array.max() < np.inf:
        raise ValueError(
            f"{path} has pixels from {array.min():g} to {array.max():g}. Pixels are mass, so they "
            "must be finite and not negative: shift or clip them."
        )
    if shape and array.ndim != 2:
        raise ValueError(f"{path} has shape {array.shape}, and --shape is for rows. Leave it out.")
    if array.ndim == 3 and array.shape[2] in (3, 4) and min(array.shape[:2]) > 16:
        raise ValueError(
            f"{path} has shape {array.shape}: one colour picture. Give a stack of many."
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
        return _grey(array, invert)
    if array.ndim != 3:
        raise ValueError(
            f"{path} has shape {array.shape}. It must be (images, height, width), or rows."
        )
    return 1 - array if invert else array


def _load(path: Path, key: str | None) -> Any:
    path.open("rb").close()  # a file that is missing is not damaged
    try:
        loaded = np.load(path, mmap_mode="r", allow_pickle=False)
        if isinstance(loaded, np.ndarray):
            names = ["one array"]
            if key is None:
                return loaded
        else:
            with loaded:
                names = list(loaded)
                size = max((part.file_size for part in loaded.zip.infolist()), default=0)
                require_memory(size, "Its largest array", "Save fewer images, or smaller ones.")
                usual = [name for name in names if name.lower() in ("images", "x", "data")]
                stacks = [key] if key else usual or [n for n in names if loaded[n].ndim > 1]
                if len(stacks) == 1 and stacks[0] in names:
                    return np.asarray(loaded[stacks[0]])
    except MemoryError as error:
        raise MemoryError(f"{path} does not fit in memory. {error}") from None
    except Exception:  # the zip reader and the header's parser raise errors of every kind
        raise ValueError(
            f"{path} is damaged, or is not a folder of pictures or a .npy or .npz of numbers."
        ) from None
    raise ValueError(f"{path} holds {some(names)}. In a .npz, name the images with --key.")
