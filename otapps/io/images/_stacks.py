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
from ..._pixels import as_color, full_scale, has_alpha
from ..._types import Vectors
from ._folders import list_pictures
from ._reading import read_image

_LUMA = np.array([0.299, 0.587, 0.114], np.float32)
_MAX_PIXELS = 512 * 512  # in one image: a fit's time grows faster than this does
_USUAL_KEYS = ("images", "x", "data")  # for the images in a .npz, in any case

Size = tuple[int, int]  # height and width


def read_stack(
    path: Path, size: Size | None, shape: Size | None, key: str | None, invert: bool
) -> tuple[list[str], Vectors]:
    """Return the images' names, and their grey levels as an (n, height, width) array.

    `size` resizes them, `shape` is that of images stored as flat rows, `key` names an array in a
    .npz, and `invert` makes dark pixels the mass.
    """
    if path.is_dir():
        if shape or key:
            raise ValueError(
                f"{path} is a folder, and --shape and --key are for arrays. Leave them out."
            )
        files = list_pictures(path)
        names = [file.relative_to(path).as_posix() for file in files]
        originals = ((_to_gray(read_image(file), invert), file) for file in files)
    else:
        stack = _read_array(path, shape, key, invert)
        names = [str(number) for number in range(len(stack))]
        originals = ((image, path) for image in stack)
    images: list[Vectors] = []
    for image, file in originals:
        images.append(_resized(image, size, str(file)))
        if len(images) == 1:
            require_room_to_factorize(len(names), images[0].size)
    _require_one_size(names, images)
    return names, np.array(images)


def _require_one_size(names: list[str], images: list[Vectors]) -> None:
    """Raise an error that names the images whose size is not the commonest, if there are any."""
    sizes = Counter(image.shape for image in images)
    if len(sizes) == 1:
        return
    height, width = sizes.most_common(1)[0][0]
    others = [
        f"{name} ({image.shape[1]}x{image.shape[0]})"
        for name, image in zip(names, images, strict=True)
        if image.shape != (height, width)
    ]
    raise ValueError(
        f"Most images are {width}x{height}, but not {some(others, show=str)}. "
        f"Add --resize {width}x{height}."
    )


def _to_gray(pixels: Any, invert: bool) -> Vectors:
    """Return luma from 0 to 1. Transparent pixels are 0, even if the rest is inverted."""
    levels = as_color(pixels).astype(np.float32) / full_scale(pixels)
    colors = 1 - levels[..., :3] if invert else levels[..., :3]
    gray = colors @ _LUMA
    if has_alpha(levels):
        gray = gray * levels[..., 3]
    return gray.astype(np.float32, copy=False)


def _resized(image: Vectors, size: Size | None, name: str) -> Vectors:
    """Return an image at `size`, or as it is for None. Refuse one that would be too large."""
    height, width = size or image.shape
    if height * width > _MAX_PIXELS:
        raise ValueError(
            f"{name} would be {width}x{height}, past the limit of 512x512. Add --resize 64x64."
        )
    if (height, width) == image.shape:
        return image
    return np.asarray(Image.fromarray(image).resize((width, height), Image.Resampling.BILINEAR))


def _read_array(path: Path, shape: Size | None, key: str | None, invert: bool) -> Vectors:
    """Return the images in a .npy or a .npz as grey levels, scaled so that the greatest is 1."""
    array = _load(path, key)
    require_memory(12 * array.size, f"Reading {path}", "Save fewer images, or smaller ones.")
    _check_values(array, path)
    if shape and array.ndim != 2:
        raise ValueError(f"{path} has shape {array.shape}, and --shape is for rows. Leave it out.")
    if array.ndim == 3 and array.shape[2] in (3, 4) and min(array.shape[:2]) > 16:
        raise ValueError(
            f"{path} has shape {array.shape}: one colour picture. Give a stack of many."
        )
    if array.ndim == 2:
        array = _rows_as_images(array, shape, path)
    array = (array / (array.max() or 1)).astype(np.float32)
    if array.ndim == 4 and array.shape[-1] <= 4:
        return _to_gray(array, invert)
    if array.ndim != 3:
        raise ValueError(
            f"{path} has shape {array.shape}. It must be (images, height, width), or rows."
        )
    return 1 - array if invert else array


def _check_values(array: Any, path: Path) -> None:
    """Refuse an array that is empty, or that holds anything but finite numbers from 0 up."""
    if array.dtype.kind not in "biuf" or not array.size:
        raise ValueError(f"{path} holds {array.size} items of type {array.dtype}, not images.")
    if not 0 <= array.min() <= array.max() < np.inf:
        raise ValueError(
            f"{path} has pixels from {array.min():g} to {array.max():g}. Pixels are mass, so they "
            "must be finite and not negative: shift or clip them."
        )


def _rows_as_images(rows: Any, shape: Size | None, path: Path) -> Any:
    """Reshape each row to `shape`, or else to a square."""
    length = rows.shape[1]
    side = math.isqrt(length)
    height, width = shape or (side, side)
    if height * width != length:
        raise ValueError(f"{path} has rows of {length:,} pixels. Give their --shape WIDTHxHEIGHT.")
    return rows.reshape(-1, height, width)


def _load(path: Path, key: str | None) -> Any:
    """Return the array in a .npy, or the one in a .npz that holds the images."""
    path.open("rb").close()  # so that a missing file is not reported as damaged
    try:
        loaded = np.load(path, mmap_mode="r", allow_pickle=False)
        if isinstance(loaded, np.ndarray):
            names = ["one array"]
            array = loaded if key is None else None
        else:
            with loaded:
                names = list(loaded)
                array = _choose_array(loaded, key)
    except MemoryError as error:
        raise MemoryError(f"{path} does not fit in memory. {error}") from None
    except Exception:  # the zip reader and the header's parser raise errors of every kind
        raise ValueError(
            f"{path} is damaged, or is not a folder of pictures or a .npy or .npz of numbers."
        ) from None
    if array is None:
        raise ValueError(f"{path} holds {some(names)}. In a .npz, name the images with --key.")
    return array


def _choose_array(archive: Any, key: str | None) -> Any:
    """Return a .npz's array `key`, or else its one likely stack. Return None if there is none."""
    largest = max((member.file_size for member in archive.zip.infolist()), default=0)
    require_memory(largest, "Its largest array", "Save fewer images, or smaller ones.")
    names = list(archive)
    if key:
        candidates = [name for name in names if name == key]
    else:
        usual = [name for name in names if name.lower() in _USUAL_KEYS]
        candidates = usual or [name for name in names if archive[name].ndim > 1]
    return np.asarray(archive[candidates[0]]) if len(candidates) == 1 else None
