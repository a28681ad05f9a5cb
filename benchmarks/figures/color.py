"""The pictures of the colour guide, from photographs that scikit-image and scikit-learn ship."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure
from PIL import Image
from skimage import data
from sklearn.datasets import load_sample_image

from otapps import ColorTransfer, transfer_color
from otapps.reports import contact_sheet
from otapps.reports._regions import show_regions


def side_by_side(tiles: dict[str, np.ndarray], height: float) -> Figure:
    """Return a row of pictures under their titles."""
    figure = Figure((10, height), layout="constrained")
    for ax, (title, image) in zip(figure.subplots(1, len(tiles)), tiles.items(), strict=True):
        ax.imshow(image)
        ax.set_title(title)
        ax.axis("off")
    return figure


def draw() -> Iterator[tuple[str, Figure | Image.Image]]:
    """Yield a borrowed look, its matched regions, and a copied grade."""
    temple = load_sample_image("china.jpg")
    launch = data.rocket()
    look = ColorTransfer("regions").fit(launch, temple)
    tiles = {"source": launch, "reference": temple, "--method regions": look.transform(launch)}
    yield "recolor.jpg", side_by_side(tiles, height=2.5)

    tiles = {
        "the source's regions": show_regions(launch, look.regions_),
        "where each took its colours from": show_regions(temple, look.reference_regions_[0]),
    }
    yield "regions.jpg", Image.fromarray(contact_sheet(tiles, width=440))

    cup = data.coffee()
    plain = cup[:, :450]
    graded = np.uint8(np.round(255 * (cup[:, 150:] / 255) ** [1.35, 1.0, 0.7]))
    tiles = {"source": plain, "reference": graded, "recolor": transfer_color(plain, graded)}
    yield "grade.jpg", side_by_side(tiles, height=3.2)
