"""The README's picture, from the CC0 photographs in scikit-image."""

from collections.abc import Iterator

from matplotlib.figure import Figure
from skimage import data

from otapps import transfer_color


def draw() -> Iterator[tuple[str, Figure]]:
    cup, cat = data.coffee(), data.chelsea()
    tiles = {
        "source": cat,
        "reference": cup,
        "recolor --no-protect-skin": transfer_color(cat, cup, protect_skin=False),
    }
    figure = Figure((10, 2.5), layout="constrained")
    for ax, (title, image) in zip(figure.subplots(1, 3), tiles.items(), strict=True):
        ax.imshow(image)
        ax.set_title(title)
        ax.axis("off")
    yield "recolor.jpg", figure
