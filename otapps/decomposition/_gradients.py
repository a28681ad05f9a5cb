"""The gradients of a transport loss, from an oracle that trails the model."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from otapps_core import GibbsOracle, LossEstimate, SinkhornOracle

from .._types import Floats

_TEMPERATURE = 0.1  # how far a usual bin's potential wanders, in units
_LEAD = {"gibbs": 20, "sinkhorn": 4}  # epochs


@dataclass(frozen=True)
class Settings:
    """`unit` is the cost of a small move: temperatures are shares of it, and steps of 1 / it."""

    cost: Any
    solver: str
    unit: float
    reg: float
    n_sweeps: int
    seed: int
    n_jobs: int | None


class LookAhead:
    """The loss of some reconstructions, and the direction in which to change them.

    The oracle's potentials are a running sum of past errors, so a step along them alone overshoots,
    and the model swings ever wider. Looking some epochs ahead along their trend damps that.
    """

    def __init__(self, rows: Floats, settings: Settings, start: Floats, alike: bool) -> None:
        self._settings, cost, n_jobs = settings, settings.cost, settings.n_jobs
        self._heat = _TEMPERATURE * settings.unit * np.einsum("ij,ij->i", rows, rows)
        self._oracle = (
            GibbsOracle(rows, cost, random_state=settings.seed, same_stream=alike, n_jobs=n_jobs)
            if settings.solver == "gibbs"
            else SinkhornOracle(rows, cost, settings.reg, n_jobs=n_jobs)
        )
        for warmth in np.geomspace(4, 1, 6):
            self._last = self._estimate(start, warmth, 10).grad_a

    def __call__(self, reconstructions: Floats, warmth: float) -> tuple[float, Floats]:
        answer = self._estimate(reconstructions, warmth, self._settings.n_sweeps)
        ahead, self._last = self._last, answer.grad_a
        ahead -= answer.grad_a
        ahead *= -_LEAD[self._settings.solver]
        ahead += answer.grad_a
        return float(answer.values.mean()), ahead

    def settled_loss(self, reconstructions: Floats) -> float:
        """The loss once the oracle has had time to catch up. A trailing one reports too little."""
        self._estimate(reconstructions, 1.0, 100)
        return float(self._estimate(reconstructions, 1.0, 20).values.mean())

    def _estimate(self, a: Floats, warmth: float, n_sweeps: int) -> LossEstimate:
        if isinstance(self._oracle, GibbsOracle):
            return self._oracle(a, warmth * self._heat, n_sweeps=n_sweeps)
        return self._oracle(a, n_sweeps=-(-n_sweeps // 2))
