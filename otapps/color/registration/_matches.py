"""Matching one picture's superpixels to places in another, by partial transport."""

import math
from typing import NamedTuple

import numpy as np

from otapps_core import partial

from ..._color_spaces import to_lab
from ..._types import Floats, Integers
from .._palette import k_means
from ._views import Descriptors, View, sampled

_SUPERPIXELS = 300  # more find smaller shared parts, in more time
_COMPACTNESS = 20  # SLIC's: the colour difference that one superpixel's width is worth
_ZOOMS = [2 ** (-k / 3) for k in range(5)]  # so the two may differ 2.8 times in scale
_CANDIDATES = 4  # for each superpixel
_LIMIT = 0.45  # the cosine distance past which one stays unmatched
#: Superpixels within this many pixels are a group, and their routes agree within this many.
_GROUP, _AGREEMENT = 50, 5
#: The most that a route's cost falls for agreeing with its group's. 0 drops the groups.
DISCOUNT = 0.3


class Matches(NamedTuple):
    """Places (x, y) in the source and in the reference, and the latter's scale there."""

    here: Floats
    there: Floats
    scales: Floats


class Described:
    def __init__(self, view: View) -> None:
        self.view, self.levels = view, list(map(view.descriptors, _ZOOMS))


def match(source: Described, reference: Described) -> Matches:
    """Each superpixel is known by its most textured place, which may stay unmatched."""
    routes = [np.empty((0, 7))]
    if len(source.levels[0].places) and len(reference.levels[0].places):
        points = _marks(source)
        for k, zoom in enumerate(_ZOOMS):
            routes.append(_nearest(points, source.levels[0], reference.levels[k], 1 / zoom))
            if k:
                routes.append(_nearest(points, source.levels[k], reference.levels[0], zoom))
    found = np.concatenate(routes)
    found = found[np.lexsort((found[:, 1], found[:, 0]))]
    found = found[np.arange(len(found)) - np.searchsorted(found[:, 0], found[:, 0]) < _CANDIDATES]
    rows, costs = found[:, 0].astype(np.int64), found[:, 1]
    all_routes = Matches(found[:, 2:4], found[:, 4:6], found[:, 6])
    if len(found):
        chosen = _transport(rows, costs, all_routes)
        found = found[_transport(rows, costs - DISCOUNT * _support(all_routes, chosen), all_routes)]
    return Matches(found[:, 2:4], found[:, 4:6], found[:, 6])


def _marks(source: Described) -> Floats:
    _, places, texture = source.levels[0]
    spacing = math.sqrt(source.view.grey.size / _SUPERPIXELS)
    colours = to_lab(sampled(source.view.rgb, places).astype(np.float64))
    features = np.column_stack([colours, places * _COMPACTNESS / spacing])
    seeds = np.unique((places // spacing) @ [1, 1 << 20], return_index=True)[1]
    labels = k_means(features, features[seeds], 2)[0]
    order = np.lexsort((-texture, labels))
    best = order[np.unique(labels[order], return_index=True)[1]]
    return places[best[texture[best] > 0.5]]


def _nearest(points: Floats, own: Descriptors, other: Descriptors, scale: float) -> Floats:
    """A row for each point: its number, the cost, the two places, and the scale."""
    if not (len(points) and len(own.places) and len(other.places)):
        return np.empty((0, 7))
    (first, last), across = own.places[[0, -1]], int((own.places[:, 1] == own.places[0, 1]).sum())
    steps = np.array([across, len(own.places) // across]) - 1
    cells = (((points - first) / (last - first + 1e-9)).clip(0, 1) * steps).round().astype(np.int64)
    at = cells @ [1, across]
    cosines = own.vectors[at] @ other.vectors.T
    best, rows = cosines.argmax(axis=1), np.arange(len(points))
    columns = rows, 1 - cosines[rows, best], own.places[at], other.places[best], 0 * rows + scale
    return np.column_stack(columns)


def _transport(rows: Integers, costs: Floats, routes: Matches) -> Integers:
    """The routes in use. Each small square of the reference takes one superpixel."""
    columns = np.unique(routes.there // 8 @ [1, 1 << 20], return_inverse=True)[1]
    order, shape = np.argsort(-costs), (rows.max() + 1, columns.max() + 1)
    matrix, numbers = np.full(shape, 2 * _LIMIT), np.zeros(shape, np.int64)
    matrix[rows[order], columns[order]], numbers[rows[order], columns[order]] = costs[order], order
    plan = partial(np.ones(shape[0]), np.ones(shape[1]), matrix, penalty=_LIMIT / 2).plan
    return numbers[plan > 0.5]


def _support(routes: Matches, chosen: Integers) -> Floats:
    """From 0 to 1, by how many of each route's group have moved as it does."""
    here, there = (side.astype(np.float32) @ np.array([1, 1j], np.complex64) for side in routes[:2])
    steps, moved = here[:, None] - here[chosen], there[:, None] - there[chosen]
    reach, scales = np.abs(steps), routes.scales[:, None].astype(np.float32)
    agree = np.abs(moved / scales - steps) < _AGREEMENT + 0.2 * reach
    return (agree & (reach > 2 * _AGREEMENT) & (reach < _GROUP)).sum(axis=1).clip(max=4) / 4
