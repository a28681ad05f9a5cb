"""Sorting out what `ColorTransfer.fit` is given: images, masks, weights and labels."""

import os
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._types import Floats, Integers
from ..io._archive import is_archive
from ..io.images._cube import is_cube
from ..io.images._inputs import Loader, is_list_of_images, loaders
from ..io.images._labels import read_labels
from ..io.video import is_video
from ._fitting import Reference


def is_saved_look(reference: Any) -> bool:
    """Return whether this is the path of a finished look: a saved one, or a .cube file."""
    return is_cube(reference) or (
        isinstance(reference, str | os.PathLike) and is_archive(reference)
    )


def read_references(
    reference: Any, masks: Any, weights: ArrayLike | None, labels: Any, reference_labels: Any
) -> tuple[list[Reference], Integers | None]:
    """Return each reference with its share and its labels, and then the source's labels."""
    if is_saved_look(reference):
        raise ValueError(f"{reference} is a finished look. Open it with ColorTransfer.load.")
    images = loaders(reference, masks, "reference")
    groups: list[list[Loader]] = [images] if is_video(reference) else [[one] for one in images]
    shares = _shares(weights, len(groups))
    if (labels is None) != (reference_labels is None):
        raise ValueError("Give both labels and reference_labels, or neither.")
    if labels is None:
        return [Reference(g, None, share) for g, share in zip(groups, shares, strict=True)], None

    if not is_list_of_images(reference_labels):
        reference_labels = [reference_labels] * len(groups)
    if len(reference_labels) != len(groups):
        raise ValueError(
            f"reference_labels lists {len(reference_labels)} pictures for {len(groups)} references."
        )
    own_labels, their_labels = read_labels(labels, reference_labels)
    references = [Reference(*parts) for parts in zip(groups, their_labels, shares, strict=True)]
    return references, own_labels


def _shares(weights: ArrayLike | None, count: int) -> Floats:
    """Return the references' weights, scaled to sum to 1."""
    shares = np.ones(count) if weights is None else np.asarray(weights, np.float64)
    if shares.shape != (count,) or not (shares.min() >= 0 and 0 < shares.sum() < np.inf):
        raise ValueError(
            f"weights={shares.tolist()} must have one number for each of the {count} references: "
            "none negative, and not all 0."
        )
    return shares / shares.sum()
