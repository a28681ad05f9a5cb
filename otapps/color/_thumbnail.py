"""The reduced copy of a picture on which a look is fitted."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from PIL import Image

from .._pixels import as_color, has_alpha, to_depth, with_channels
from .._types import Integers, Pixels, Vectors

#: A picture is cut to every second, third or further pixel while it keeps this many. More leaves
#: less aliasing in the smaller copies that are averaged from it, and takes longer.
_LEAST_PIXELS = 576_000
#: If less than this share of their box is visible, the pixels are too scattered to have a layout.
_LEAST_COVER = 0.01


class Crop(NamedTuple):
    """A rectangle, in fractions of a picture's height and width."""

    top: float = 0.0
    left: float = 0.0
    height: float = 1.0
    width: float = 1.0


@dataclass(frozen=True)
class Thumbnail:
    """A picture in 8-bit RGB, or in RGBA if a mask or transparency hides some of it.

    Hidden pixels are black, so that their colours can play no part.
    """

    image: Image.Image
    #: The number of each pixel's region, if the user gave regions.
    labels: Integers | None = None
    #: The part of the picture that the thumbnail shows.
    box: Crop = Crop()  # noqa: RUF009 - it is immutable

    @classmethod
    def of(cls, pixels: Pixels, mask: Vectors | None, labels: Integers | None = None) -> Self:
        """Reduce a whole picture."""
        pixels = with_channels(pixels)
        step = max(math.isqrt(pixels.shape[0] * pixels.shape[1] // _LEAST_PIXELS), 1)
        kept = np.s_[::step, ::step]
        rgb = to_depth(as_color(pixels[kept])[..., :3], np.uint8)
        kept_labels = None if labels is None else labels[kept]
        visibility = _visibility(pixels[kept], None if mask is None else mask[kept])
        if visibility is None:
            return cls(Image.fromarray(rgb), kept_labels)
        alpha = np.ceil(visibility / max(visibility.max(), 1e-30) * 255).astype(np.uint8)
        rgba = np.dstack([rgb * (alpha > 0)[..., None], alpha])
        return cls(Image.fromarray(rgba), kept_labels)

    @classmethod
    def of_visible_part(
        cls, pixels: Pixels, mask: Vectors | None, labels: Integers | None = None
    ) -> Self | None:
        """Reduce the smallest box that holds every visible pixel. Return None if there is none."""
        pixels = with_channels(pixels)
        visibility = _visibility(pixels, mask)
        if visibility is None:
            return cls.of(pixels[..., :3] if pixels.shape[-1] > 2 else pixels[..., 0], None, labels)
        rows = np.flatnonzero(visibility.any(axis=1))
        columns = np.flatnonzero(visibility.any(axis=0))
        if not len(rows):
            return None
        height, width = visibility.shape
        box = Crop(
            rows[0] / height,
            columns[0] / width,
            (rows[-1] + 1 - rows[0]) / height,
            (columns[-1] + 1 - columns[0]) / width,
        )
        part: tuple[slice | Integers, ...] = np.s_[
            rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1
        ]
        if np.count_nonzero(visibility[part]) < _LEAST_COVER * visibility[part].size:
            part = _packed_into_square(visibility)
        reduced = cls._of_part(pixels, mask, labels, part)
        if not np.asarray(reduced.image).any():  # as when every visible row was skipped
            reduced = cls._of_part(pixels, mask, labels, _packed_into_square(visibility))
        return cls(reduced.image, reduced.labels, box)

    @classmethod
    def _of_part(
        cls,
        pixels: Pixels,
        mask: Vectors | None,
        labels: Integers | None,
        part: tuple[slice | Integers, ...],
    ) -> Self:
        """Reduce the pixels that an index of rows and columns picks."""
        part_mask = None if mask is None else mask[part]
        return cls.of(pixels[part], part_mask, None if labels is None else labels[part])

    def size_for(self, n_pixels: float, most_zoom: float = math.inf) -> tuple[int, int]:
        """Return a width and a height in this picture's proportions, of about `n_pixels`."""
        width, height = self.image.size
        zoom = min(math.sqrt(n_pixels / (width * height)), most_zoom)
        return max(round(width * zoom), 1), max(round(height * zoom), 1)

    def averaged(self, size: tuple[int, int], *, exactly: bool = False) -> tuple[Pixels, Vectors]:
        """Return the RGB at another size, and how visible each pixel is, from 0 to 1.

        Unless it must be done `exactly`, whole blocks are averaged first. That is much quicker, and
        blurs a little differently at each size.
        """
        reducing_gap = None if exactly else 1
        return _split_alpha(self.image.resize(size, Image.Resampling.BILINEAR, None, reducing_gap))

    def sampled(self, size: tuple[int, int]) -> tuple[Pixels, Vectors]:
        """Do as `averaged` does, with single pixels. Averaging would narrow their spread."""
        return _split_alpha(self.image.resize(size, Image.Resampling.NEAREST))


def nearest_resized(plane: Pixels, shape: tuple[int, ...]) -> Pixels:
    """Return an array at another height and width, taking the nearest of its values."""
    rows = (np.arange(shape[0]) + 0.5) * (plane.shape[0] / shape[0])
    columns = (np.arange(shape[1]) + 0.5) * (plane.shape[1] / shape[1])
    return plane[np.ix_(rows.astype(np.int64), columns.astype(np.int64))]


def _visibility(pixels: Pixels, mask: Vectors | None) -> Pixels | None:
    """Return the alpha times the mask, on any scale, or None if all pixels count in full."""
    visibility = pixels[..., -1].clip(0) if has_alpha(pixels) else None
    if mask is not None:
        visibility = mask if visibility is None else visibility * mask
    if visibility is None or 0 < visibility.min() == visibility.max():
        return None
    return visibility


def _packed_into_square(visibility: Pixels) -> tuple[Integers, Integers]:
    """Return rows and columns that lay the visible pixels out as a square, repeating a few."""
    visible = np.flatnonzero(visibility)
    side = math.ceil(math.sqrt(len(visible)))
    return np.divmod(np.resize(visible, (side, side)), visibility.shape[1])


def _split_alpha(image: Image.Image) -> tuple[Pixels, Vectors]:
    """Return an image's RGB, and its alpha from 0 to 1."""
    pixels = np.asarray(image)
    if image.mode == "RGB":
        return pixels, np.ones(pixels.shape[:2], np.float32)
    return pixels[..., :3], pixels[..., 3] / np.float32(255)
