"""From matches to a motion between two views: RANSAC, and then Lucas–Kanade."""

import numpy as np
from numpy.typing import NDArray

from ..._types import Floats
from ._filters import sampled
from ._matches import Matches, as_complex
from ._view import View

#: RANSAC's trials, and its tolerance in pixels.
_N_TRIALS = 400
_TOLERANCE = 5.0
#: A trial's two matches must lie this many pixels apart, and imply a scale and rotation that are
#: this near to their descriptors'. One pair in this many is expected to pass.
_LEAST_BASELINE = 15
_SCALE_TOLERANCE = 0.45
_DRAWS_PER_TRIAL = 20
#: Lucas–Kanade takes this many steps under each of these blurs, on every third pixel within this
#: distance of an inlier.
_BLUR_RADII = (3, 1)
_N_STEPS = 6
_STRIDE = 3
_INLIER_REACH = 24
#: A motion is first refined on about this many pixels, and dropped if the two views then correlate
#: less than this there. A higher bar saves more time on unrelated pictures, and loses more that
#: share only a small part.
_SCREENING_PIXELS = 400
_LEAST_CORRELATION = 0.35
#: The penalty on a step in each term of the motion. A bend needs much more evidence than a shift.
_STIFFNESS = (1e-8, 1e-6, 1e-6, 3e-5, 3e-5, 3e-5)
#: The squared residual at which a pixel's weight is halved.
_ROBUST_SCALE = 0.1


def ransac_inliers(matches: Matches) -> NDArray[np.bool_]:
    """Return the most matches that one shift, rotation and scale explain."""
    here = as_complex(matches.here)
    there = as_complex(matches.there)
    rng = np.random.default_rng(0)
    first, second = rng.integers(len(here), size=(2, _DRAWS_PER_TRIAL * _N_TRIALS))
    baselines = here[first] - here[second]
    factors = (there[first] - there[second]) / (baselines + 1e-9)
    is_plausible = np.abs(factors / matches.scales[first] - 1) < _SCALE_TOLERANCE
    trials = np.flatnonzero(is_plausible & (np.abs(baselines) > _LEAST_BASELINE))[:_N_TRIALS]
    if not len(trials):
        return np.zeros(len(here), bool)
    anchors = first[trials, None]
    factors = factors[trials, None]
    errors = np.abs((there - there[anchors]) * (1 / factors) - (here - here[anchors]))
    inliers = errors < _TOLERANCE / np.minimum(np.abs(factors), 1)
    return inliers[inliers.sum(axis=1).argmax()]


def fit_motion(source: View, reference: View, inliers: Matches) -> Floats | None:
    """Return the motion of some matches, to a fraction of a pixel, or None if it is chance."""
    motion = _similarity_motion(inliers)
    grid = _places_near(inliers.here[:: 1 + len(inliers.here) // 40], source)
    few = grid[:: 1 + len(grid) // _SCREENING_PIXELS]
    rough = _lucas_kanade(source, reference, few, _BLUR_RADII[0], motion)
    if _correlation(source, reference, few, rough) < _LEAST_CORRELATION:
        return None
    for radius in _BLUR_RADII:
        motion = _lucas_kanade(source, reference, grid, radius, motion)
    return motion


def move(places: Floats, motion: Floats) -> Floats:
    """Return where a motion takes some places."""
    return _monomials(places) @ motion


def grid_places(shape: tuple[int, ...], stride: int) -> Floats:
    """Return the places (x, y) of a grid of this shape, in reading order."""
    return (stride * np.indices(shape).reshape(2, -1)[::-1].T).astype(np.float64)


def is_inside(places: Floats, view: View) -> NDArray[np.bool_]:
    """Return whether each place is at least a pixel within a view."""
    x, y = places.T
    height, width = view.gray.shape
    return (x >= 1) & (y >= 1) & (x <= width - 2) & (y <= height - 2)


def _monomials(places: Floats) -> Floats:
    """Return the terms of a motion. It is quadratic, which covers a mild change of viewpoint."""
    x, y = places.T / 150 - 0.85  # about −1 to 1 across a view
    return np.column_stack([np.ones(len(x)), x, y, x * x, x * y, y * y])


def _places_near(places: Floats, view: View) -> Floats:
    """Return the places of a view's grid that are within `_INLIER_REACH` of any of these."""
    height, width = view.gray.shape
    across = np.arange(0, width, _STRIDE, dtype=np.float32) - places[:, :1].astype(np.float32)
    down = np.arange(0, height, _STRIDE, dtype=np.float32) - places[:, 1:].astype(np.float32)
    is_near = (down[:, :, None] ** 2 < _INLIER_REACH**2 - across[:, None] ** 2).any(axis=0)
    return _STRIDE * np.argwhere(is_near)[:, ::-1].astype(np.float64)


def _correlation(source: View, reference: View, places: Floats, motion: Floats) -> float:
    """Return the correlation of the two views' coarse detail, around places under a motion."""
    moved = move(places, motion)
    inside = is_inside(moved, reference)
    x = sampled(source.blurred_detail(_BLUR_RADII[0]), places[inside])
    y = sampled(reference.blurred_detail(_BLUR_RADII[0]), moved[inside])
    return float(x @ y / np.sqrt((x @ x) * (y @ y) + 1e-12))


def _similarity_motion(matches: Matches) -> Floats:
    """Return the shift, rotation and scale that fit some matches best, as a motion."""
    here = as_complex(matches.here)
    there = as_complex(matches.there)
    centered = here - here.mean()
    factor = np.vdot(centered, there - there.mean()) / np.vdot(centered, centered)
    grid = grid_places((3, 3), 100)  # any places that fix a quadratic will do
    moved = factor * (as_complex(grid) - here.mean()) + there.mean()
    targets = np.column_stack([moved.real, moved.imag])
    return np.linalg.lstsq(_monomials(grid), targets, rcond=None)[0]


def _lucas_kanade(
    source: View, reference: View, grid: Floats, radius: int, motion: Floats
) -> Floats:
    """Refine a motion by Gauss–Newton steps on the two views' blurred detail."""
    monomials = _monomials(grid)
    damping = np.diag(np.tile(_STIFFNESS, 2) * len(grid))
    wanted = sampled(source.blurred_detail(radius), grid)
    planes = reference.gradient_planes(radius)
    for _ in range(_N_STEPS):
        moved = monomials @ motion
        values, dx, dy, visible = sampled(planes, moved).T
        residuals = wanted - values
        weights = visible * is_inside(moved, reference) / (1 + residuals**2 / _ROBUST_SCALE)
        jacobian = np.hstack([monomials * dx[:, None], monomials * dy[:, None]])
        weighted = jacobian.T * weights
        step = np.linalg.solve(weighted @ jacobian + damping, weighted @ residuals)
        motion = motion + step.reshape(2, -1).T
    return motion
