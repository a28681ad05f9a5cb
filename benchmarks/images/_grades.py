"""Colour transfer problems with a true answer: two crops of a photograph, one of them graded."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
from PIL import Image
from skimage.color import deltaE_ciede2000, rgb2lab

from .._common import data_path

_LUMA = np.array([0.2126, 0.7152, 0.0722])
#: Faces, as (top, bottom, left, right) in shares of the picture.
FACES = {
    "04": (0.36, 0.66, 0.33, 0.7),
    "15": (0.35, 0.78, 0.55, 0.85),
    "astronaut": (0.17, 0.32, 0.37, 0.5),
}
DAYLIGHT = ("01", "08", "11", "20", "21", "23", "ocean_day", "woods")


def _split_toned(x: Any) -> Any:
    luma = (x @ _LUMA)[..., None]
    return x + (1 - luma) ** 2 * [-0.06, 0.02, 0.1] + luma**2 * [0.08, 0.01, -0.12]


def _faded(x: Any) -> Any:
    return 0.1 + 0.82 * (0.6 * x + 0.4 * (x @ _LUMA)[..., None]) ** np.array([1, 0.92, 1.1])


GRADES = {
    "warm": lambda x: x ** np.array([0.82, 0.98, 1.2]) * [1.03, 1, 0.92],
    "contrasty": lambda x: 1.3 * (y := x * x * (3 - 2 * x)) - 0.3 * (y @ _LUMA)[..., None],
    "split-toned": _split_toned,
    "faded": _faded,
    "a stop darker, and cool": lambda x: (x**2.2 * [0.42, 0.5, 0.62]) ** (1 / 2.2),
}


@functools.cache
def pictures() -> dict[str, Any]:
    paths = sorted([*data_path("kodak").iterdir(), *data_path("photos").iterdir()])
    return {path.stem: np.array(Image.open(path).convert("RGB")) for path in paths}


def graded(image: Any, grade: str) -> Any:
    return (255 * GRADES[grade](image / 255).clip(0, 1)).round().astype(np.uint8)


def difference(a: Any, b: Any) -> float:
    """The mean CIEDE2000."""
    labs = (rgb2lab(np.clip(x[::3, ::3], 0, 255).round() / 255) for x in (a, b))
    return float(deltaE_ciede2000(*labs).mean())


def problems(
    overlap: float, half: int | None = None, zooms: tuple[float, ...] = (1,), turn: float = 0
) -> Iterator[tuple[Any, Any, Any]]:
    """A source, a reference and the truth. Half 0 of the photographs chose the defaults."""
    images = list(pictures().values())
    for k in range(len(images))[slice(half, None, None if half is None else 2)]:
        width = int(images[k].shape[1] / (2 - overlap))
        for q, grade in enumerate(GRADES):
            source, other = (images[k][:, :width], images[k][:, -width:])[:: 1 if q % 2 else -1]
            reference = Image.fromarray(graded(other, grade))
            if turn:
                w, h = reference.size
                box = (0.1 * w, 0.1 * h, 0.9 * w, 0.9 * h)
                reference = reference.rotate(turn, Image.Resampling.BICUBIC).crop(box)
            size = [round(n * zooms[(k + q) % len(zooms)]) for n in reference.size]
            yield source, np.asarray(reference.resize(size)), graded(source, grade)
