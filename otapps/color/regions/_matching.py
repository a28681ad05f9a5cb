"""Matching the source's superpixels to the reference's, by transport."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from otapps_core import (
    ConvergenceWarning,
    GroupCost,
    SquareRoot,
    label_groups,
    structured,
    unbalanced,
)

from ..._color_spaces import squared_distances
from ..._types import Floats, Integers
from ._features import DescribedPicture
from ._graph import merge_into_regions
from ._settings import RegionSettings

#: The relaxation at which `RegionSettings.rho` holds.
_DEFAULT_RELAXATION = 0.5
#: The difference of mean colour, in ΔE, that counts as much as one unit of the features when
#: superpixels are merged into regions.
_MERGE_COLOR_UNIT = 12.0
#: The chroma, in ΔE, from which a colour's hue begins to say what thing it is.
_VIVID = 20.0
# A rough plan will do, since it is pooled over regions. Tighter values only take longer.
_SINKHORN_TOL = 1e-2
_SINKHORN_ITERATIONS = 200
_STRUCTURED_TOL = 0.02
_STRUCTURED_ITERATIONS = 30


@dataclass(frozen=True)
class Points:
    """The superpixels of one or more pictures, as one side of a transport problem."""

    masses: Floats
    features: Floats
    #: The mean colours, in CIELAB.
    colors: Floats
    #: The user's regions, or None.
    labels: Integers | None
    #: The regions of adjacent superpixels, which are structured transport's groups.
    regions: Integers

    @classmethod
    def of(cls, pictures: Sequence[DescribedPicture], settings: RegionSettings) -> Self:
        """Join the superpixels of some pictures, each of which has an equal share."""
        regions = []
        n_regions = 0
        for picture in pictures:
            regions.append(n_regions + _regions(picture, settings))
            n_regions = int(regions[-1].max()) + 1
        labels = [p.superpixels.labels for p in pictures if p.superpixels.labels is not None]
        return cls(
            np.concatenate([p.superpixels.masses for p in pictures]) / len(pictures),
            np.vstack([picture.features for picture in pictures]),
            np.vstack([picture.superpixels.means for picture in pictures]),
            np.concatenate(labels) if labels else None,
            np.concatenate(regions),
        )

    def subset(self, chosen: Integers) -> Self:
        """Return some points, with masses that sum to 1 and features whose mean is 0."""
        masses = self.masses[chosen] / self.masses[chosen].sum()
        features = self.features[chosen]
        return type(self)(
            masses, features - masses @ features, self.colors[chosen], None, self.regions[chosen]
        )


def match(source: Points, reference: Points, relaxation: float, settings: RegionSettings) -> Floats:
    """Return each source superpixel's shares of the reference's superpixels. Rows sum to 1.

    Where the user gave both pictures a region, its superpixels are matched among themselves.
    """
    pairs = list(_labeled_pairs(source, reference))
    if sum(len(rows) for rows, _ in pairs) == len(source.masses):
        shares = np.zeros((len(source.masses), len(reference.masses)))
    else:
        shares = _shares(source, reference, relaxation, settings)
    for rows, columns in pairs:
        shares[rows] = 0
        within = _shares(source.subset(rows), reference.subset(columns), relaxation, settings)
        shares[np.ix_(rows, columns)] = within
    return shares


def _regions(picture: DescribedPicture, settings: RegionSettings) -> Integers:
    """Return each superpixel's region. Only structured transport needs more than one."""
    superpixels = picture.superpixels
    if settings.matching != "structured":
        return np.zeros(len(superpixels), np.int64)
    colors = superpixels.means * superpixels.stretch / _MERGE_COLOR_UNIT
    features = np.column_stack([picture.features, colors])
    return merge_into_regions(superpixels, features, settings.n_regions)


def _labeled_pairs(source: Points, reference: Points) -> Iterator[tuple[Integers, Integers]]:
    """Yield the superpixels of the source and of the reference, for each label that both have."""
    if source.labels is not None and reference.labels is not None:
        for label in np.intersect1d(source.labels, reference.labels):
            yield np.flatnonzero(source.labels == label), np.flatnonzero(reference.labels == label)


def _shares(
    source: Points, reference: Points, relaxation: float, settings: RegionSettings
) -> Floats:
    """Return a plan between two sets of points, with each row scaled to sum to 1.

    Unbalanced transport first decides how much of each reference superpixel is used. Structured
    transport then makes the arcs between two regions cheaper together, so a region moves as one.
    """
    likeness = _palette_likeness(source, reference, settings)
    cost = _cost(source, reference, likeness, settings)
    if settings.matching == "nearest":
        return np.eye(len(reference.masses))[cost.argmin(axis=1)]
    cost -= cost.min(axis=1, keepdims=True)
    rho = settings.rho * (_DEFAULT_RELAXATION / relaxation) ** 2 if relaxation > 1e-3 else np.inf
    rho *= settings.alike_rho_factor**likeness
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        plan = unbalanced(
            source.masses,
            reference.masses,
            cost,
            settings.reg,
            (np.inf, rho),
            tol=_SINKHORN_TOL,
            max_iter=_SINKHORN_ITERATIONS,
            n_jobs=1,
        ).plan
        if settings.matching == "structured":
            plan = _structured_plan(source, reference, cost, plan.sum(axis=0), settings)
    return plan / plan.sum(axis=1, keepdims=True)


def _palette_likeness(source: Points, reference: Points, settings: RegionSettings) -> float:
    """Return from 0 to 1 whether two pictures' colours are so alike as to be of one place.

    It goes by the mean distance from a colour to the other picture's nearest, in both directions.
    """
    if settings.alike_palettes is None:
        return 0.0
    distances = np.sqrt(squared_distances(source.colors, reference.colors))
    gaps = source.masses @ distances.min(axis=1), reference.masses @ distances.min(axis=0)
    return float(np.interp(np.mean(gaps), settings.alike_palettes, (1, 0)))


def _cost(source: Points, reference: Points, likeness: float, settings: RegionSettings) -> Floats:
    """Return the cost of each match. Colour counts as far as the palettes are alike."""
    cost = squared_distances(source.features, reference.features)
    cost += likeness * squared_distances(source.colors, reference.colors) / settings.alike_color**2
    hue_agreement = (_hues(source.colors) @ _hues(reference.colors).T).clip(0)
    return cost - settings.hue_bonus * hue_agreement**2


def _hues(colors: Floats) -> Floats:
    """Return each colour's (a, b), scaled so that a vivid one is almost a unit vector."""
    chroma = colors[:, 1:]
    return chroma / np.sqrt((chroma**2).sum(axis=1, keepdims=True) + _VIVID**2)


def _structured_plan(
    source: Points, reference: Points, cost: Floats, used_masses: Floats, settings: RegionSettings
) -> Floats:
    """Solve structured transport, with a group for each source region and reference region."""
    # Masses that span many orders of magnitude would stall the solve.
    used_masses = used_masses + 0.01 * reference.masses
    groups = label_groups(cost.shape, source.regions, reference.regions)
    return structured(
        source.masses,
        used_masses / used_masses.sum(),
        GroupCost(cost, groups, SquareRoot(settings.full_price_share)),
        tol=_STRUCTURED_TOL,
        max_iter=_STRUCTURED_ITERATIONS,
    ).plan
