"""The regions that a user has drawn on a source and its references."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._messages import some, warn
from ..._pixels import as_color, with_channels
from ..._types import Integers, Pixels
from ._inputs import as_pixels, needs_decoding

#: A value that covers less than this share of its picture is taken for the blur at a brush's edge.
_LEAST_SHARE = 1e-3
#: If such values cover more than the first of these shares they may show in the result, and beyond
#: the second the picture is not one of flat regions.
_NOTICEABLE_BLUR = 0.015
_MOST_BLUR = 0.25
#: The values are counted on about this many pixels.
_COUNTED_PIXELS = 250_000
#: Added to the code of a colour that is not a grey, to keep it apart from every plain number.
_COLOR_FLAG = 1 << 60


def read_labels(labels: Any, reference_labels: Sequence[Any]) -> tuple[Integers, list[Integers]]:
    """Return the source's and each reference's regions, numbered alike from 1.

    A pixel is 0 in the source, or past every other number in a reference, if it is in no region.
    """
    source = _values(labels, "labels")
    references = [_values(one, "reference_labels") for one in reference_labels]
    own = _common_values(source, "labels")
    numbered = []
    for reference in references:
        theirs = _common_values(reference, "reference_labels")
        _check_overlap(own, theirs)
        numbers = _numbered(reference, np.intersect1d(own, theirs), own)
        numbered.append(np.where(numbers > 0, numbers, len(own) + 1))
    return _numbered(source, own, own), numbered


def check_label_shape(labels: Integers | None, pixels: Pixels, name: str) -> None:
    """Raise ValueError unless the labels, if any, are as high and wide as the image `name`."""
    if labels is not None and labels.shape != pixels.shape[:2]:
        raise ValueError(
            f"The {name}'s labels have shape {labels.shape}, but its height and width are "
            f"{pixels.shape[:2]}. Resize them to match."
        )


def _values(labels: Any, name: str) -> Pixels:
    """Return a whole number for each pixel. A grey keeps its level, and a colour gets a code."""
    array = as_pixels(labels, name) if needs_decoding(labels) else np.asarray(labels)
    if array.dtype.kind not in "biu" or array.ndim not in (2, 3) or not array.size:
        raise ValueError(
            f"{name} is {array.dtype} of shape {array.shape}. Give a whole number for each pixel, "
            "or a picture with a flat colour for each region."
        )
    if array.ndim == 2:
        return array
    red, green, blue = np.moveaxis(as_color(with_channels(array))[..., :3], -1, 0)
    codes = red.astype(np.int64) << 32 | green.astype(np.int64) << 16 | blue.astype(np.int64)
    return np.where((red == green) & (green == blue), red.astype(np.int64), codes | _COLOR_FLAG)


def _common_values(values: Pixels, name: str) -> Integers:
    """Return, in order, the values that cover enough to be regions."""
    step = max(int(np.sqrt(values.size / _COUNTED_PIXELS)), 1)
    distinct, counts = np.unique(values[::step, ::step], return_counts=True)
    shares = counts / counts.sum()
    blur = shares[shares < _LEAST_SHARE].sum()
    if blur > _MOST_BLUR:
        raise ValueError(
            f"{name} has {len(distinct):,} different values. Paint each region in one flat colour, "
            "and save it as PNG."
        )
    if blur > _NOTICEABLE_BLUR:
        warn(f"{blur:.0%} of {name} is in no flat region, as in a JPEG. Save it as PNG.")
    return distinct[shares >= _LEAST_SHARE].astype(np.int64)


def _check_overlap(own: Integers, theirs: Integers) -> None:
    """Refuse labels with no value in common, and warn of the source's unmatched values."""
    unmatched = np.setdiff1d(own, theirs).tolist()
    if len(unmatched) == len(own):
        raise ValueError(
            f"The labels have no value in common: the source has {some(unmatched, show=_name_of)}, "
            f"and the reference {some(theirs.tolist(), show=_name_of)}. Make like regions equal."
        )
    if unmatched:
        names = some(unmatched, show=_name_of)
        warn(f"The reference has no region {names}, so that part is matched automatically.")


def _name_of(value: Any) -> str:
    """Return a value as a user would know it: a number, or a colour's channels."""
    if value < _COLOR_FLAG:
        return str(value)
    return str((value >> 32 & 0xFFFF, value >> 16 & 0xFFFF, value & 0xFFFF))


def _numbered(values: Pixels, kept: Integers, order: Integers) -> Integers:
    """Return each kept value's place in `order`, counted from 1, and 0 for any other value."""
    numbers: Pixels = np.zeros(values.shape, np.int16)
    for value in kept.tolist():
        numbers[values == value] = np.searchsorted(order, value) + 1
    return numbers
