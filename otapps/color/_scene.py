"""One side of a fit: a picture, or several that count as one, and what is worked out from them."""

import functools
import math
from collections.abc import Sequence
from typing import Self, TypeVar

import numpy as np

from .._color_spaces import bytes_to_lab
from .._types import Integers
from ..io.images._inputs import Loader
from ..io.images._labels import check_label_shape
from ._faces import Face, find_faces
from ._palette import no_pixels_error
from ._thumbnail import Crop, Thumbnail
from .regions._dinov2 import with_embeddings
from .regions._features import DescribedPicture
from .regions._settings import RegionSettings
from .regions._superpixels import find_superpixels
from .registration._view import View

_Picture = TypeVar("_Picture")

#: The most pictures of a list whose regions are matched, and the most that are searched for shared
#: content. More represent the list better, and each takes as long as the first.
_MOST_MATCHED = 8
_MOST_REGISTERED = 4
#: A picture of a list is part of a fade if it has less than this share of the list's usual
#: contrast, and its contrast differs by more than the second share from that of each picture beside
#: it.
_FADED = 0.9
_STEADY = 0.04
#: A picture with less than this share of the usual contrast is blank.
_BLANK = 0.1
_CONTRAST_PIXELS = 4096


class Scene:
    """Each part is worked out when it is first needed, and then kept."""

    def __init__(
        self, wholes: Sequence[Thumbnail], parts: Sequence[Thumbnail], settings: RegionSettings
    ) -> None:
        """Take a thumbnail of each whole picture, and one of its visible part."""
        self._wholes = evenly_spaced(wholes, _MOST_REGISTERED)
        self.thumbnails = evenly_spaced(parts, _MOST_MATCHED)
        self._settings = settings
        self._described: list[DescribedPicture] | None = None

    @classmethod
    def read(
        cls, images: Sequence[Loader], name: str, labels: Integers | None, settings: RegionSettings
    ) -> Self:
        """Load each image once, and leave out those of a fade. Errors call the images `name`."""
        wholes = []
        parts = []
        for load in images:
            pixels, mask = load()
            check_label_shape(labels, pixels, name)
            part = Thumbnail.of_visible_part(pixels, mask, labels)
            if part is not None:
                parts.append(part)
                wholes.append(part if part.box == Crop() else Thumbnail.of(pixels, mask))
        if not parts:
            raise no_pixels_error(name)
        kept = _outside_fades(parts)
        return cls([wholes[k] for k in kept], [parts[k] for k in kept], settings)

    @functools.cached_property
    def views(self) -> list[View]:
        """The pictures in which shared content is sought."""
        return [View.of(thumbnail) for thumbnail in self._wholes]

    @property
    def described(self) -> list[DescribedPicture]:
        """The superpixels and the features of each of `thumbnails`."""
        # Before Python 3.12, a cached_property would let only one scene work at a time.
        if self._described is None:
            self._described = [self._describe(thumbnail) for thumbnail in self.thumbnails]
        return self._described

    @functools.cached_property
    def faces(self) -> list[list[Face]]:
        """The faces in each of `thumbnails`."""
        return [find_faces(thumbnail) for thumbnail in self.thumbnails]

    def _describe(self, thumbnail: Thumbnail) -> DescribedPicture:
        """Cut one picture into superpixels, and describe those."""
        superpixels = find_superpixels(thumbnail, self._settings)
        if self._settings.embedding:
            superpixels = with_embeddings(superpixels, thumbnail)
        return DescribedPicture.of(superpixels, self._settings)


def evenly_spaced(pictures: Sequence[_Picture], most: int) -> Sequence[_Picture]:
    """Return at most so many of some pictures, from all through them."""
    return pictures[:: math.ceil(len(pictures) / most)]


def _outside_fades(thumbnails: Sequence[Thumbnail]) -> Integers:
    """Return the positions of the pictures that are neither blank nor part of a fade.

    A fade's frames would pass for the scene's own colours. A run of equally dark ones is no fade.
    """
    if len(thumbnails) == 1:
        return np.zeros(1, np.int64)
    contrasts = np.array([_contrast(thumbnail) for thumbnail in thumbnails])
    usual = np.quantile(contrasts, 0.75)
    is_like_next = np.abs(np.diff(contrasts)) < _STEADY * contrasts[1:]
    is_steady = np.append(is_like_next, False) | np.append(False, is_like_next)
    is_kept = (contrasts >= _FADED * usual) | (is_steady & (contrasts > _BLANK * usual))
    return np.flatnonzero(is_kept)


def _contrast(thumbnail: Thumbnail) -> float:
    """Return the standard deviation of a picture's visible lightness."""
    rgb, visibility = thumbnail.sampled(thumbnail.size_for(_CONTRAST_PIXELS))
    return float(bytes_to_lab(rgb)[visibility >= visibility.mean(), 0].std())
