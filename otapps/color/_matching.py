"""Transport between two palettes' shades."""

import warnings

import numpy as np

from otapps_core import (
    ConvergenceWarning,
    GroupCost,
    SquareRoot,
    exact,
    label_groups,
    sinkhorn,
    structured,
    unbalanced,
)

from .._color_spaces import squared_distances
from .._types import Floats
from ._palette import Palette, evenly

_REACH = 30  # in ΔE, at a relaxation of 1
#: The root of rho at a relaxation of 1, in ΔE. Less copies less of the reference's content, and
#: reaches less of its palette. benchmarks/colour_tuning.py shows what these trade.
_LOOSENESS = 20
_BLUR = 6  # the root of reg, in ΔE


def relaxed_masses(source: Palette, reference: Palette, relaxation: float) -> Floats:
    """The reference's masses, less what the source could supply only by being torn apart.

    A move may cost so much more than the way to the nearest reference shade, and no more. Mass
    that would pay more goes to that nearest shade instead. Costs are measured after the source's
    mean shift, which is found by turns with the plan, so moving as a whole stays free.
    """
    masses, shades = reference.masses, reference.shades
    shift = (masses @ shades - source.masses @ source.shades) * [1, 0, 0]
    for _ in range(6 if relaxation else 0):
        cost = squared_distances(source.shades + shift, shades)
        ceiling = cost.min(axis=1, keepdims=True) + (_REACH / relaxation) ** 2
        plan = exact(source.masses, reference.masses, np.minimum(cost, ceiling)).plan
        refused = plan * (cost > ceiling)
        masses = (plan - refused).sum(axis=0)
        masses += np.bincount(cost.argmin(axis=1), refused.sum(axis=1), len(shades))
        shift = masses @ shades - source.masses @ source.shades
        if not refused.any():
            break
    return masses


def unbalanced_masses(source: Palette, reference: Palette, relaxation: float) -> Floats:
    """The reference's masses, less those of the shades that the source has nothing like.

    Every source shade must move, and a reference shade may take more or less than its share. Costs
    are measured after the source's mean shift, which is found by turns with the plan.
    """
    masses, shades = reference.masses, reference.shades
    for _ in range(3 if relaxation else 0):
        shift = masses @ shades - source.masses @ source.shades
        cost = squared_distances(source.shades + shift, shades)
        rho = np.inf, (_LOOSENESS / max(relaxation, 1e-3)) ** 2
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            plan = unbalanced(
                source.masses, reference.masses, cost, _BLUR**2, rho, tol=1e-3, n_jobs=1
            ).plan
        masses = plan.sum(axis=0) / plan.sum()
    return masses


def sample_moves(
    source: Palette, target: Floats, shades: Floats, masses: Floats, method: str, n_jobs: int | None
) -> Floats:
    """Each sample's move: a tone curve's in lightness, and its shade's in the rest.

    Lightness weighs more in the plan's cost too, or highlights would take the colours of shadows.
    """
    tones = source.colours[:, 0]
    ordered, wanted = np.sort(tones), np.sort(target[:, 0])
    middle = (ordered.searchsorted(tones, "left") + ordered.searchsorted(tones, "right") - 1) // 2
    lift = wanted[middle] - tones
    aligned = source.shades + masses @ shades - source.masses @ source.shades
    aligned[:, 0] = source.shades[:, 0] + np.bincount(source.shade_of, lift) / np.bincount(
        source.shade_of
    )
    emphasis = np.array([3, 1, 1])
    plan = _plan(
        source, masses, squared_distances(aligned * emphasis, shades * emphasis), method, n_jobs
    )
    moves = (plan @ shades / plan.sum(axis=1, keepdims=True) - source.shades)[source.shade_of]
    moves[:, 0] = lift
    return moves


def _plan(source: Palette, masses: Floats, cost: Floats, method: str, n_jobs: int | None) -> Floats:
    cost[cost < 1e-6] = 0
    # A rough plan will do: it is smoothed, and then refined against the palette itself.
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        if method == "exact":
            plan = exact(source.masses, masses, cost).plan
        elif method == "entropic":
            reg = 0.02 * float(source.masses @ cost @ masses) + 1e-3
            plan = sinkhorn(source.masses, masses, cost, reg, tol=1e-3, n_jobs=n_jobs).plan
        else:
            groups = label_groups(cost.shape, source.superpixel_of)
            grouped = GroupCost(cost, groups, SquareRoot(0.2))
            plan = structured(source.masses, masses, grouped, tol=0.05, max_iter=40).plan
    return plan


def resample(palette: Palette, masses: Floats, count: int) -> Floats:
    """`count` of the palette's colours, as if its shades had these masses."""
    return palette.colours[evenly((masses / palette.masses)[palette.shade_of], count)]
