"""`exact` against the fastest rival on each of many families, in CPU time on one thread.

The solvers take turns. A rival whose value is wrong does not count, and neither does one that is
far behind: each is first tried in a child process, which is stopped at a time limit.
"""

import math
import multiprocessing
import signal
import statistics
import time
import warnings
from collections.abc import Iterable, Iterator
from multiprocessing.connection import Connection
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from otapps_core import exact, partial

from .._common import Row, duration, speed_row
from ._families import Family, Problem, against_few, families
from ._rivals import Solver, rivals

#: A rival is stopped after this many times our own time, plus a margin in seconds. It gets at least
#: twice any floor. The limit is then a lower bound on its time.
_PATIENCE = 3
_MARGIN = 0.4
#: A trial shorter than this is repeated, since a new process first pays for its page faults.
_WARM_UP = 0.1
#: Each solver is timed in turn for about this many seconds, and between these numbers of rounds.
_SECONDS = 0.3
_ROUNDS = 1, 40
#: The relative error that a rival's value may have. OpenCV works in float32.
_RIVAL_TOLERANCE = 1e-5
#: Each group's floors, against the fastest of some rivals. Every family must also match POT.
_POT_FLOOR: dict[tuple[str, ...], float] = {("POT",): 1}
_FLOORS: dict[str, dict[tuple[str, ...], float]] = {
    "sparse": {("POT",): 1.5, ("pylmcf",): 0.8},
    "embeddings": {("POT",): 2.5},
    "few": {("POT",): 10},
    "assignment": {("SciPy", "lap"): 0.8},
    "grid": {("pylmcf",): 0.8},
    "other": {},
}
_ASSIGNMENT_MEAN_FLOOR = 1.5
#: From 40,000 points to a million, the time may grow by this power of their number.
_MAX_GROWTH = 1.25


class _Outcome(NamedTuple):
    """The times on one family. Those of the `stopped` rivals are lower bounds."""

    family: Family
    ours: float
    times: dict[str, float]
    stopped: set[str]
    wrong: set[str]
    #: Whether a rival found a lower value than ours and none agreed with ours.
    is_disputed: bool

    def speedup(self, names: Iterable[str]) -> float:
        """Return the time of the fastest of these rivals over ours, or inf if none is right."""
        return min(self.times.get(name, math.inf) for name in names) / self.ours


def _ours(problem: Problem) -> Solver:
    """Return our solver for a problem."""
    a = problem.a.astype(float)
    b = problem.b.astype(float)
    solver = exact if a.sum() == b.sum() else partial
    return lambda: solver(a, b, problem.cost, n_jobs=1).value


def _clock(solver: Solver) -> tuple[float, float]:
    """Return a solver's CPU time and its value."""
    started = time.thread_time()
    value = solver()
    return time.thread_time() - started, value


def _send_trial(solver: Solver, limit: float, pipe: Connection) -> None:
    """Send a solver's time and value, unless the timer ends this process first."""
    signal.setitimer(signal.ITIMER_VIRTUAL, limit)
    seconds, value = _clock(solver)
    if seconds < _WARM_UP:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        seconds, value = _clock(solver)
    pipe.send((seconds, value))


def _trial(solver: Solver, limit: float) -> tuple[float, float] | None:
    """Return a solver's time and value, or None if it needs over `limit` seconds of CPU time."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=_send_trial, args=(solver, limit, sender))
    child.start()
    child.join()
    if child.exitcode == -signal.SIGVTALRM:
        return None
    if child.exitcode:
        raise RuntimeError(f"A rival failed with the exit code {child.exitcode}.")
    return receiver.recv()


def _take_turns(solvers: dict[str, Solver], slowest: float) -> dict[str, float]:
    """Return each solver's median time over some rounds."""
    fewest, most = _ROUNDS
    n_rounds = min(max(int(_SECONDS / slowest), fewest), most)
    rounds = [[_clock(solver)[0] for solver in solvers.values()] for _ in range(n_rounds)]
    return dict(zip(solvers, np.median(rounds, axis=0).tolist(), strict=True))


def _contenders(
    times: dict[str, float], ours: float, floors: dict[tuple[str, ...], float]
) -> list[str]:
    """Return the rivals that are close to the fastest, or close to deciding a floor."""
    close = dict.fromkeys(times, 1.5 * min(times.values(), default=0))
    for names, floor in floors.items():
        for name in close.keys() & names:
            close[name] = max(close[name], 2 * floor * ours)
    return [name for name in times if times[name] < close[name]]


