"""Lays pictures out side by side, under their captions."""

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from otapps_core.checks import require_count

from .._pixels import as_color, to_depth
from .._types import Pixels
from ..io.images._inputs import as_pixels

if TYPE_CHECKING:
    from PIL.Image import Image as PillowImage

# Sizes are in pixels.
_GAP = 12
_CAPTION_HEIGHT = 30
_FONT_SIZE = 18
_BACKGROUND = "#303030"


def contact_sheet(
    images: Mapping[str, Any] | Iterable[tuple[str, Any]], *, columns: int = 3, width: int = 600
) -> Pixels:
    """Lay pictures out in a grid, each under its caption.

    Parameters
    ----------
    images : mapping from str to image, or iterable of (str, image)
        The captions and their pictures. A picture is an array, a Pillow image or a path. Pairs may
        repeat a caption.
    columns : int, default=3
        The most pictures in a row.
    width : int, default=600
        The length in pixels to which each picture's longer side is scaled.

    Returns
    -------
    ndarray of shape (sheet_height, sheet_width, 3), dtype uint8
        The sheet in RGB, for `otapps.write_image`.

    Raises
    ------
    ValueError
        If `images` is empty.

    Examples
    --------
    >>> import numpy as np
    >>> contact_sheet({"black": np.zeros((2, 3)), "white": np.ones((2, 3))}, width=90).shape
    (114, 216, 3)
    """
    require_count(columns, "columns")
    require_count(width, "width")
    pairs = images.items() if isinstance(images, Mapping) else images
    tiles = [(caption, _scaled_tile(image, caption, width)) for caption, image in pairs]
    if not tiles:
        raise ValueError("images is empty. Give at least one caption with its image.")
    return _draw_sheet(tiles, min(columns, len(tiles)))


def _scaled_tile(image: Any, name: str, longer_side: int) -> "PillowImage":
    """Return a picture in 8-bit RGBA, scaled to `longer_side` pixels. Errors call it `name`."""
    from PIL import Image, ImageOps

    pixels = as_color(as_pixels(image, name))
    tile = Image.fromarray(to_depth(pixels, np.uint8))
    scale = longer_side / max(tile.size)
    width = max(1, round(scale * tile.width))
    height = max(1, round(scale * tile.height))
    return ImageOps.fit(tile, (width, height), Image.Resampling.LANCZOS).convert("RGBA")


def _draw_sheet(tiles: list[tuple[str, "PillowImage"]], n_columns: int) -> Pixels:
    """Draw (caption, picture) pairs row by row, in cells that would hold the largest of them."""
    from PIL import Image, ImageDraw, ImageFont

    n_rows = math.ceil(len(tiles) / n_columns)
    cell_width = max(tile.width for _, tile in tiles) + _GAP
    cell_height = max(tile.height for _, tile in tiles) + _CAPTION_HEIGHT + _GAP
    size = (n_columns * cell_width + _GAP, n_rows * cell_height + _GAP)
    sheet = Image.new("RGB", size, _BACKGROUND)
    font = ImageFont.load_default(_FONT_SIZE)
    for number, (caption, tile) in enumerate(tiles):
        row, column = divmod(number, n_columns)
        left = _GAP + column * cell_width
        top = _GAP + row * cell_height
        ImageDraw.Draw(sheet).text((left, top + 2), caption, "white", font)
        sheet.paste(tile, (left, top + _CAPTION_HEIGHT), mask=tile)
    return np.array(sheet)
