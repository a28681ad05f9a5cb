"""The README's picture, from the CC0 photographs in scikit-image."""

from collections.abc import Iterator

from matplotlib.figure import Figure
from skimage import data

from otapps import transfer_color


def draw() -> Iterator[tuple[str, Figure]]:
    cup, cat = data.coffee(), data.chelsea()
    tiles = {
        "a cup": cup,
        "a cat": cat,
        "the cat, in the cup's colours": transfer_color(cat, cup),
        "the cup, in the cat's colours": transfer_color(cup, cat),
    }
    figure = Figure((13, 2.45), layout="constrained")
    for ax, (title, image) in zip(figure.subplots(1, 4), tiles.items(), strict=True):
        ax.imshow(image)
        ax.set_title(title)
        ax.axis("off")
    yield "recolor.jpg", figure
