"""Gibbs chains for many problems on one cost: their state, and running them on threads."""

import threading
from typing import NamedTuple

import numpy as np

from ..._pool import run_tasks, split
from ..._types import Floats, Integers, Seed
from ...checks import count_threads
from ...costs._cost import Cost
from ...kernels.gibbs._gibbs import Sampler


class Sweeps(NamedTuple):
    """The mean bounds on both sides' potentials, and how many sweeps each chain made."""

    f: Floats
    g: Floats
    n_sweeps: Integers


class Chains:
    """Temperatures and potentials are in the cost's units. Weights sum to 1 and are not checked."""

    def __init__(self, cost: Cost, streams: Integers, random_state: Seed) -> None:
        self._kernel, self.offset, self._unit = cost.min_plus()
        self.typical, self._samplers = cost.typical_excess(), threading.local()
        self.shape, k = cost.shape, len(streams)
        self._state, self._reach = np.zeros((k, cost.shape[0]), np.float32), np.full((k, 2), 4)
        keys = np.random.default_rng(random_state).integers(1 << 64, size=2, dtype=np.uint64)
        self._streams = keys[0] + streams.astype(np.uint64) * (keys[1] | np.uint64(1))

    def restart(self) -> None:
        self._state[:] = 0

    def run(
        self,
        a: Floats,
        b: Floats,
        schedule: Floats,
        heat: Floats,
        *,
        n_averaged: int = 1,
        until_mixed: bool = False,
        n_jobs: int | None = 1,
        history: Floats | None = None,
        sources: Integers | None = None,
    ) -> Sweeps:
        """`Sampler.run` explains the arguments."""
        out = Sweeps(np.empty(a.shape), np.empty(b.shape), np.empty(len(a), np.int64))
        # The mixing test depends on the cost's scale, so it is taken on a typical cost of 1.
        mixing = 0.01 * self._unit / self.typical * until_mixed
        heat = heat / self._unit

        def work(part: slice) -> None:
            if not hasattr(self._samplers, "own"):
                self._samplers.own = Sampler(self._kernel)
            state = self._state[part], self._streams[part], self._reach[part]
            f, g, n_sweeps = (array[part] for array in out)
            settings = schedule, heat[part], n_averaged, mixing
            self._samplers.own.run(
                a[part], b[part], *settings, *state, f, g, n_sweeps, history, sources
            )
            if (self._unit, self.offset) != (1, 0):
                f[:], g[:] = self._unit * f, self._unit * g + self.offset

        parts = 4 * count_threads(n_jobs) if a.size * len(schedule) > 1 << 16 else 1
        run_tasks(work, split(len(a), -(-len(a) // parts)), n_jobs)
        if history is not None:
            history[:] = self._unit * history + self.offset
        return out

    def require_routes(self, a: Floats, b: Floats, sweeps: Sweeps) -> None:
        """The kernel's stand-in for an infinite cost must not pass for a value."""
        for name, mass, bound in (("a", a, sweeps.f), ("b", b, sweeps.g)):
            limit = 1e27 * self._unit + self.offset
            if bound.max() > limit and (stuck := (bound > limit) & (mass > 0)).any():
                raise ValueError(
                    f"No plan has a finite cost: bin {np.argwhere(stuck)[0, 1]} of {name} can only "
                    "move where the cost is infinite. Allow more routes, or change the weights."
                )
