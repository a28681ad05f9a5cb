"""Draws numbered, tinted regions over a picture."""

from typing import TYPE_CHECKING

import numpy as np

from .._pixels import as_color, to_depth
from .._types import Integers, Pixels

if TYPE_CHECKING:
    from PIL.Image import Image as PillowImage

#: Tints that are easy to tell apart. They repeat if there are more regions.
_TINTS = np.array(
    [
        (230, 40, 60), (60, 180, 75), (255, 215, 20), (20, 110, 220), (245, 130, 40),
        (145, 50, 190), (60, 225, 230), (240, 70, 220), (180, 240, 70), (250, 180, 200),
        (0, 125, 125), (160, 100, 40),
    ]
)  # fmt: skip
_TINT_SHARE = 0.55
# Sizes are in pixels.
_LONGER_SIDE = 600
_FONT_SIZE = 22
#: Specks of a region that are smaller than this are left out.
_SPECK = 7


def show_regions(image: Pixels, regions: Integers) -> Pixels:
    """Return a grey copy of a picture, with each region tinted and numbered from 1.

    `regions` may have any size. Where it is -1, the picture stays grey.
    """
    from PIL import Image, ImageFilter

    picture = Image.fromarray(to_depth(as_color(image)[..., :3], np.uint8)).convert("L")
    zoom = _LONGER_SIDE / max(picture.size)
    size = max(round(picture.width * zoom), 1), max(round(picture.height * zoom), 1)
    gray = np.asarray(picture.resize(size, Image.Resampling.LANCZOS))[..., None]
    numbered = Image.fromarray((regions + 1).clip(max=255).astype(np.uint8))
    numbered = numbered.filter(ImageFilter.ModeFilter(_SPECK))
    numbers = np.asarray(numbered.resize(size, Image.Resampling.NEAREST)).astype(np.int64)

    shares = _TINT_SHARE * (numbers > 0)[..., None]
    tinted = gray + shares * (_TINTS[(numbers - 1) % len(_TINTS)] - gray)
    result = Image.fromarray(tinted.round().astype(np.uint8))
    _write_numbers(result, numbers)
    return np.array(result)


def _write_numbers(image: "PillowImage", numbers: Integers) -> None:
    """Write each region's number at the point that lies deepest within it."""
    from PIL import ImageDraw, ImageFont
    from scipy.ndimage import distance_transform_edt

    draw = ImageDraw.Draw(image)
    font = ImageFont.load_default(_FONT_SIZE)
    for number in np.unique(numbers[numbers > 0]):
        depths = distance_transform_edt(np.pad(numbers == number, 1))[1:-1, 1:-1]
        row, column = divmod(int(depths.argmax()), depths.shape[1])
        draw.text(
            (column, row), str(number), "white", font, "mm", stroke_width=2, stroke_fill="black"
        )