def _measure(family: Family) -> _Outcome:
    """Try every rival once, and then race ours against those that are close to the fastest."""
    problem = family.build(np.random.default_rng(0))
    ours = _ours(problem)
    seconds, value = _clock(ours)
    floors = _POT_FLOOR | _FLOORS[family.group]
    limit = _MARGIN + seconds * max([_PATIENCE, *(2 * floor for floor in floors.values())])
    solvers = rivals(problem)
    trials = {name: _trial(solver, limit) for name, solver in solvers.items()}
    finished = {name: trial for name, trial in trials.items() if trial is not None}
    times = {
        name: rival_seconds
        for name, (rival_seconds, rival_value) in finished.items()
        if math.isclose(rival_value, value, rel_tol=_RIVAL_TOLERANCE)
    }
    is_disputed = not times and any(found < value for _, found in finished.values())
    wrong = finished.keys() - times.keys()
    contenders = _contenders(times, seconds, floors)
    slowest = max([seconds, *(times[name] for name in contenders)])
    times |= _take_turns({"otapps": ours} | {name: solvers[name] for name in contenders}, slowest)
    stopped = trials.keys() - finished.keys()
    seconds = times.pop("otapps")
    return _Outcome(
        family, seconds, times | dict.fromkeys(stopped, limit), stopped, wrong, is_disputed
    )


def _family_row(outcome: _Outcome) -> Row:
    """Return the row that compares us with a family's fastest rival, and judges its floors."""
    work = outcome.family.name
    if outcome.wrong:
        work += f" (wrong: {', '.join(sorted(outcome.wrong))})"
    if not outcome.times:
        return Row(work, duration(outcome.ours), met=not outcome.is_disputed)
    fastest = min(outcome.times, key=outcome.times.__getitem__)
    row = speed_row(work, outcome.ours, outcome.times[fastest], None)
    if fastest in outcome.stopped:
        row = row._replace(peer=f"over {row.peer}", result=f"over {row.result}")
    else:
        row = row._replace(peer=f"{row.peer}, {fastest}")
    floors = _POT_FLOOR | _FLOORS[outcome.family.group]
    floors = {names: floor for names, floor in floors.items() if outcome.speedup(names) < math.inf}
    texts = [
        f"{floor:g}× {' and '.join(names)} (is {'over ' * outcome.stopped.issuperset(names)}"
        f"{outcome.speedup(names):.1f}×)"
        for names, floor in floors.items()
    ]
    is_met = all(outcome.speedup(names) >= floor for names, floor in floors.items())
    return row.with_floor("; ".join(texts), is_met and not outcome.is_disputed)


def _summary_rows(outcomes: list[_Outcome]) -> Iterator[Row]:
    """Yield the mean over the assignment problems, and the worst ratios of the whole sweep."""
    assignments = [outcome for outcome in outcomes if outcome.family.group == "assignment"]
    if assignments:
        mean = statistics.geometric_mean(each.speedup(["SciPy", "lap"]) for each in assignments)
        row = Row("Assignment, geometric mean", peer="SciPy or lap", result=f"{mean:.1f}×")
        yield row.with_floor(f"{_ASSIGNMENT_MEAN_FLOOR}×", mean >= _ASSIGNMENT_MEAN_FLOOR)
    worst = min(outcomes, key=lambda outcome: outcome.speedup(["POT"]))
    row = Row(f"Worst against POT: {worst.family.name}", result=f"{worst.speedup(['POT']):.2f}×")
    yield row.with_floor("1×", worst.speedup(["POT"]) >= 1)
    contested = [outcome for outcome in outcomes if outcome.times]
    worst = min(contested, key=lambda outcome: outcome.speedup(outcome.times))
    ratio = worst.speedup(worst.times)
    yield Row(f"Worst against any rival: {worst.family.name}", result=f"{ratio:.2f}×")


def sweep(chosen: Iterable[Family]) -> Iterator[Row]:
    """Yield a row for each of these families, and then their summary."""
    outcomes = []
    for family in chosen:
        with threadpool_limits(1), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # a rival's wrong value is reported in its row
            outcomes.append(_measure(family))
        yield _family_row(outcomes[-1])
    yield from _summary_rows(outcomes)


def _growth_row() -> Row:
    """Return the power of the points by which the time grows, from 40,000 to a million."""
    sizes = {"small": 40_000, "large": 1_000_000}
    rng = np.random.default_rng(0)
    times = _take_turns({name: _ours(against_few(n, 12, rng)) for name, n in sizes.items()}, 0.05)
    power = math.log(times["large"] / times["small"], sizes["large"] / sizes["small"])
    row = Row("A million points against 12", duration(times["large"]), result=f"n^{power:.2f}")
    return row.with_floor(f"n^{_MAX_GROWTH}", power <= _MAX_GROWTH)


def quick() -> Iterator[Row]:
    """Sweep the smaller families."""
    yield from sweep(family for family in families() if family.is_quick)


def run() -> Iterator[Row]:
    """Sweep every family."""
    yield _growth_row()
    yield from sweep(families())
