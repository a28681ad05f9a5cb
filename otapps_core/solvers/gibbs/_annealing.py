"""One Gibbs chain through a cooling schedule, and what is recorded on the way."""

import itertools
import math

import numpy as np
from numpy.typing import ArrayLike

from ..._types import Floats, Integers, Seed
from ..._validation import real_array
from ...checks import require_choice
from ...costs._cost import Cost
from .._plans import SparsePlan
from ._chains import Chains
from ._diagnostics import Forecast, GibbsDiagnostics, forecast
from ._rounding import sum_duplicate_arcs

_DEFAULT_SWEEPS = 5000
#: How many times the adaptive schedule sets a temperature, and η, its share of the critical one.
_N_STAGES = 50
_ETA = 0.85
#: The shares of the sweeps, at their end, that give the potentials and the plan. The plan needs
#: the warmer ones too: their stray arcs are what lets it be scaled to its marginals.
_POTENTIAL_SHARE = 0.15
_PLAN_SHARE = 0.8
#: About how many of those sweeps record their arcs. More give a better plan, and take memory.
_PLAN_SAMPLES = 200


class Annealing:
    """Simulated annealing of the dual of one problem, whose weights sum to 1.

    Side 0 is the rows and side 1 the columns. The chain's state is a bound on each potential.
    """

    def __init__(self, cost: Cost, a: Floats, b: Floats, seed: Seed, diagnose: bool) -> None:
        self._cost = cost
        self._masses = (a, b)
        self._chains = Chains(cost, np.zeros(1, np.int64), seed)
        self.lowest_cost = self._chains.offset
        self.typical_cost = self._chains.typical_cost
        #: The temperature at which a usual bin's potential wanders by 1.
        self.unit_temperature = float(np.sqrt((a @ a) * (b @ b)))
        self._bounds = (np.zeros(len(a)), np.zeros(len(b)))
        #: For each sampled sweep, the other end of each bin's tightest arc.
        self._sampled_arcs: list[Integers] = []
        self._diagnose = diagnose
        #: For each half sweep, its temperature, its forecast, and the change in value that it made.
        self._forecasts: list[tuple[float, Forecast, float]] = []

    def estimate_value(self) -> float:
        """Estimate how far the value is above the lowest cost, by a short run that is undone."""
        schedule = np.geomspace(self.typical_cost, 1e-4 * self.typical_cost, 150)
        values = np.empty(len(schedule))
        self._sweep(schedule * self.unit_temperature, values, 1, None)
        self._chains.restart()
        self._bounds = (0 * self._bounds[0], 0 * self._bounds[1])
        return float(max(np.median(values[-40:]) - self.lowest_cost, schedule[-1]))

    def cool(self, schedule: Floats, adaptive: bool) -> None:
        """Run one sweep at each temperature, and set `history` and `gradients`.

        With `adaptive`, the schedule is rewritten in place as the run goes.
        """
        n_sweeps = len(schedule)
        first_averaged = int(n_sweeps * (1 - _POTENTIAL_SHARE))
        first_sampled = int(n_sweeps * (1 - _PLAN_SHARE))
        stage_length = math.ceil(n_sweeps / _N_STAGES)
        self._schedule = schedule
        self.history = np.empty(n_sweeps)
        f_sum, g_sum = (np.zeros(len(mass)) for mass in self._masses)
        stops = self._stops(n_sweeps, stage_length, first_sampled, first_averaged)
        for start, stop in itertools.pairwise(stops):
            if adaptive and start % stage_length == 0:
                schedule[start:] = self._next_temperature(schedule[start]) if start else schedule[0]
            is_averaged = start >= first_averaged
            n_averaged = stop - start if is_averaged else 1
            arcs = np.empty(sum(self._cost.shape), np.int64) if start >= first_sampled else None
            bounds_before = self._bounds
            self._sweep(schedule[start:stop], self.history[start:stop], n_averaged, arcs)
            if arcs is not None:
                self._sampled_arcs.append(arcs.astype(np.int32))
            if is_averaged:
                f_sum += n_averaged * self._bounds[0]
                g_sum += n_averaged * self._bounds[1]
            if self._diagnose:
                self._record_forecasts(bounds_before, schedule[start])
        self.gradients = (f_sum / (n_sweeps - first_averaged), g_sum / (n_sweeps - first_averaged))

    def has_mixed(self) -> bool:
        """Apply the mixing test to means of τ = 5 sweeps, so that no lucky sample passes it."""
        if len(self.history) < 10:
            return False
        last_values = self.history[-10:].reshape(2, 5)
        before, now = last_values.mean(axis=1)
        noise = 2 * last_values.std(axis=1).mean()
        allowed_rise = 0.05 * self._schedule[-1] / self.typical_cost * abs(now) + noise
        return bool(now - before <= allowed_rise)

    def mean_plan(self) -> SparsePlan:
        """Return the plan of Eq. 22, averaged over the sampled sweeps."""
        return self._plan(np.array(self._sampled_arcs), 1)

    def last_plan(self, mass: float) -> SparsePlan:
        """Return the plan of Eq. 22 at the last sweep, with this total mass."""
        return self._plan(self._sampled_arcs[-1][None], mass)

    def diagnostics(self) -> GibbsDiagnostics | None:
        """Return the quantities of Appendix A, if they were recorded."""
        if not self._diagnose:
            return None
        temperature, forecasts, changes = map(np.array, zip(*self._forecasts, strict=True))
        drift, critical_temperature, spread, regret = forecasts.T
        martingale = np.cumsum(changes - drift)
        return GibbsDiagnostics(
            temperature, drift, critical_temperature, spread, regret, martingale
        )

    def _stops(
        self, n_sweeps: int, stage_length: int, first_sampled: int, first_averaged: int
    ) -> list[int]:
        """List the sweeps at which the kernel must return, so that something can be recorded."""
        if self._diagnose:
            return list(range(n_sweeps + 1))
        sample_interval = max(1, (n_sweeps - first_sampled) // _PLAN_SAMPLES)
        stages = range(0, n_sweeps, stage_length)
        samples = range(first_sampled, n_sweeps, sample_interval)
        return sorted({*stages, *samples, first_averaged, n_sweeps})

    def _sweep(
        self, schedule: Floats, values: Floats, n_averaged: int, arcs: Integers | None
    ) -> None:
        """Sweep at each temperature. Fill in each sweep's value, and the last one's arcs."""
        a, b = (mass[None] for mass in self._masses)
        sweeps = self._chains.run(
            a, b, schedule, np.ones(1), n_averaged=n_averaged, history=values, sources=arcs
        )
        self._chains.require_finite_plans(a, b, sweeps)
        f = sweeps.f[0]
        g = sweeps.g[0]
        self._unshifted_bounds = (f, g)
        shift = f[self._masses[0].argmax()]  # the next sweep starts with the same shift
        self._bounds = (f - shift, g + shift)

    def _next_temperature(self, temperature: float) -> float:
        """Return η times Eq. 24's critical temperature, clipped since it is noisy on few bins."""
        expected = forecast(self._cost, 1, self._masses, self._bounds, temperature, max_bins=128)
        ratio = _ETA * expected.critical_temperature / temperature
        return temperature * float(np.clip(ratio, 0.6, 1))

    def _record_forecasts(self, bounds: tuple[Floats, Floats], temperature: float) -> None:
        """Record what both halves of the last sweep were expected to do from `bounds`, and did."""
        halfway = (bounds[0], self._unshifted_bounds[1])
        for side, before, after in ((1, bounds, halfway), (0, halfway, self._unshifted_bounds)):
            change = self._masses[side] @ (after[side] - before[side])
            expected = forecast(self._cost, side, self._masses, before, temperature)
            self._forecasts.append((temperature, expected, float(change)))

    def _plan(self, arcs: Integers, mass: float) -> SparsePlan:
        """Average Eq. 22 over some sweeps: each bin sends half its mass by its tightest arc."""
        n, m = self._cost.shape
        n_sweeps = len(arcs)
        rows = np.hstack([np.tile(np.arange(n), (n_sweeps, 1)), arcs[:, n:]])
        columns = np.hstack([arcs[:, :n], np.tile(np.arange(m), (n_sweeps, 1))])
        weights = np.geomspace(1e-2, 1, n_sweeps)  # a colder sweep is nearer to the optimum
        flows = np.outer(weights * (mass / 2 / weights.sum()), np.concatenate(self._masses))
        return sum_duplicate_arcs(self._cost.shape, rows.ravel(), columns.ravel(), flows.ravel())


def temperatures(schedule: str | ArrayLike, n_sweeps: int | None, annealing: Annealing) -> Floats:
    """Validate a user's schedule, and return a temperature for each sweep."""
    if isinstance(schedule, str):
        require_choice(schedule, "schedule", ("geometric", "adaptive"))
        value = annealing.estimate_value()
        hottest = 0.4 * np.sqrt(value * max(annealing.typical_cost, value))
        coldest = 1e-3 * value
        n_sweeps = n_sweeps or _DEFAULT_SWEEPS
        return annealing.unit_temperature * np.geomspace(hottest, coldest, n_sweeps)
    given = real_array(np.atleast_1d(schedule), "schedule", 1).astype(np.float64)
    if not given.size or not 0 < given.min() <= given.max() < np.inf:
        raise ValueError("schedule must hold temperatures that are finite and above 0.")
    n_sweeps = n_sweeps or (len(given) if len(given) > 1 else _DEFAULT_SWEEPS)
    return given[np.arange(n_sweeps) * len(given) // n_sweeps]
