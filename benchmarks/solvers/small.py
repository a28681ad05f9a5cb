"""Small problems, in stacks and one at a time, by CPU time on one thread.

Our times include the checks of the input and the plans. Each Sinkhorn rival is told the fewest
iterations that reach our tolerance, so it spends nothing on finding that out.
"""

import itertools
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import cv2
import numpy as np
import ot

from otapps_core import exact, exact_stack, sinkhorn, sinkhorn_stack

from .._common import Row, cpu_timed, error_row, race, speed_row

TOL = 1e-6
#: The timed turns of each side.
ROUNDS = 7


def _problems(batch: int, n: int) -> tuple[Any, Any, Any]:
    """Return random weights, and squared distances between random points of the unit square."""
    rng = np.random.default_rng(n)
    a, b = rng.dirichlet(np.full(n, 5), (2, batch))
    x, y = rng.random((2, batch, n, 2))
    return a, b, ((x[:, :, None] - y[:, None]) ** 2).sum(axis=3)


def _marginal_error(plans: Any, a: Any, b: Any) -> float:
    """Return the largest L1 error of both marginals, over a stack of plans."""
    plans = np.asarray(plans, np.float64)
    errors = np.abs(plans.sum(axis=2) - a).sum(axis=1) + np.abs(plans.sum(axis=1) - b).sum(axis=1)
    return float(errors.max())


def _fewest_iterations(solve: Callable[[int], Any], a: Any, b: Any, most: int = 4096) -> int | None:
    """Return the fewest iterations with which `solve`'s plans meet TOL, or None if `most` fail."""
    too_few = 0
    enough = 1
    while not _marginal_error(solve(enough), a, b) <= TOL:
        if enough >= most:
            return None
        too_few = enough
        enough *= 2
    while enough - too_few > 1:
        middle = (too_few + enough) // 2
        if _marginal_error(solve(middle), a, b) <= TOL:
            enough = middle
        else:
            too_few = middle
    return enough


def _exact_rows(n: int, batch: int) -> Iterator[Row]:
    """Race `exact_stack` and a loop of `exact` against loops of OpenCV and of POT."""
    a, b, costs = _problems(batch, n)
    problems = list(zip(a, b, costs, strict=True))
    # OpenCV takes only float32, and is given it ready. POT is spared its optional checks.
    narrow = [[array.astype(np.float32).reshape(n, -1) for array in each] for each in problems]
    ours, single, opencv, pot = race(
        [
            lambda: exact_stack(a, b, costs, n_jobs=1).plans,
            lambda: [exact(*problem).plan for problem in problems],
            lambda: [cv2.EMD(p, q, cv2.DIST_USER, cost)[2] for p, q, cost in narrow],
            lambda: [
                ot.emd(*problem, center_dual=False, check_marginals=False) for problem in problems
            ],
        ],
        ROUNDS,
        cpu_timed,
    )
    has_floors = n == 10
    for name, timing, peer_name, peer, floor in (
        ("exact_stack", ours, "OpenCV", opencv, 1),
        ("exact_stack", ours, "a loop of POT", pot, 8),
        ("exact", single, "POT", pot, None),
    ):
        work = f"`{name}`, n = {n}, a problem, against {peer_name}"
        seconds = timing.seconds / batch
        yield speed_row(work, seconds, peer.seconds / batch, floor if has_floors else None)
    difference = ((ours.result - np.array(pot.result)) * costs).sum(axis=(1, 2))
    yield error_row("Largest difference from POT's value", np.abs(difference).max(), 1e-12)


def _sinkhorn_stack_rows(n: int, batch: int, reg: float) -> Iterator[Row]:
    """Race `sinkhorn_stack` against the quicker of `ot.solve_batch` in float64 and in float32.

    POT runs without logarithms, which at these regs is safe and several times quicker.
    """
    a, b, costs = _problems(batch, n)

    def pot_in(dtype: type) -> Callable[[], Any] | None:
        p, q, matrices = (array.astype(dtype) for array in (a, b, costs))

        def solve(n_iter: int) -> Any:
            return ot.solve_batch(matrices, reg, p, q, n_iter, tol=0, method="sinkhorn").plan

        enough = _fewest_iterations(solve, a, b, most=512)
        return None if enough is None else lambda: solve(enough)

    rivals = [rival for rival in map(pot_in, (np.float64, np.float32)) if rival is not None]
    ours, *peers = race(
        [lambda: sinkhorn_stack(a, b, costs, reg, tol=TOL, n_jobs=1).plans, *rivals],
        ROUNDS,
        cpu_timed,
    )
    work = f"`sinkhorn_stack`, n = {n}, reg {reg:g}, a problem, against `ot.solve_batch`"
    yield speed_row(work, ours.seconds / batch, min(peer.seconds for peer in peers) / batch, 3)
    yield error_row("Its largest L1 marginal error", _marginal_error(ours.result, a, b), TOL)


def _numpy_sinkhorn(a: Any, b: Any, cost: Any, reg: float, n_iter: int) -> Any:
    """Return the plan after so many iterations of the textbook loop, which checks nothing."""
    kernel = np.exp(cost * (-1 / reg))
    v = b
    for _ in range(n_iter):
        u = a / kernel.dot(v)
        v = b / u.dot(kernel)
    kernel *= u[:, None]
    kernel *= v
    return kernel


def _one_sinkhorn_row(n: int, reg: float, repeats: int = 200) -> Row:
    """Race `sinkhorn` against a plain NumPy loop, on one problem."""
    a, b, costs = _problems(1, n)
    problem = (a[0], b[0], costs[0], reg)
    enough = _fewest_iterations(lambda n_iter: [_numpy_sinkhorn(*problem, n_iter)], a, b)
    assert enough is not None

    def repeat(solve: Callable[[], Any]) -> None:
        for _ in range(repeats):
            solve()

    ours, peer = race(
        [
            lambda: repeat(lambda: sinkhorn(*problem, tol=TOL).plan),
            lambda: repeat(lambda: _numpy_sinkhorn(*problem, enough)),
        ],
        ROUNDS,
        cpu_timed,
    )
    work = f"`sinkhorn`, n = {n}, reg {reg:g}, against {enough} iterations of a NumPy loop"
    return speed_row(work, ours.seconds / repeats, peer.seconds / repeats, 1)


def run() -> Iterator[Row]:
    """Yield the rows of the exact solvers, of `sinkhorn_stack`, and of one `sinkhorn`."""
    warnings.filterwarnings("ignore", module="ot")
    for n, batch in ((5, 2000), (10, 2000), (25, 500)):
        yield from _exact_rows(n, batch)
    for (n, batch), reg in itertools.product(((16, 1000), (32, 250), (64, 100)), (0.5, 0.05)):
        yield from _sinkhorn_stack_rows(n, batch, reg)
    for n, reg in itertools.product((64, 128, 256), (0.5, 0.05)):
        yield _one_sinkhorn_row(n, reg)
