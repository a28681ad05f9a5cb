"""Gibbs chains for many problems on one cost: their state, and running them on threads."""

import math
import threading
from typing import NamedTuple

import numpy as np

from ..._pool import run_tasks, split
from ..._types import Floats, Integers, Seed
from ...checks import count_threads
from ...costs._cost import Cost
from ...kernels.gibbs._gibbs import Sampler

#: Sweeps over more bins than this, in all, are worth threads.
_MAX_SERIAL_BINS = 1 << 16
#: A bound above this, in the kernel's units, comes from its stand-in for an infinite cost.
_INFINITE_BOUND = 1e27


class Sweeps(NamedTuple):
    """The mean bounds on both sides' potentials, and how many sweeps each chain made."""

    f: Floats
    g: Floats
    n_sweeps: Integers


class Chains:
    """One chain for each random stream.

    Temperatures and potentials are in the cost's units. Weights sum to 1 and are not checked.
    """

    def __init__(self, cost: Cost, streams: Integers, random_state: Seed) -> None:
        self._kernel, self.offset, self._unit = cost.min_plus()
        self.typical_cost = cost.typical_excess()
        self._thread_state = threading.local()
        self._state = np.zeros((len(streams), cost.shape[0]), np.float32)
        #: For each chain and side, a hint that the c-transform keeps between sweeps.
        self._reach = np.full((len(streams), 2), 4)
        base, stride = np.random.default_rng(random_state).integers(
            1 << 64, size=2, dtype=np.uint64
        )
        self._streams = base + streams.astype(np.uint64) * (stride | np.uint64(1))

    def restart(self) -> None:
        """Set every chain's potentials to 0."""
        self._state[:] = 0

    def run(
        self,
        a: Floats,
        b: Floats,
        schedule: Floats,
        temperature_scales: Floats,
        *,
        n_averaged: int = 1,
        until_mixed: bool = False,
        n_jobs: int | None = 1,
        history: Floats | None = None,
        sources: Integers | None = None,
    ) -> Sweeps:
        """Sweep each chain once for each entry of `schedule`, times its own temperature scale.

        The bounds of the last `n_averaged` sweeps are averaged. For a single chain, `history`
        receives each sweep's value, and `sources` the other end of each bin's last tightest arc.
        """
        out = Sweeps(np.empty(a.shape), np.empty(b.shape), np.empty(len(a), np.int64))
        # The mixing test depends on the cost's scale, so it is taken on a typical cost of 1.
        mixing_tol = 0.01 * self._unit / self.typical_cost if until_mixed else 0.0
        scales = temperature_scales / self._unit

        def run_chains(part: slice) -> None:
            f = out.f[part]
            g = out.g[part]
            self._sampler().run(
                a[part],
                b[part],
                schedule,
                scales[part],
                n_averaged,
                mixing_tol,
                self._state[part],
                self._streams[part],
                self._reach[part],
                f,
                g,
                out.n_sweeps[part],
                history,
                sources,
            )
            if self._unit != 1 or self.offset != 0:
                f[:] = self._unit * f
                g[:] = self._unit * g + self.offset

        n_parts = 4 * count_threads(n_jobs) if a.size * len(schedule) > _MAX_SERIAL_BINS else 1
        run_tasks(run_chains, split(len(a), math.ceil(len(a) / n_parts)), n_jobs)
        if history is not None:
            history[:] = self._unit * history + self.offset
        return out

    def require_finite_plans(self, a: Floats, b: Floats, sweeps: Sweeps) -> None:
        """Raise if a bin with mass has only arcs of infinite cost."""
        limit = _INFINITE_BOUND * self._unit + self.offset
        for name, mass, bounds in (("a", a, sweeps.f), ("b", b, sweeps.g)):
            if not bounds.max() > limit:
                continue
            stuck = np.argwhere((bounds > limit) & (mass > 0))
            if len(stuck):
                raise ValueError(
                    f"No plan has a finite cost: bin {stuck[0, 1]} of {name} can only "
                    "move where the cost is infinite. Allow more arcs, or change the weights."
                )

    def _sampler(self) -> Sampler:
        """Return this thread's sampler, which holds its scratch memory."""
        if not hasattr(self._thread_state, "sampler"):
            self._thread_state.sampler = Sampler(self._kernel)
        return self._thread_state.sampler
