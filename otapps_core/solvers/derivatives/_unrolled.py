"""Barycenters as a differentiable function of their atoms and weights."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ..._pool import run_tasks, single_threaded_blas, split
from ...checks import count_threads
from ..._types import Floats, Integers, Reals
from ..._validation import real_array, require_finite, simplex_rows
from ...checks import require_choice, require_count, require_memory, require_positive
from ...costs._convert import CostLike
from ...costs._convert import as_cost
from ...costs._gibbs_kernel import BlockKernel
from ...costs._neighbors import NeighborKernel
from ...pickling import State, Versioned
from ._sparse_tape import SparseTape
from ._tapes import LogTape, ScalingTape

#: Given some rows' numbers, barycenters and their logs: a result, and the gradient in those logs
#: before they were scaled to sum to 1.
_Head = Callable[[slice, Reals, Reals], tuple[Reals, Reals | None]]


class UnrolledBarycenter(Versioned):
    """`n_steps` of the barycenter iteration, for many mixtures of one set of atoms.

    This is the model that Wasserstein dictionary learning fits. Its gradients are in reverse
    mode, and exact for those steps. Each output is scaled to sum to 1, and so is each row of the
    inputs; gradients are taken at the scaled inputs.

    Parameters
    ----------
    cost : array of shape (n, m), PointCost, GridCost or NeighborCost
        From the atoms' bins to the barycenter's.
    reg : float
        The weight of the entropy, in the cost's units.
    n_steps : int
        How many iterations are run, and differentiated.
    dtype : float64 or float32
        Where its range is not enough, the work moves to float64 and then to the log domain.
    n_jobs : int, optional
        Results do not depend on it.

    References
    ----------
    - Schmitz et al. (2018). Wasserstein dictionary learning.
    - Xie (2025). Deriving the gradients of some popular optimal transport algorithms.

    Examples
    --------
    >>> from otapps_core import GridCost
    >>> model = UnrolledBarycenter(GridCost(3), reg=0.1, n_steps=3)
    >>> model([[1, 0, 0], [0, 0, 1]], [[0.5, 0.5], [1, 0]]).round(2)
    array([[0., 1., 0.],
           [1., 0., 0.]])
    """

    _STORED_AS: ClassVar = {f"_{x}": x for x in ("cost", "reg", "n_steps", "dtype", "threads")}

    def __init__(
        self,
        cost: CostLike,
        reg: float,
        n_steps: int,
        *,
        dtype: DTypeLike = np.float64,
        n_jobs: int | None = None,
    ) -> None:
        cost = as_cost(cost)
        cost.check()
        require_choice(np.dtype(dtype).name, "dtype", ("float64", "float32"))
        self.shape, self._n_steps = cost.shape, require_count(n_steps, "n_steps")
        self._dtype, self._threads = np.dtype(dtype), count_threads(n_jobs)
        self._cost, self._reg = cost.source, require_positive(reg, "reg")
        self._kernel = cost.kernel(self._reg, False, 1)

    def _to_state(self, attributes: State) -> State:
        del attributes["_kernel"]
        return attributes

    def _from_state(self, state: State) -> State:
        return state | {"_kernel": as_cost(state["cost"]).kernel(state["reg"], False, 1)}

    def __call__(self, atoms: ArrayLike, weights: ArrayLike) -> Floats:
        """The barycenter of the `atoms` (k, n) for each row of `weights` (rows, k)."""
        return self._run(*self._check(atoms, weights), lambda _, b, log_b: (b, None))[0]

    def vjp(
        self, atoms: ArrayLike, weights: ArrayLike, cotangent: ArrayLike
    ) -> tuple[Floats, Floats]:
        """The gradients of ⟨cotangent, barycenters⟩ in the atoms and in the weights."""
        atoms, weights = self._check(atoms, weights)
        given = self._rows(real_array(cotangent, "cotangent", 2), "cotangent", len(weights))
        require_finite(given, "cotangent")
        return self._run(
            atoms, weights, lambda part, b, _: (b[:, 0], _softmax_vjp(b, given[part]))
        )[1:]

    def loss_and_gradients(
        self, atoms: ArrayLike, weights: ArrayLike, targets: Any, loss: str = "kl"
    ) -> tuple[Floats, Floats, Floats]:
        """Each row's loss against its target, and the gradients of their sum.

        `targets` is dense or sparse, and its rows are scaled to sum to 1. `loss` is "kl" for
        KL(target | barycenter), or "squared" for the squared Euclidean distance.
        """
        require_choice(loss, "loss", ("kl", "squared"))
        atoms, weights = self._check(atoms, weights)
        starts, columns, shares = self._targets(targets, len(weights))

        def head(part: slice, b: Reals, log_b: Reals) -> tuple[Reals, Reals]:
            own = starts[part.start : part.stop + 1]
            y = shares[own[0] : own[-1]]
            at = np.repeat(np.arange(len(b)), np.diff(own)), columns[own[0] : own[-1]]
            gap = b.copy()
            gap[at] -= y
            if loss == "squared":
                return np.einsum("ij,ij->i", gap, gap), _softmax_vjp(b, 2 * gap)
            return np.add.reduceat(y * (np.log(y) - log_b[at]), own[:-1] - own[0]), gap

        return self._run(atoms, weights, head)

    def _check(self, atoms: ArrayLike, weights: ArrayLike) -> tuple[Floats, Floats]:
        checked = simplex_rows(atoms, "atoms", self.shape[0], "row of the cost")
        return checked, simplex_rows(weights, "weights", len(checked), "atom")

    def _targets(self, targets: Any, n_rows: int) -> tuple[Integers, Integers, Floats]:
        """The non-zero entries, as CSR arrays whose rows sum to 1."""
        from scipy.sparse import csr_array, issparse

        given = targets if issparse(targets) else real_array(targets, "targets", 2)
        rows = csr_array(self._rows(given, "targets", n_rows), dtype=np.float64, copy=True)
        rows.sum_duplicates()
        rows.eliminate_zeros()
        sizes = np.diff(rows.indptr)
        if not (sizes.all() and 0 < rows.data.min() <= rows.data.max() < np.inf):
            raise ValueError("Each row of targets must be finite, not negative, and not all 0.")
        totals = np.add.reduceat(rows.data, rows.indptr[:-1])
        return rows.indptr, rows.indices, rows.data / np.repeat(totals, sizes)

    def _rows(self, rows: Any, name: str, n_rows: int) -> Any:
        if rows.shape != (n_rows, self.shape[1]):
            raise ValueError(f"{name} has shape {rows.shape}. Expected {(n_rows, self.shape[1])}.")
        return rows

    def _run(self, atoms: Floats, weights: Floats, head: _Head) -> tuple[Floats, Floats, Floats]:
        with single_threaded_blas():
            for dtype in dict.fromkeys((self._dtype, np.dtype(float))):
                with suppress(FloatingPointError):
                    tape = self._scaling_tape(atoms.astype(dtype))
                    return self._run_tape(tape, weights.astype(dtype), head)
            return self._run_tape(LogTape(self._kernel, atoms, self.shape[1]), weights, head)

    def _scaling_tape(self, atoms: Reals) -> ScalingTape:
        if isinstance(self._kernel, NeighborKernel) and self._n_steps > 1:
            return SparseTape(self._kernel, atoms, self.shape[1])
        return ScalingTape(self._kernel, atoms, self.shape[1])

    def _run_tape(
        self, tape: ScalingTape | LogTape, weights: Reals, head: _Head
    ) -> tuple[Floats, Floats, Floats]:
        def run_chunk(part: slice) -> tuple[Reals, Any, Reals]:
            log_b, record = tape.forward(weights[part], self._n_steps)
            log_b = log_b - log_b.max(axis=1, keepdims=True)
            b = np.exp(log_b)
            totals = b.sum(axis=1, keepdims=True)
            b /= totals
            log_b -= np.log(totals)
            result, d = head(part, b, log_b)
            if d is None:
                return result, 0, weights[part]
            return result, *tape.backward(weights[part], record, d)

        # A dense kernel is read once for many rows; otherwise a chunk should stay in cache.
        width = max(self.shape) * (weights.shape[1] if self._n_steps > 1 else 1)
        size = 1 + ((1 << 21) if isinstance(self._kernel, BlockKernel) else (1 << 17)) // width
        if self._n_steps == 1:  # each chunk also returns a row of gradient for each atom
            size = max(size, 8 * weights.shape[1])
        size = min(size, -(-len(weights) // 2)) if len(weights) * width > 1 << 16 else size
        size = tape.lanes if isinstance(tape, SparseTape) else size
        what = f"A record of {self._n_steps:,} barycenter steps"
        fit = require_memory(40 * self._n_steps * size * width, what, "Use fewer steps or atoms.")
        parts, results, d_weights, d_atoms = split(len(weights), size), [], [], np.zeros(())
        for group in split(len(parts), 32):  # so that few copies of the atoms' gradient are alive
            for result, by_atom, by_weight in run_tasks(
                run_chunk, parts[group], min(self._threads, fit)
            ):
                results.append(result)
                d_weights.append(by_weight)
                d_atoms = d_atoms + by_atom
        d_atoms = np.asarray(tape.finish(d_atoms), float) if d_atoms.ndim else d_atoms
        return np.concatenate(results, dtype=float), d_atoms, np.concatenate(d_weights, dtype=float)


def _softmax_vjp(b: Reals, gradient: Reals) -> Reals:
    """From a gradient in b to the one in its logs, before it was scaled to sum to 1."""
    weighted = (b * gradient).astype(b.dtype, copy=False)
    return weighted - b * weighted.sum(axis=1, keepdims=True)
