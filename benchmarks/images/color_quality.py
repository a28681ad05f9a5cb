"""Colour transfer against color-matcher: where the answer is known, and on faces.

The peers are `mkl`, `mkl` at half strength, and `hm-mkl-hm`. A floor uses whichever does best.
"""

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
from skimage import data

from otapps import ColorTransfer, transfer_color
from otapps.color.registration import _matches

from .._common import Row
from ._grades import (
    DAYLIGHT,
    FACES,
    ColorProblem,
    difference,
    pictures,
    problems,
    white_balance_problems,
)
from .color import color_matcher

ZOOMS = (0.6, 0.8, 1.4)

#: Takes a source and a reference, and returns the recoloured source.
_Method = Callable[[Any, Any], Any]


def mkl(source: Any, reference: Any) -> Any:
    """Apply color-matcher's `mkl` to copies of the pictures."""
    return np.real(color_matcher(source.copy(), reference.copy()))  # a grey one makes it complex


def half_mkl(source: Any, reference: Any) -> Any:
    """Move each pixel half of the way to `mkl`'s result."""
    return (source + mkl(source, reference)) / 2


def hm_mkl_hm(source: Any, reference: Any) -> Any:
    """Apply `mkl` between two rounds of histogram matching."""
    return color_matcher(source.copy(), reference.copy(), "hm-mkl-hm")


_PEERS = {"`mkl`": mkl, "at half strength": half_mkl, "`hm-mkl-hm`": hm_mkl_hm}


def _untouched(source: Any, reference: Any) -> Any:
    return source


def _peer_cell(scores: list[float]) -> str:
    """Format one score for each peer."""
    return ", ".join(f"{name} {score:.2f}" for name, score in zip(_PEERS, scores, strict=True))


def errors(cases: Iterable[ColorProblem], *methods: _Method) -> Any:
    """Return the mean CIEDE2000 to the truth, with shape (methods, cases)."""
    rows = []
    for source, reference, truth in cases:
        rows.append([difference(method(source, reference), truth) for method in methods])
    return np.array(rows).T


class _ErrorSummary(NamedTuple):
    """A row of errors, with the figures that its floor may need."""

    row: Row
    ours: float
    best_peer: float
    n_worse_than_untouched: int


def _summarize(work: str, cases: Iterable[ColorProblem]) -> _ErrorSummary:
    """Score our method, the peers and the untouched source on some problems."""
    ours, untouched, *peers = errors(cases, transfer_color, _untouched, *_PEERS.values())
    peer_means = [peer.mean() for peer in peers]
    n_worse = int((ours > untouched).sum())
    row = Row(
        work,
        f"{ours.mean():.2f}",
        _peer_cell(peer_means),
        f"untouched {untouched.mean():.2f}; worse than that in {n_worse} of {len(ours)}",
    )
    return _ErrorSummary(row, ours.mean(), min(peer_means), n_worse)


def _overlapping_row(work: str, cases: Iterable[ColorProblem]) -> Row:
    """Score pictures that share content, where we must be far ahead and never do harm."""
    summary = _summarize(work, cases)
    met = summary.ours <= 0.4 * summary.best_peer and summary.n_worse_than_untouched == 0
    return summary.row.with_floor("0.4 of the best; never worse", met)


def _disjoint_row(work: str, cases: Iterable[ColorProblem]) -> Row:
    """Score pictures that share no content, where we must be ahead."""
    summary = _summarize(work, cases)
    return summary.row.with_floor("below all", summary.ours < summary.best_peer)


def _identical_view_row(work: str, cases: Iterable[ColorProblem]) -> Row:
    """Score pictures of the same view, where the error must be too small to see."""
    summary = _summarize(work, cases)
    return summary.row.with_floor("1.0", summary.ours <= 1)


def _superpixel_groups_row() -> Row:
    """Score a hard registration with and without the discount for superpixel groups."""
    cases = list(problems(0.3, zooms=ZOOMS, turn=7))
    cells = []
    for discount in (_matches.DISCOUNT, 0):
        with mock.patch.object(_matches, "DISCOUNT", discount):
            models = [ColorTransfer().fit(case.source, case.reference) for case in cases]
        case_errors = [
            difference(model.transform(case.source), case.truth)
            for model, case in zip(models, cases, strict=True)
        ]
        n_registered = sum(model.matched_ > 0 for model in models)
        cells.append(f"{np.mean(case_errors):.2f}, with {n_registered} of {len(cases)} registered")
    work = "Scripted grades, 30% overlap, rotated and cropped"
    return Row(work, cells[0], result=f"without groups {cells[1]}")


def _face_shift(method: _Method) -> float:
    """Return the mean CIEDE2000 by which faces change, when recoloured to daylight pictures."""
    images = pictures() | {"astronaut": data.astronaut()}
    shifts = []
    for name, (top, bottom, left, right) in FACES.items():
        portrait = images[name]
        height, width = portrait.shape[:2]
        face = np.s_[
            int(top * height) : int(bottom * height), int(left * width) : int(right * width)
        ]
        for reference_name in DAYLIGHT:
            result = method(portrait, images[reference_name])
            shifts.append(difference(result[face], portrait[face]))
    return float(np.mean(shifts))


def _faces_row() -> Row:
    """Measure how well skin keeps its colour."""
    ours = _face_shift(transfer_color)
    unprotected = _face_shift(functools.partial(transfer_color, protect_skin=False))
    peers = [_face_shift(method) for method in _PEERS.values()]
    ratio = ours / min(peers)
    result = f"{ratio:.2f} of the best; unprotected {unprotected:.2f}"
    row = Row("How far faces move", f"{ours:.2f}", _peer_cell(peers), result)
    return row.with_floor("0.7 of the best", ratio <= 0.7)


def _false_registrations_row() -> Row:
    """Count the pairs of unrelated photographs in which shared content is reported."""
    unrelated = list(itertools.combinations(pictures().values(), 2))
    n_wrong = sum(ColorTransfer().fit(a, b).matched_ > 0 for a, b in unrelated)
    row = Row("Unrelated pairs taken to share content", f"{n_wrong} of {len(unrelated)}")
    return row.with_floor("none", n_wrong == 0)


def quick() -> Iterator[Row]:
    """Score a camera's white balance and the scripted grades, with and without overlap."""
    yield _overlapping_row("Camera white balance, 60% overlap", white_balance_problems(0.6))
    yield _disjoint_row("Camera white balance, no overlap", white_balance_problems(0))
    yield _overlapping_row("Scripted grades, 60% overlap, rescaled", problems(0.6, zooms=ZOOMS))
    yield _disjoint_row("Scripted grades, no overlap", problems(0))


def run() -> Iterator[Row]:
    """Also score other overlaps, faces and unrelated pictures."""
    yield from quick()
    yield _summarize("The same on held-out photographs", problems(0, half=1)).row
    yield _summarize("Camera white balance, full overlap", white_balance_problems(1)).row
    yield _identical_view_row("Scripted grades, full overlap", problems(1))
    work = "Scripted grades, 60% overlap, rotated 7° and cropped"
    yield _summarize(work, problems(0.6, turn=7)).row
    yield _superpixel_groups_row()
    yield _faces_row()
    yield _false_registrations_row()
