"""Matching one picture's superpixels to places in another, by partial transport."""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from otapps_core import partial

from ..._color_spaces import to_lab
from ..._threads import in_threads
from ..._types import Floats, Integers
from .._clustering import k_means
from ._filters import sampled
from ._view import ZOOMS, Descriptors, View

#: More superpixels find smaller shared parts, and take longer.
_N_SUPERPIXELS = 300
#: SLIC's compactness: the colour difference that one superpixel's width is worth.
_COMPACTNESS = 20
#: A place with less texture than this, in units of the noise, cannot be recognised.
_LEAST_TEXTURE = 0.5
#: How many places each superpixel may choose among.
_N_CANDIDATES = 4
#: The cosine distance past which a superpixel stays unmatched.
_MOST_DISTANCE = 0.45
#: Each square of the reference with this side, in pixels, takes one superpixel.
_TARGET_SIDE = 8
#: Superpixels within the first of these distances, in pixels, are a group. Two matches agree if
#: they move alike to within the second, and so many agreeing ones give the full discount.
_GROUP_RADIUS = 50
_AGREEMENT = 5
_FULL_SUPPORT = 4
#: The most that a match's cost falls for agreeing with its group's. 0 drops the groups.
DISCOUNT = 0.3


class Matches(NamedTuple):
    """Pairs of places, with a row for each."""

    #: The source's superpixel, and the cosine distance between the two descriptors.
    superpixels: Integers
    costs: Floats
    #: The places (x, y) in the source and in the reference.
    here: Floats
    there: Floats
    #: The reference's size there, over the source's.
    scales: Floats

    def take(self, chosen: Integers | NDArray[np.bool_]) -> Self:
        """Return some of the matches."""
        columns: list[Any] = [column[chosen] for column in self]
        return type(self)(*columns)


def match(source: View, reference: View, n_jobs: int | None) -> Matches | None:
    """Match each superpixel by its most textured place. Return None if there is none to match.

    Transport runs twice. The second time, a match is cheaper where its neighbours moved alike.
    """
    pyramids = list(in_threads(View.pyramid, [source, reference], n_jobs))
    if not all(pyramids):
        return None
    keypoints = _keypoints(source, pyramids[0][0])
    if not len(keypoints):
        return None
    candidates = _candidates(keypoints, pyramids[0], pyramids[1], n_jobs)
    first = candidates.take(_transport(candidates, candidates.costs))
    discounted = candidates.costs - DISCOUNT * _support(candidates, first)
    return candidates.take(_transport(candidates, discounted))


def _keypoints(source: View, descriptors: Descriptors) -> Floats:
    """Cluster the descriptors' places as SLIC does, and return each cluster's most textured."""
    places = descriptors.places
    texture = descriptors.texture
    spacing = math.sqrt(source.gray.size / _N_SUPERPIXELS)
    colors = to_lab(sampled(source.rgb, places))
    features = np.column_stack([colors, places * _COMPACTNESS / spacing])
    _, seeds = np.unique((places // spacing) @ [1, 1 << 20], return_index=True)
    labels, _ = k_means(features, features[seeds], 2)
    order = np.lexsort((-texture, labels))
    most_textured = order[np.unique(labels[order], return_index=True)[1]]
    return places[most_textured[texture[most_textured] > _LEAST_TEXTURE]]


def _candidates(
    keypoints: Floats, source: list[Descriptors], reference: list[Descriptors], n_jobs: int | None
) -> Matches:
    """Find each keypoint's nearest descriptor at each relative scale, and keep its best few."""

    def search(levels: tuple[int, int]) -> Matches:
        """Match the keypoints at one level of the source to one level of the reference."""
        own_level, their_level = levels
        queries = source[own_level].take(source[own_level].nearest_to(keypoints))
        nearest = (queries.vectors @ reference[their_level].vectors.T).argmax(axis=1)
        scale = ZOOMS[own_level] / ZOOMS[their_level]
        return _paired(queries, reference[their_level].take(nearest), scale)

    # Each picture's finest level is matched against every level of the other.
    pairs_of_levels = [(level, 0) for level in range(len(source))]
    pairs_of_levels += [(0, level) for level in range(1, len(reference))]
    found = in_threads(search, pairs_of_levels, n_jobs)
    joined = Matches(*map(np.concatenate, zip(*found, strict=True)))
    ordered = joined.take(np.lexsort((joined.costs, joined.superpixels)))
    firsts = np.searchsorted(ordered.superpixels, ordered.superpixels)
    return ordered.take(np.arange(len(firsts)) - firsts < _N_CANDIDATES)


def _paired(own: Descriptors, other: Descriptors, scale: float) -> Matches:
    """Return a match between each keypoint's descriptor and the same row of the other picture's."""
    costs = 1 - np.einsum("ij,ij->i", own.vectors, other.vectors).astype(np.float64)
    return Matches(
        np.arange(len(costs)), costs, own.places, other.places, np.full(len(costs), scale)
    )


def _transport(candidates: Matches, costs: Floats) -> Integers:
    """Return the candidates that partial transport uses, with one unit of mass at each end."""
    rows = candidates.superpixels
    squares = candidates.there // _TARGET_SIDE @ [1, 1 << 20]
    columns = np.unique(squares, return_inverse=True)[1]
    shape = rows.max() + 1, columns.max() + 1
    # Where candidates share an arc, the cheapest is written last.
    order = np.argsort(-costs)
    matrix = np.full(shape, 2 * _MOST_DISTANCE)
    matrix[rows[order], columns[order]] = costs[order]
    candidate_of_arc = np.zeros(shape, np.int64)
    candidate_of_arc[rows[order], columns[order]] = order
    plan = partial(np.ones(shape[0]), np.ones(shape[1]), matrix, penalty=_MOST_DISTANCE / 2).plan
    return candidate_of_arc[plan > 0.5]


def _support(candidates: Matches, chosen: Matches) -> Floats:
    """Return from 0 to 1 how many chosen matches in each candidate's group move as it does."""
    x, y = (np.subtract.outer(candidates.here[:, k], chosen.here[:, k], dtype="f") for k in (0, 1))
    squared_distances = x * x + y * y
    in_group = (squared_distances > (2 * _AGREEMENT) ** 2) & (squared_distances < _GROUP_RADIUS**2)
    rows, columns = np.divmod(np.flatnonzero(in_group), len(chosen.here))
    steps = as_complex(candidates.here)[rows] - as_complex(chosen.here)[columns]
    moved_steps = as_complex(candidates.there)[rows] - as_complex(chosen.there)[columns]
    # The tolerance grows with the distance, to allow for a small rotation.
    agrees = np.abs(moved_steps / candidates.scales[rows] - steps) < _AGREEMENT + 0.2 * np.abs(
        steps
    )
    return np.bincount(rows, agrees, len(candidates.here)).clip(max=_FULL_SUPPORT) / _FULL_SUPPORT


def as_complex(places: Floats) -> NDArray[np.complex128]:
    """Return places (x, y) as x + iy, so that a rotation and a scale are one factor."""
    return places[:, 0] + 1j * places[:, 1]
