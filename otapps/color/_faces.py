"""Finding the faces in a picture, with the frontal-face cascade that scikit-image ships.

A coarse scan proposes windows that pass most of the cascade. Each is then scanned closely, at
several tilts and in a mirror. A face passes in many of those views, and a chance pattern in few.
"""

import functools
import importlib.util
import itertools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from otapps_core.imaging import PatternCascade

from .._color_spaces import bytes_to_lab
from .._types import Floats, Pixels
from ._thumbnail import Thumbnail, nearest_resized

_CASCADE_FILE = "data/lbpcascade_frontalface_opencv.xml"
#: Faces are sought on a copy of this many pixels, where the cascade's window is a fifteenth of the
#: width. More finds smaller faces, and takes longer.
_N_PIXELS = 90_000
#: The factor between the coarse scan's sizes of window, and the pixels between its windows.
_SCALE_STEP = 1.2
_STRIDE = 2
#: A window may reach this many pixels past the picture's edge, as a cropped forehead needs.
_MARGIN = 4
#: The stages that a proposal must pass. Fewer finds more tilted faces, and takes longer.
_PROPOSAL_STAGES = 9
#: Proposals are taken best first, until so many have failed. Twice the size is worth this many
#: stages, since chance has fewer large windows to choose from.
_MOST_FAILURES = 4
_STAGES_PER_OCTAVE = 4
#: The close scan's tilts in degrees, its factors on the size, and its farthest shift in pixels.
_TILTS = (-22, -11, 0, 11, 22)
_ZOOMS = (0.87, 1.0, 1.15)
_SHIFT = 3
#: The views that must pass, for a face whose side is each of these shares of the picture's. Fewer
#: finds faces that are turned or shaded, and finds them in windows and foliage too.
_FACE_SIZES = (0.1, 0.4)
LEAST_VOTES = (24, 8)
#: Hue in degrees, chroma and lightness: where skin of any tone begins, is certain, and ends.
_SKIN_HUE = (5, 22, 74, 90)
_SKIN_CHROMA = (3, 7, 40, 55)
_SKIN_LIGHTNESS = (5, 12, 90, 98)
#: Skin is looked for on a copy of this many pixels.
_SKIN_PIXELS = 10_000
#: The share of a face's middle that must have the colour of skin.
_LEAST_SKIN = 0.5


class Face(NamedTuple):
    """A face's centre and its size, as fractions of the height and the width, and its skin."""

    center: Floats
    size: Floats
    #: The median colour of its skin, in CIELAB.
    color: Pixels


class _Proposal(NamedTuple):
    """A square of the grey copy: its centre's row and column, and its side, in pixels."""

    center: Floats
    side: float


def find_faces(thumbnail: Thumbnail) -> list[Face]:
    """Return the faces that look towards the camera, are about upright, and have skin's colour."""
    rgb, _ = thumbnail.averaged(thumbnail.size_for(_SKIN_PIXELS, most_zoom=1))
    colors = bytes_to_lab(rgb)
    is_skin = skin_likeness(colors) > 0.5
    if not is_skin.any():
        return []
    size = thumbnail.size_for(_N_PIXELS, most_zoom=2)
    gray = thumbnail.image.convert("L").resize(size, Image.Resampling.BILINEAR)
    shape = np.array(size[::-1])

    faces: list[Face] = []
    tried: list[_Proposal] = []
    for window in _proposals(gray, is_skin):
        if len(tried) - len(faces) >= _MOST_FAILURES:
            break
        center = window.center / shape
        middle = _middle(center, window.side / shape, is_skin.shape)
        is_in_face = any((np.abs(center - face.center) < face.size / 2).all() for face in faces)
        if is_in_face or is_skin[middle].mean() < _LEAST_SKIN or _is_among(window, tried):
            continue
        tried.append(window)
        least_votes = np.interp(window.side / np.sqrt(shape.prod()), _FACE_SIZES, LEAST_VOTES)
        if _count_votes(gray, window) >= least_votes:
            color = np.median(colors[middle][is_skin[middle]], axis=0)
            faces.append(Face(center, window.side / shape, color))
    return faces


def skin_likeness(colors: Pixels) -> Floats:
    """Return from 0 to 1 whether each CIELAB colour could be anyone's skin."""
    lightness, a, b = np.moveaxis(colors, -1, 0)
    trapezoid = (0, 1, 1, 0)
    likeness = np.interp(np.degrees(np.arctan2(b, a)), _SKIN_HUE, trapezoid)
    likeness *= np.interp(np.sqrt(a * a + b * b), _SKIN_CHROMA, trapezoid)
    return likeness * np.interp(lightness, _SKIN_LIGHTNESS, trapezoid)


