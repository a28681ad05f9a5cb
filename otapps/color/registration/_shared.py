"""Deciding whether two scenes share enough content for a grade to be copied."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._types import Floats
from ._grade import fit_grade
from ._pairs import shared_colors
from ._view import View

#: The inlier pixels, of a view's 64,000, from which shared content counts, and from which it alone
#: counts. The unrelated pictures of benchmarks/images/color_quality.py reach about half the first.
_INLIERS = (1500, 3500)
#: The share of the shared colours' variance that no map explains, as under another light, from
#: which the confidence falls, and at which it is 0.
_UNEXPLAINED = (0.08, 0.25)


class SharedGrade(NamedTuple):
    """The grade between two pictures of the same things."""

    weights: Floats
    #: Above 0, and at most 1.
    confidence: float
    #: The share of the source that the reference shows too.
    share: float


def find_shared_grade(
    sources: Sequence[View], reference: View, n_jobs: int | None
) -> SharedGrade | None:
    """Return the grade from some views to a reference, or None if they share too little."""
    found = (shared_colors(view, reference, n_jobs) for view in sources)
    pairs = [part for part in found if part is not None and part.n_inliers > _INLIERS[0]]
    if not pairs:
        return None
    weights, unexplained = fit_grade(pairs)
    confidence = np.interp(max(part.n_inliers for part in pairs), _INLIERS, (0, 1))
    confidence *= np.interp(unexplained, _UNEXPLAINED, (1, 0))
    if not confidence:
        return None
    return SharedGrade(weights, float(confidence), max(part.share for part in pairs))
