"""The step sizes of Wasserstein NMF's mirror descent."""

import numpy as np

from .._types import Floats
from ._gradients import OracleSettings

#: The base step sizes. Longer steps converge faster, until they make the loss rise.
COMPONENT_STEP_SIZE = 0.04
_MEMBERSHIP_STEP_SIZE = 0.08
#: The Sinkhorn oracle has no noise, so its steps may be this many times longer.
_SINKHORN_STEP_FACTOR = 2
#: A step size needs only a rough eigenvalue.
_POWER_ITERATIONS = 7
#: Cosines of this angle's multiples start the power iteration. They need no seed, and no component
#: is orthogonal to them.
_GOLDEN_ANGLE = 2.4
#: This floor keeps a membership's step within 20 times the base size.
_MIN_CURVATURE = 0.05


def step_factor(settings: OracleSettings, learning_rate: float, temperature: float) -> float:
    """Return what multiplies every base step size. It shrinks as the chain cools and slows."""
    solver_factor = 1 if settings.solver == "gibbs" else _SINKHORN_STEP_FACTOR
    return learning_rate * temperature**0.5 / settings.cost_unit * solver_factor


def membership_step_sizes(memberships: Floats, components: Floats) -> Floats:
    """Return a column of base step sizes, one for each row of memberships.

    Where components overlap, as in faces, changing a membership hardly changes the reconstruction,
    so the step can be longer. It is inversely proportional to the curvature: the largest eigenvalue
    of that response, which power iteration finds.
    """
    reconstructions = memberships @ components
    direction = np.cos(np.arange(len(components)) * _GOLDEN_ANGLE) * np.ones_like(memberships)
    for _ in range(_POWER_ITERATIONS):
        direction -= (memberships * direction).sum(axis=1, keepdims=True)
        curvature = np.sqrt((memberships * direction**2).sum(axis=1, keepdims=True))
        membership_change = memberships * direction / (curvature + 1e-100)
        relative_change = membership_change @ components / reconstructions
        direction = relative_change @ components.T
    inverse_curvature = 1 / curvature.clip(_MIN_CURVATURE)
    return _MEMBERSHIP_STEP_SIZE * inverse_curvature