@functools.cache
def _cascade() -> PatternCascade:
    """Read the cascade from scikit-image's folder, without importing that slow package."""
    package = importlib.util.find_spec("skimage")
    if package is None or package.origin is None:
        raise ImportError("Finding faces needs scikit-image. Install it, or do not protect skin.")
    return PatternCascade((Path(package.origin).parent / _CASCADE_FILE).read_text("utf-8"))


def _proposals(gray: Image.Image, is_skin: NDArray[np.bool_]) -> Iterator[_Proposal]:
    """Yield the windows with skin at their centre that pass enough stages, best first."""
    cascade = _cascade()
    side = cascade.shape[0]
    rows = [np.empty((0, 4))]
    reduction = 1.0
    skin_area = is_skin.mean() * gray.width * gray.height
    # A larger window would not fit, or there is too little skin in the picture to fill its middle.
    largest = min(
        min(gray.size) / (side - _MARGIN), 1.5 * math.sqrt(skin_area / _LEAST_SKIN) / side
    )
    while reduction <= largest:
        size = round(gray.width / reduction), round(gray.height / reduction)
        levels = np.asarray(gray.resize(size, Image.Resampling.BILINEAR, reducing_gap=2))
        inset = side // 2 - _MARGIN
        centers = np.s_[inset : 1 - inset : _STRIDE]
        corners = _STRIDE * np.argwhere(nearest_resized(is_skin, levels.shape)[centers, centers])
        n_passed = cascade.stages_passed(np.pad(levels, _MARGIN, "edge"), corners)
        is_proposed = n_passed >= _PROPOSAL_STAGES
        scores = n_passed[is_proposed] + _STAGES_PER_OCTAVE * np.log2(reduction)
        sides = np.full(len(scores), side * reduction)
        rows.append(np.column_stack([(corners[is_proposed] + inset) * reduction, sides, scores]))
        reduction *= _SCALE_STEP
    proposals = np.vstack(rows)
    for proposal in proposals[np.argsort(-proposals[:, 3], kind="stable")]:
        yield _Proposal(proposal[:2], proposal[2])


def _middle(center: Floats, size: Floats, shape: tuple[int, ...]) -> tuple[slice, slice]:
    """Return the middle two thirds of a window, given in fractions, on a picture of this shape."""
    top, left = np.floor((center - size / 3) * shape).astype(int).clip(0)
    bottom, right = np.ceil((center + size / 3) * shape).astype(int)
    return np.s_[top:bottom, left:right]


def _is_among(window: _Proposal, others: list[_Proposal]) -> bool:
    """Return whether the close scan of another window has covered this one."""
    return any(
        np.abs(window.center - other.center).max() < 0.15 * other.side
        and abs(math.log(window.side / other.side)) < 0.25
        for other in others
    )


def _count_votes(gray: Image.Image, window: _Proposal) -> int:
    """Return how many tilted, scaled, shifted and mirrored views of a window pass the cascade."""
    cascade = _cascade()
    side = cascade.shape[0]
    # The surroundings, three windows wide, are first brought to about the cascade's scale.
    top, left = (window.center - 1.5 * window.side).round().astype(int)
    reach = round(3 * window.side)
    surroundings = gray.crop((left, top, left + reach, top + reach))
    surroundings = surroundings.resize((4 * side, 4 * side), Image.Resampling.BILINEAR)

    view_side = side + 2 * _SHIFT
    views = []
    for tilt, zoom in itertools.product(np.radians(_TILTS), _ZOOMS):
        cosine = 4 / 3 * zoom * math.cos(tilt)
        sine = 4 / 3 * zoom * math.sin(tilt)
        x_offset = 2 * side - (cosine - sine) * view_side / 2
        y_offset = 2 * side - (cosine + sine) * view_side / 2
        matrix = cosine, -sine, x_offset, sine, cosine, y_offset
        size = view_side, view_side
        views.append(
            surroundings.transform(size, Image.Transform.AFFINE, matrix, Image.Resampling.BILINEAR)
        )
    column = np.vstack([np.asarray(view) for view in views])
    column = np.vstack([column, column[:, ::-1]])
    shifts = np.indices((2 * _SHIFT + 1,) * 2).reshape(2, -1).T
    origins = np.arange(0, len(column), view_side)[:, None, None] * [1, 0]
    n_passed = cascade.stages_passed(column, (origins + shifts).reshape(-1, 2))
    return int((n_passed == cascade.n_stages).sum())
