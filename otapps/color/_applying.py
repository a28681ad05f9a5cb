"""Applying a look to an array of any accepted layout, and giving the result that layout."""

from typing import Any, NamedTuple, Self

import numpy as np

from otapps_core import lookup_3d

from .._color_spaces import to_lab, to_rgb
from .._pixels import as_color, with_channels
from .._types import Floats, Pixels, Vectors
from ..io.images._inputs import outside, with_mask


class Canvas(NamedTuple):
    """An image as the kernels take it, beside the image as it was given."""

    given: Pixels
    #: RGB or RGBA, in a dtype that the kernels know.
    colors: Pixels
    #: The share of the way that each pixel moves, or None for all of it.
    weights: Vectors | None

    @classmethod
    def of(cls, image: Pixels, mask: Any) -> Self:
        """Check an image and its mask, and convert them."""
        pixels, weights = with_mask(image, mask, "image", "mask")
        colors = as_color(pixels)
        if colors.dtype.kind == "f" and colors.itemsize not in (4, 8):
            colors = colors.astype(np.float32)
        return cls(image, colors, weights)

    @property
    def is_gray(self) -> bool:
        """Whether the image has no channels for colour."""
        return with_channels(self.given).shape[-1] < 3

    def looked_up(self, table: Floats, n_jobs: int | None) -> Pixels:
        """Return the image mapped through a table. A grey one takes only the lightness."""
        if self.is_gray:
            table = to_rgb(to_lab(table) * [1, 0, 0])
        weights = self.weights
        if weights is not None:
            weights = np.broadcast_to(weights, self.colors.shape[:-1])
        return self.as_given(lookup_3d(table, self.colors, weights=weights, n_jobs=n_jobs))

    def as_given(self, colors: Pixels) -> Pixels:
        """Return new colours with the image's shape and dtype, and its mask if it has one."""
        image = self.given
        if self.is_gray:
            gray_and_alpha = [0, 3]
            colors = colors.take(gray_and_alpha[: with_channels(image).shape[-1]], axis=-1)
        result = colors.reshape(image.shape).astype(image.dtype, copy=False)
        if self.weights is not None and image.dtype.kind == "f":  # which may hold NaN there
            np.copyto(result, np.ma.getdata(image), where=outside(self.weights, image))
        if isinstance(image, np.ma.MaskedArray):
            return np.ma.array(
                result, mask=np.ma.getmask(image).copy(), fill_value=image.fill_value
            )
        return result
