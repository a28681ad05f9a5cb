"""The pictures of the colour guide, from the CC0 photographs in scikit-image."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure
from skimage import data

from otapps import transfer_color


def side_by_side(tiles: dict[str, np.ndarray], height: float) -> Figure:
    """Return a row of pictures under their titles."""
    figure = Figure((10, height), layout="constrained")
    for ax, (title, image) in zip(figure.subplots(1, len(tiles)), tiles.items(), strict=True):
        ax.imshow(image)
        ax.set_title(title)
        ax.axis("off")
    return figure


def draw() -> Iterator[tuple[str, Figure]]:
    """Yield a borrowed palette and a copied grade."""
    cup = data.coffee()
    cat = data.chelsea()
    recolored = transfer_color(cat, cup, protect_skin=False)
    tiles = {"source": cat, "reference": cup, "recolor --no-protect-skin": recolored}
    yield "recolor.jpg", side_by_side(tiles, height=2.5)

    plain = cup[:, :450]
    graded = np.uint8(np.round(255 * (cup[:, 150:] / 255) ** [1.35, 1.0, 0.7]))
    tiles = {"source": plain, "reference": graded, "recolor": transfer_color(plain, graded)}
    yield "grade.jpg", side_by_side(tiles, height=3.2)
