"""Borrowing the look of an unrelated photograph, on pairs with masks of their like regions.

Figures are for all the scored pairs, and then for the half that chose no constant. The peers are
color-matcher's `mkl` and `hm-mkl-hm`, and the simplest trick that knows of parts: `mkl` in bands.
"""

import functools
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

from otapps import transfer_color
from otapps.color import _fitting

from .._common import Row
from ._regions import Pair, halo_problem, region_error, scored_pairs, structure
from .color_quality import hm_mkl_hm, mkl

_HELD_OUT = np.s_[1::2]
#: The most that the structure may fall short of `mkl`'s.
_STRUCTURE_MARGIN = 0.01
_N_BANDS = 3

#: Takes a pair, and returns its recoloured source.
_Method = Callable[[Pair], Any]


class Scores(NamedTuple):
    """The region error and the structure of each pair."""

    errors: Any
    structures: Any


def as_bytes(image: Any) -> Any:
    """Return a peer's result as it would be written to a file."""
    return np.real(image).clip(0, 255).round().astype(np.uint8)


def banded_mkl(source: Any, reference: Any) -> Any:
    """Apply `mkl` from each level band of the source to the same band of the reference, blended."""
    heights = np.linspace(0, _N_BANDS - 1, len(source))[:, None, None]
    bands = zip(np.array_split(source, _N_BANDS), np.array_split(reference, _N_BANDS), strict=True)
    result = np.zeros(source.shape)
    for number, (own, theirs) in enumerate(bands):
        # `mkl` is affine, so its map on the band can be read off and applied to every pixel.
        colors = np.column_stack([own.reshape(-1, 3), np.ones(own.size // 3)])
        matrix = np.linalg.lstsq(colors, mkl(own, theirs).reshape(-1, 3), rcond=None)[0]
        result += (1 - np.abs(heights - number)).clip(0) * (source @ matrix[:3] + matrix[3])
    return result


def score(method: _Method, pairs: list[Pair]) -> Scores:
    """Run a method on some pairs."""
    rows = []
    for pair in pairs:
        result = as_bytes(method(pair))
        rows.append((region_error(pair, result), structure(pair.source, result)))
    return Scores(*np.array(rows).T)


def ours(**options: Any) -> _Method:
    """Return `transfer_color` with these options, as a method."""
    return lambda pair: transfer_color(pair.source, pair.reference, **options)


def peer(function: Callable[[Any, Any], Any]) -> _Method:
    """Return a function of a source and a reference, as a method."""
    return lambda pair: function(pair.source, pair.reference)


@functools.cache
def _mkl_scores() -> Scores:
    return score(peer(mkl), scored_pairs())


def _row(work: str, method: _Method, floor: float | None = None) -> Row:
    """Score a method beside `mkl`. A floor must be met on all pairs, and on the held-out half."""
    scores = score(method, scored_pairs())
    theirs = _mkl_scores()
    parts = (np.s_[:], _HELD_OUT)
    ratios = [scores.errors[part].mean() / theirs.errors[part].mean() for part in parts]
    leads = [np.mean(scores.structures[part] - theirs.structures[part]) for part in parts]
    row = Row(
        work,
        f"error {scores.errors.mean():.1f}, structure {scores.structures.mean():.3f}",
        f"{theirs.errors.mean():.1f}, {theirs.structures.mean():.3f}",
        f"{ratios[0]:.3f}, {leads[0]:+.3f}; held out {ratios[1]:.3f}, {leads[1]:+.3f}; "
        f"less error in {(scores.errors < theirs.errors).sum()} of {len(scores.errors)}",
    )
    if floor is None:
        return row
    met = max(ratios) <= floor and min(leads) >= -_STRUCTURE_MARGIN
    return row.with_floor(f"{floor:.2f}, −{_STRUCTURE_MARGIN}", met)


def _halo_row() -> Row:
    """Copy two grades that meet at a region's border, and measure the error there."""
    rows = []
    for problem in map(halo_problem, scored_pairs()):
        result = transfer_color(problem.source, problem.reference, method="regions")
        theirs = as_bytes(mkl(problem.source, problem.reference))
        rows.append([*problem.errors(result), *problem.errors(theirs)])
    overall, beside, peer_overall, peer_beside = np.mean(rows, axis=0)
    row = Row(
        "The halo test: overall, and beside the border",
        f"{overall:.2f}, {beside:.2f}",
        f"{peer_overall:.2f}, {peer_beside:.2f}",
        f"{overall / peer_overall:.2f}, {beside / peer_overall:.2f} of its overall error",
    )
    return row.with_floor(
        "0.55, 0.75", overall <= 0.55 * peer_overall and beside <= 0.75 * peer_overall
    )


def _with_true_regions(pair: Pair) -> Any:
    """Recolour with the data set's own masks as the labels."""
    labels = {"labels": pair.source_mask, "reference_labels": pair.reference_mask}
    with warnings.catch_warnings(action="ignore"):  # of regions that only the source has
        return transfer_color(pair.source, pair.reference, method="regions", **labels)


def quick() -> Iterator[Row]:
    """Score the default and the offline regions."""
    yield _row("`auto`", ours(), 0.85)
    yield _row("`regions`", ours(method="regions"), 0.75)


def run() -> Iterator[Row]:
    """Also score DINOv2, given regions, the other peers, simpler matchings, and the halo test."""
    yield from quick()
    yield _row("`regions` with DINOv2", ours(method="regions", features="dinov2"), 0.60)
    yield _halo_row()
    yield _row("`regions` with the masks as labels", _with_true_regions)
    for matching in ("plain", "nearest"):
        with mock.patch.object(_fitting, "REGIONS", _fitting.REGIONS._replace(matching=matching)):
            yield _row(f"`regions` with {matching} matching", ours(method="regions"))
    yield _row("`structured`, which matches palettes", ours(method="structured"))
    yield _row("`hm-mkl-hm`", peer(hm_mkl_hm))
    yield _row(f"`mkl` in {_N_BANDS} bands", peer(banded_mkl))
