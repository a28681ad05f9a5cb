"""Colour transfer's palette error and structure, over all ordered pairs of the photographs."""

import functools
import itertools
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from skimage.color import rgb2lab
from skimage.metrics import structural_similarity
from skimage.segmentation import felzenszwalb

from otapps import transfer_color

from ._common import Row
from .colour import emd, matcher, photos

OURS = {
    "structured": transfer_color,
    **{m: functools.partial(transfer_color, method=m) for m in ("exact", "entropic", "linear")},
    "structured, `relaxation=0`": functools.partial(transfer_color, relaxation=0),
}
PEERS = {
    "color-matcher `hm-mkl-hm`": lambda a, b: matcher("hm-mkl-hm", a.copy(), b.copy()),
    "POT `EMDTransport`": emd,
}


def lab(image: Any) -> Any:
    return rgb2lab(np.clip(image, 0, 255).round().astype(np.float32) / 255)


def scores(result: Any, source: Any, reference: Any) -> tuple[float, float]:
    """From Lab images: sliced W₂ to the reference's palette, and SSIM of L against the source."""
    rng = np.random.default_rng(0)
    directions = rng.normal(size=(64, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    a, b = (
        np.sort(directions @ rng.choice(x.reshape(-1, 3), 20_000).T) for x in (result, reference)
    )
    structure = structural_similarity(result[..., 0], source[..., 0], data_range=100)
    return float(np.sqrt(np.mean((a - b) ** 2))), float(structure)


def _scatter(result: Any, source: Any, regions: Any) -> float:
    """How differently the pixels of one region move in a and b: the root mean square, in ΔE."""
    moves, labels = (result - source)[::4, ::4, 1:].reshape(-1, 2), regions.ravel()
    means = (
        np.column_stack([np.bincount(labels, move) for move in moves.T])
        / np.bincount(labels)[:, None]
    )
    return float(np.sqrt(((moves - means[labels]) ** 2).sum(axis=1).mean()))


def run() -> Iterator[Row]:
    images = photos()
    labs = {name: lab(image) for name, image in images.items()}
    regions = {
        name: felzenszwalb(image[::4, ::4], 100, min_size=50) for name, image in images.items()
    }
    figures = defaultdict(list)
    for (a, b), (name, method) in itertools.product(
        itertools.permutations(images, 2), (OURS | PEERS).items()
    ):
        result = lab(method(images[a], images[b]))
        figures[name].append(
            (*scores(result, labs[a], labs[b]), _scatter(result, labs[a], regions[a]))
        )
    error, structure, _ = np.mean(figures["structured"], axis=0)
    for name, rows in figures.items():
        means = np.mean(rows, axis=0)
        row = Row(f"Palette error, SSIM, scatter: {name}", "{:.2f}, {:.3f}, {:.2f}".format(*means))
        beaten = bool(error < means[0] and structure > means[1])
        yield row if name in OURS else Row(row.work, "", row.ours, "", "beaten on both", beaten)
    worst = max(
        np.linalg.norm(lab(transfer_color(image, image)) - labs[name], axis=-1).mean()
        for name, image in images.items()
    )
    yield Row(
        "A photo as its own reference, largest mean ΔE",
        f"{worst:.3f}",
        "",
        "",
        "1",
        bool(worst < 1),
    )
