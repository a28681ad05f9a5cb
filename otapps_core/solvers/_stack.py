"""Stacks of problems of one shape: their input, their result, and solving them in chunks."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._pool import run_tasks, single_threaded_blas, split
from .._types import Floats, Integers
from .._validation import marginals, real_array
from ..checks import count_threads, require_memory
from ..costs._dense import DenseCost
from ..pickling import Versioned
from ._transport import Transport

#: The costs in a chunk. Larger chunks spend less time in Python, and balance the threads worse.
_CHUNK_ENTRIES = 1 << 16
#: What a problem costs whatever its size, counted as so many more entries.
_ENTRIES_PER_PROBLEM = 64


@dataclass(frozen=True, eq=False, kw_only=True)
class TransportStack(Versioned):
    """The solutions of a stack of transport problems. It cannot be changed, nor can its arrays.

    Attributes
    ----------
    values : array of shape (batch,)
        The objective that the solver minimised, for each problem.
    transport_costs : array of shape (batch,)
        ⟨P, C⟩, the cost of each plan alone.
    plans : array of shape (batch, n, m)
        The plans.
    potentials : (f, g), arrays of shape (batch, n) and (batch, m)
        Dual variables in the cost's units, as in a `Transport`.
    converged : bool array of shape (batch,)
        Whether each problem met the tolerance.
    n_iter : int array of shape (batch,)
        Iterations; for `exact_stack`, pivots.
    residuals : array of shape (batch,)
        From `sinkhorn_stack`, the L1 error of each plan's marginals as a share of its mass. From
        `exact_stack`, a bound on the relative duality gap.

    Examples
    --------
    >>> from otapps_core import exact_stack
    >>> result = exact_stack(None, None, [[[1, 2], [3, 1]], [[4, 0], [0, 4]]])
    >>> result.values, result.plans.shape
    (array([1., 0.]), (2, 2, 2))
    """

    values: Floats
    transport_costs: Floats
    plans: Floats = field(repr=False)
    potentials: tuple[Floats, Floats] = field(repr=False)
    converged: NDArray[np.bool_]
    n_iter: Integers = field(repr=False)
    residuals: Floats = field(repr=False)
    _READ_ONLY: ClassVar[tuple[str, ...]] = (
        "values",
        "transport_costs",
        "plans",
        "potentials",
        "converged",
        "n_iter",
        "residuals",
    )

    def __post_init__(self) -> None:
        self._freeze()


class Problems(NamedTuple):
    """A stack's input, whose shapes are checked but whose numbers are not.

    Weights have a row for each problem or one row for all, or are None for uniform.
    """

    a: Floats | None
    b: Floats | None
    costs: NDArray[Any]

    def chunk(self, part: slice) -> "Problems":
        """Return some of the problems, with their costs as the kernels read them."""
        costs = np.ascontiguousarray(self.costs[part], np.float64)
        return Problems(_rows_of(self.a, part), _rows_of(self.b, part), costs)

    def checked(self, k: int) -> tuple[Floats, Floats, DenseCost]:
        """Validate problem k, and return its weights and its cost."""
        a, b, costs = self.chunk(slice(k, k + 1))
        cost = DenseCost(costs[0])
        cost.check()
        weights = marginals(None if a is None else a[0], None if b is None else b[0], cost.shape)
        return *weights, cost


class Outputs(NamedTuple):
    """The arrays that a kernel fills, with a row for each problem."""

    #: The value, the transport cost, the residual and the number of iterations.
    summaries: Floats
    f: Floats
    g: Floats
    plans: Floats

    def chunk(self, part: slice) -> "Outputs":
        """Return views of the rows of some problems."""
        return Outputs(self.summaries[part], self.f[part], self.g[part], self.plans[part])

    def store(self, k: int, result: Transport) -> None:
        """Fill problem k's rows from a general solver's result."""
        self.summaries[k] = result.value, result.transport_cost, result.residual, result.n_iter
        self.f[k], self.g[k] = result.potentials
        self.plans[k] = result.plan


def check_stack(a: ArrayLike | None, b: ArrayLike | None, costs: ArrayLike) -> Problems:
    """Check the shapes and the dtypes of a stack's arguments."""
    try:
        stacked = real_array(costs, "costs", 3)
    except ValueError as error:
        raise ValueError(f"{error} A stack's costs have shape (batch, n, m).") from None
    batch, n, m = stacked.shape
    if n == 0 or m == 0:
        raise ValueError(f"costs has shape {stacked.shape}. Each side needs at least one point.")
    return Problems(_check_weights(a, "a", batch, n), _check_weights(b, "b", batch, m), stacked)


