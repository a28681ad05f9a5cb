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


def side_by_side(*rows: dict[str, np.ndarray], height: float) -> Figure:
    """Return rows of pictures, under the titles of the first row."""
    figure = Figure((10, height), layout="constrained")
    grid = figure.subplots(len(rows), len(rows[0]), squeeze=False)
    for axes, tiles in zip(grid, rows, strict=True):
        for ax, (title, image) in zip(axes, tiles.items(), strict=True):
            ax.imshow(image)
            ax.set_title(title if tiles is rows[0] else "")
            ax.axis("off")
    return figure


def draw() -> Iterator[tuple[str, Figure | Image.Image]]:
    """Yield two borrowed looks, the first one's matched regions, and a copied grade."""
    cup = data.coffee()
    flower = load_sample_image("flower.jpg")
    rows = []
    for source, reference in ((cup, flower), (load_sample_image("china.jpg"), data.rocket())):
        result = transfer_color(source, reference, method="regions")
        rows.append({"source": source, "reference": reference, "--method regions": result})
    yield "recolor.jpg", side_by_side(*rows, height=4.8)

    look = ColorTransfer("regions").fit(cup, flower)
    tiles = {
        "the source's regions": show_regions(cup, look.regions_),
        "where each took its colours from": show_regions(flower, look.reference_regions_[0]),
    }
    yield "regions.jpg", Image.fromarray(contact_sheet(tiles, width=440))

    plain = cup[:, :450]
    graded = np.uint8(np.round(255 * (cup[:, 150:] / 255) ** [1.35, 1.0, 0.7]))
    tiles = {"source": plain, "reference": graded, "recolor": transfer_color(plain, graded)}
    yield "grade.jpg", side_by_side(tiles, height=3.2)
