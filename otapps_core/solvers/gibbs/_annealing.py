"""One Gibbs chain through a cooling schedule, and what is recorded on the way."""

import itertools

import numpy as np
from numpy.typing import ArrayLike

from ..._types import Floats, Integers, Seed
from ..._validation import real_array
from ...checks import require_choice
from ...costs._cost import Cost
from .._plans import SparsePlan
from ._chains import Chains
from ._diagnostics import Forecast, GibbsDiagnostics, forecast
from ._rounding import merged

_SWEEPS, _STAGES, _ETA = 5000, 50, 0.85
# The shares of the sweeps, at their end, that give the potentials and the plan. The plan needs the
# warmer ones too: their stray routes are what lets it be scaled to its marginals.
_AVERAGED, _TRACED, _TRACES = 0.15, 0.8, 200


class Annealing:
    """For weights that sum to 1."""

    def __init__(self, cost: Cost, a: Floats, b: Floats, seed: Seed, diagnose: bool) -> None:
        self._cost, self._masses = cost, (a, b)
        self._chains = Chains(cost, np.zeros(1, np.int64), seed)
        self.least_cost, self.typical_cost = self._chains.offset, self._chains.typical
        #: The temperature at which a usual bin's potential wanders by 1.
        self.heat = float(np.sqrt((a @ a) * (b @ b)))
        self._bounds = np.zeros(len(a)), np.zeros(len(b))
        self._sources: list[Integers] = []
        self._forecasts: list[tuple[float, Forecast, float]] | None = [] if diagnose else None

    def rough_value(self) -> float:
        """How far the value is above the least cost, from a short run that is then undone."""
        schedule = np.geomspace(self.typical_cost, 1e-4 * self.typical_cost, 150)
        self._run(schedule * self.heat, history := np.empty(len(schedule)), 1, None)
        self._chains.restart()
        self._bounds = 0 * self._bounds[0], 0 * self._bounds[1]
        return float(max(np.median(history[-40:]) - self.least_cost, schedule[-1]))

    def cool(self, schedule: Floats, adaptive: bool) -> None:
        """Run the sweeps, averaging the last ones. `adaptive` rewrites the schedule as it goes."""
        n = len(schedule)
        first_kept, self._schedule = int(n * (1 - _AVERAGED)), schedule
        self.history, sums = np.empty(n), [np.zeros(len(mass)) for mass in self._masses]
        first_traced = int(n * (1 - _TRACED))
        stride = 1 if self._forecasts is not None else max(1, (n - first_traced) // _TRACES)
        stage = -(-n // _STAGES)
        cuts = {
            *range(0, n, 1 if self._forecasts is not None else stage),
            *range(first_traced, n, stride),
            first_kept,
            n,
        }
        for start, stop in itertools.pairwise(sorted(cuts)):
            if adaptive and start % stage == 0:
                schedule[start:] = self._next_temperature(schedule[start]) if start else schedule[0]
            kept = start >= first_kept
            sources = np.empty(sum(self._cost.shape), np.int64) if start >= first_traced else None
            before, part = self._bounds, slice(start, stop)
            self._run(schedule[part], self.history[part], stop - start if kept else 1, sources)
            if sources is not None:
                self._sources.append(sources.astype(np.int32))
            if kept:
                sums = [
                    total + (stop - start) * x for total, x in zip(sums, self._bounds, strict=True)
                ]
            if self._forecasts is not None:
                self._diagnose(before, schedule[start])
        self.gradients = sums[0] / (n - first_kept), sums[1] / (n - first_kept)

    def mixed(self) -> bool:
        """The mixing test, on means of τ = 5 sweeps so that one lucky sample cannot pass it."""
        if len(self.history) < 10:
            return False
        before, now = self.history[-10:].reshape(2, 5).mean(axis=1)
        noise = 2 * self.history[-10:].reshape(2, 5).std(axis=1).mean()
        return bool(
            now - before <= 0.05 * self._schedule[-1] / self.typical_cost * abs(now) + noise
        )

    def mean_plan(self) -> SparsePlan:
        return self._plan(np.array(self._sources), 1)

    def last_plan(self, mass: float) -> SparsePlan:
        return self._plan(self._sources[-1][None], mass)

    def diagnostics(self) -> GibbsDiagnostics | None:
        if self._forecasts is None:
            return None
        temperature, forecasts, changes = map(np.array, zip(*self._forecasts, strict=True))
        drift, critical, spread, regret = forecasts.T
        return GibbsDiagnostics(
            temperature, drift, critical, spread, regret, np.cumsum(changes - drift)
        )

    def _run(
        self, schedule: Floats, history: Floats, n_averaged: int, sources: Integers | None
    ) -> None:
        a, b = (mass[None] for mass in self._masses)
        sweeps = self._chains.run(
            a, b, schedule, np.ones(1), n_averaged=n_averaged, history=history, sources=sources
        )
        self._chains.require_routes(a, b, sweeps)
        shift = sweeps.f[0, self._masses[0].argmax()]  # as the next sweep will
        self._unshifted = sweeps.f[0], sweeps.g[0]
        self._bounds = sweeps.f[0] - shift, sweeps.g[0] + shift

    def _next_temperature(self, temperature: float) -> float:
        """A share η of Eq. 24's, which is noisy on few bins and so is kept within bounds."""
        critical = forecast(self._cost, 1, self._masses, self._bounds, temperature, 128)
        return temperature * float(
            np.clip(_ETA * critical.critical_temperature / temperature, 0.6, 1)
        )

    def _diagnose(self, bounds: tuple[Floats, Floats], temperature: float) -> None:
        assert self._forecasts is not None
        for side, after in ((1, (bounds[0], self._unshifted[1])), (0, self._unshifted)):
            change = self._masses[side] @ (after[side] - bounds[side])
            expected = forecast(self._cost, side, self._masses, bounds, temperature)
            self._forecasts.append((temperature, expected, float(change)))
            bounds = after

    def _plan(self, sources: Integers, mass: float) -> SparsePlan:
        """Eq. 22, averaged over the sweeps: each bin sends half its mass by its best route."""
        (n, m), sweeps = self._cost.shape, len(sources)
        rows = np.hstack([np.tile(np.arange(n), (sweeps, 1)), sources[:, n:]])
        columns = np.hstack([sources[:, :n], np.tile(np.arange(m), (sweeps, 1))])
        shares = np.geomspace(1e-2, 1, sweeps)  # the colder, the sharper
        flows = np.outer(shares * (mass / 2 / shares.sum()), np.concatenate(self._masses)).ravel()
        return merged(self._cost.shape, rows.ravel(), columns.ravel(), flows)


def temperatures(schedule: str | ArrayLike, n_sweeps: int | None, run: Annealing) -> Floats:
    """One for each sweep."""
    if isinstance(schedule, str):
        require_choice(schedule, "schedule", ("geometric", "adaptive"))
        value = run.rough_value()
        hot = 0.4 * np.sqrt(value * max(run.typical_cost, value))
        return run.heat * np.geomspace(hot, 1e-3 * value, n_sweeps or _SWEEPS)
    given = real_array(np.atleast_1d(schedule), "schedule", 1).astype(np.float64)
    if not given.size or not 0 < given.min() <= given.max() < np.inf:
        raise ValueError("schedule must hold temperatures that are finite and above 0.")
    n_sweeps = n_sweeps or (len(given) if len(given) > 1 else _SWEEPS)
    return given[np.arange(n_sweeps) * len(given) // n_sweeps]