def _check_weights(values: ArrayLike | None, name: str, batch: int, size: int) -> Floats | None:
    """Return one side's weights as a float64 matrix with one row, or one for each problem."""
    if values is None:
        return None
    weights = real_array(values, name, None)
    if weights.shape not in ((size,), (1, size), (batch, size)):
        raise ValueError(
            f"{name} has shape {weights.shape}. For these costs it must be ({size},), for all "
            f"the problems, or ({batch}, {size}), with a row for each."
        )
    return np.ascontiguousarray(weights, np.float64).reshape(-1, size)


def _rows_of(weights: Floats | None, part: slice) -> Floats | None:
    """Return the weights of some problems. None, or one row for all, is returned as it is."""
    if weights is None or len(weights) == 1:
        return weights
    return weights[part]


def solve_stack(
    problems: Problems,
    run_kernel: Callable[[Problems, Outputs], list[int]] | None,
    solve_one: Callable[[Floats, Floats, DenseCost], Transport],
    tol: float,
    n_jobs: int | None,
) -> TransportStack:
    """Solve a stack by `run_kernel`, and the problems that it declines by `solve_one`.

    Without a kernel, all go to `solve_one`. A residual of up to `tol` counts as converged.
    """
    batch, n, m = problems.costs.shape
    n_threads = count_threads(n_jobs)
    what = f"A stack of {batch:,} plans of {n:,} × {m:,}"
    require_memory(8 * batch * (n + 1) * (m + 1), what, "Solve it in parts.")
    outputs = Outputs(
        summaries=np.empty((batch, 4)),
        f=np.empty((batch, n)),
        g=np.empty((batch, m)),
        plans=np.empty((batch, n, m)),
    )

    if run_kernel is None:
        declined = list(range(batch))
    else:
        declined = _solve_in_chunks(problems, outputs, run_kernel, n_threads)
    if declined:
        _solve_separately(problems, outputs, declined, solve_one, n_threads)

    values, transport_costs, residuals, n_iter = outputs.summaries.T.copy()
    return TransportStack(
        values=values,
        transport_costs=transport_costs,
        plans=outputs.plans,
        potentials=(outputs.f, outputs.g),
        converged=residuals <= tol,
        n_iter=n_iter.astype(np.int64),
        residuals=residuals,
    )


def _solve_in_chunks(
    problems: Problems,
    outputs: Outputs,
    run_kernel: Callable[[Problems, Outputs], list[int]],
    n_threads: int,
) -> list[int]:
    """Run the kernel on chunks of the stack, on threads. Return the problems that it declined."""
    batch, n, m = problems.costs.shape

    def solve_chunk(part: slice) -> list[int]:
        return [part.start + k for k in run_kernel(problems.chunk(part), outputs.chunk(part))]

    parts = split(batch, 1 + _CHUNK_ENTRIES // (n * m + _ENTRIES_PER_PROBLEM))
    return [k for declined in run_tasks(solve_chunk, parts, n_threads) for k in declined]


def _solve_separately(
    problems: Problems,
    outputs: Outputs,
    positions: list[int],
    solve_one: Callable[[Floats, Floats, DenseCost], Transport],
    n_threads: int,
) -> None:
    """Solve some problems one by one, on threads, and raise the error of the first that fails."""
    errors: dict[int, Exception] = {}

    def solve(k: int) -> None:
        # Threads claim problems in order, so every one before a failed one is still tried.
        if errors and k > min(errors.copy()):
            return
        try:
            outputs.store(k, solve_one(*problems.checked(k)))
        except (ValueError, OverflowError) as error:
            errors[k] = error

    with single_threaded_blas():
        run_tasks(solve, positions, n_threads)
    if errors:
        first = min(errors)
        raise type(errors[first])(f"Problem {first}: {errors[first]}")
