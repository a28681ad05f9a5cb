"""Colour transfer problems whose true answer is known.

Most are made by this script: two crops of one photograph, one of which is given a colour grade.
The others come from a camera's own renderings with a wrong and the right white balance.
"""

import functools
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from PIL import Image
from skimage.color import deltaE_ciede2000, rgb2lab

from .._common import data_path

_LUMA_WEIGHTS = np.array([0.2126, 0.7152, 0.0722])
#: The box of each face, as (top, bottom, left, right) in fractions of its picture.
FACES = {
    "04": (0.36, 0.66, 0.33, 0.7),
    "15": (0.35, 0.78, 0.55, 0.85),
    "astronaut": (0.17, 0.32, 0.37, 0.5),
}
DAYLIGHT = ("01", "08", "11", "20", "21", "23", "ocean_day", "woods")


class ColorProblem(NamedTuple):
    """A picture to recolour, its reference, and the right result."""

    source: Any
    reference: Any
    truth: Any


def _luma(rgb: Any) -> Any:
    return (rgb @ _LUMA_WEIGHTS)[..., None]


def _warm(rgb: Any) -> Any:
    return rgb ** np.array([0.82, 0.98, 1.2]) * [1.03, 1, 0.92]


def _contrasty(rgb: Any) -> Any:
    """Apply an S-curve, and raise the saturation."""
    curved = rgb * rgb * (3 - 2 * rgb)
    return 1.3 * curved - 0.3 * _luma(curved)


def _split_toned(rgb: Any) -> Any:
    """Make the shadows blue and the highlights orange."""
    luma = _luma(rgb)
    return rgb + (1 - luma) ** 2 * [-0.06, 0.02, 0.1] + luma**2 * [0.08, 0.01, -0.12]


def _faded(rgb: Any) -> Any:
    """Lower the saturation and the contrast."""
    desaturated = 0.6 * rgb + 0.4 * _luma(rgb)
    return 0.1 + 0.82 * desaturated ** np.array([1, 0.92, 1.1])


def _dark_and_cool(rgb: Any) -> Any:
    """Lower the exposure by about a stop, and by less in blue."""
    return (rgb**2.2 * [0.42, 0.5, 0.62]) ** (1 / 2.2)


#: Each maps RGB values between 0 and 1.
GRADES = (_warm, _contrasty, _split_toned, _faded, _dark_and_cool)


def read_rgb(path: Path) -> Any:
    """Read a picture as an array of 8-bit RGB."""
    return np.array(Image.open(path).convert("RGB"))


@functools.cache
def pictures() -> dict[str, Any]:
    """Return the 14 photographs, by name."""
    paths = sorted([*data_path("kodak").iterdir(), *data_path("photos").iterdir()])
    return {path.stem: read_rgb(path) for path in paths}


def graded(image: Any, grade: Any) -> Any:
    """Apply a grade to an 8-bit picture."""
    return (255 * grade(image / 255).clip(0, 1)).round().astype(np.uint8)


def difference(a: Any, b: Any) -> float:
    """Return the mean CIEDE2000 between two pictures, over every third row and column."""
    lab_a, lab_b = (rgb2lab(np.clip(image[::3, ::3], 0, 255).round() / 255) for image in (a, b))
    return float(deltaE_ciede2000(lab_a, lab_b).mean())


def _left_and_right(image: Any, overlap: float) -> tuple[Any, Any]:
    """Return two crops of equal width that share the fraction `overlap` of it."""
    width = int(image.shape[1] / (2 - overlap))
    return image[:, :width], image[:, -width:]


def _reframed(image: Any, zoom: float, turn: float) -> Any:
    """Rotate a picture by `turn` degrees, crop off the empty corners, and rescale it."""
    picture = Image.fromarray(image)
    if turn:
        width, height = picture.size
        box = (0.1 * width, 0.1 * height, 0.9 * width, 0.9 * height)
        picture = picture.rotate(turn, Image.Resampling.BICUBIC).crop(box)
    return np.asarray(picture.resize([round(length * zoom) for length in picture.size]))


def problems(
    overlap: float, half: int | None = None, zooms: tuple[float, ...] = (1,), turn: float = 0
) -> Iterator[ColorProblem]:
    """Yield a problem for each photograph and scripted grade.

    `half` keeps every second photograph: half 0 was used for tuning, and half 1 is held out.
    The references are rescaled by each of `zooms` in turn, and rotated by `turn` degrees.
    """
    for image_number, image in enumerate(pictures().values()):
        if half is not None and image_number % 2 != half:
            continue
        left, right = _left_and_right(image, overlap)
        for grade_number, grade in enumerate(GRADES):
            source, other = (left, right) if grade_number % 2 else (right, left)
            zoom = zooms[(image_number + grade_number) % len(zooms)]
            reference = _reframed(graded(other, grade), zoom, turn)
            yield ColorProblem(source, reference, graded(source, grade))


def white_balance_problems(overlap: float) -> Iterator[ColorProblem]:
    """Yield problems from a camera's two renderings of one exposure.

    The source is one side of the rendering with the wrong white balance, and the reference is the
    other side of the right one. Each side is the source once.
    """
    for path in sorted(data_path("white-balance").glob("*-source.png")):
        truth_path = path.with_name(path.name.replace("source", "truth"))
        wrong_left, wrong_right = _left_and_right(read_rgb(path), overlap)
        true_left, true_right = _left_and_right(read_rgb(truth_path), overlap)
        yield ColorProblem(wrong_left, true_right, true_left)
        if overlap < 1:
            yield ColorProblem(wrong_right, true_left, true_right)
