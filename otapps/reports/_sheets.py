"""Pictures side by side."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from otapps_core.checks import require_count

from .._pixels import as_colour, to_depth
from .._types import Pixels
from ..io.images._inputs import as_pixels

_GAP, _CAPTION = 12, 30


def contact_sheet(
    images: Mapping[str, Any] | Iterable[tuple[str, Any]], *, columns: int = 3, width: int = 600
) -> Pixels:
    """Images under their captions, each at most `width` pixels long, as one RGB array.

    Returns
    -------
    array of shape (height, width, 3)
        For `write_image`.

    Examples
    --------
    >>> import numpy as np
    >>> contact_sheet({"black": np.zeros((2, 3)), "white": np.ones((2, 3))}, width=90).shape
    (114, 216, 3)
    """
    from PIL import Image, ImageDraw, ImageFont, ImageOps

    require_count(columns, "columns")
    require_count(width, "width")
    tiles = []
    for caption, image in images.items() if isinstance(images, Mapping) else images:
        tile = Image.fromarray(to_depth(as_colour(as_pixels(image, caption)), np.uint8))
        scale = width / max(tile.size)
        size = max(1, round(scale * tile.width)), max(1, round(scale * tile.height))
        tiles.append((caption, ImageOps.fit(tile, size, Image.Resampling.LANCZOS).convert("RGBA")))
    if not tiles:
        raise ValueError("images is empty. Give at least one caption with its image.")
    columns = min(columns, len(tiles))
    across = max(tile.width for _, tile in tiles) + _GAP
    down = max(tile.height for _, tile in tiles) + _CAPTION + _GAP
    size = columns * across + _GAP, math.ceil(len(tiles) / columns) * down + _GAP
    sheet, font = Image.new("RGB", size, "#303030"), ImageFont.load_default(18)
    for k, (caption, tile) in enumerate(tiles):
        x, y = _GAP + k % columns * across, _GAP + k // columns * down
        ImageDraw.Draw(sheet).text((x, y + 2), caption, "white", font)
        sheet.paste(tile, (x, y + _CAPTION), tile)
    return np.array(sheet)
