"""Barycenters as a differentiable function of their atoms and weights."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ..._pool import run_tasks, single_threaded_blas, split
from ..._types import Floats, Integers, Reals
from ..._validation import real_array, require_finite, simplex_rows
from ...checks import count_threads, require_choice, require_count, require_memory, require_positive
from ...costs._convert import CostLike, as_cost
from ...costs._gibbs_kernel import BlockKernel
from ...costs._neighbors import NeighborKernel
from ...pickling import State, Versioned
from ._sparse_tape import SparseTape
from ._tapes import LogTape, ScalingTape

#: What is computed from a chunk of barycenters. It is given the chunk's rows, the barycenters and
#: their logs. It returns a result for each row, and the gradient in the unnormalised logs, or None.
_Head = Callable[[slice, Reals, Reals], tuple[Reals, Reals | None]]
#: The numbers in a chunk. A dense kernel is read once for many rows; else they should fit in cache.
_DENSE_CHUNK_ENTRIES = 1 << 21
_CHUNK_ENTRIES = 1 << 17
#: Work on more numbers than this is worth two threads.
_MAX_SERIAL_ENTRIES = 1 << 16
#: How many chunks are run before their gradients in the atoms are summed and freed.
_CHUNKS_AT_ONCE = 32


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
        Threads. Results do not depend on it.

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
        self.shape = cost.shape
        self._n_steps = require_count(n_steps, "n_steps")
        self._dtype = np.dtype(dtype)
        self._threads = count_threads(n_jobs)
        self._cost = cost.source
        self._reg = require_positive(reg, "reg")
        self._kernel = cost.kernel(self._reg, False, 1)

    def _to_state(self, attributes: State) -> State:
        del attributes["_kernel"]
        return attributes

    def _from_state(self, state: State) -> State:
        return state | {"_kernel": as_cost(state["cost"]).kernel(state["reg"], False, 1)}

    def __call__(self, atoms: ArrayLike, weights: ArrayLike) -> Floats:
        """Compute the barycenter of the atoms for each row of weights.

        Parameters
        ----------
        atoms : array of shape (k, n)
            One histogram a row.
        weights : array of shape (n_mixtures, k)
            One mixture of the atoms a row.

        Returns
        -------
        array of shape (n_mixtures, m)
            The barycenters.
        """
        atoms, weights = self._check_inputs(atoms, weights)
        barycenters, _, _ = self._run(atoms, weights, lambda rows, b, log_b: (b, None))
        return barycenters

    def vjp(
        self, atoms: ArrayLike, weights: ArrayLike, cotangent: ArrayLike
    ) -> tuple[Floats, Floats]:
        """Compute the gradients of ⟨cotangent, barycenters⟩.

        Parameters
        ----------
        atoms : array of shape (k, n)
            One histogram a row.
        weights : array of shape (n_mixtures, k)
            One mixture of the atoms a row.
        cotangent : array of shape (n_mixtures, m)
            The gradient of your function in the barycenters.

        Returns
        -------
        d_atoms : array of shape (k, n)
            The gradient in the atoms.
        d_weights : array of shape (n_mixtures, k)
            The gradient in the weights.
        """
        atoms, weights = self._check_inputs(atoms, weights)
        d_barycenters = real_array(cotangent, "cotangent", 2)
        self._require_output_shape(d_barycenters, "cotangent", len(weights))
        require_finite(d_barycenters, "cotangent")

        def head(rows: slice, b: Reals, log_b: Reals) -> tuple[Reals, Reals]:
            return np.zeros(len(b)), _softmax_vjp(b, d_barycenters[rows])

        _, d_atoms, d_weights = self._run(atoms, weights, head)
        return d_atoms, d_weights

    def loss_and_gradients(
        self, atoms: ArrayLike, weights: ArrayLike, targets: Any, loss: str = "kl"
    ) -> tuple[Floats, Floats, Floats]:
        """Compute each barycenter's loss against its target, and the gradients of their sum.

        Parameters
        ----------
        atoms : array of shape (k, n)
            One histogram a row.
        weights : array of shape (n_mixtures, k)
            One mixture of the atoms a row.
        targets : array or SciPy sparse array of shape (n_mixtures, m)
            The histograms to fit. Each row is scaled to sum to 1.
        loss : {"kl", "squared"}
            KL(target | barycenter), or the squared Euclidean distance.

        Returns
        -------
        losses : array of shape (n_mixtures,)
            The loss of each mixture.
        d_atoms : array of shape (k, n)
            The gradient of their sum in the atoms.
        d_weights : array of shape (n_mixtures, k)
            The gradient of their sum in the weights.
        """
        require_choice(loss, "loss", ("kl", "squared"))
        atoms, weights = self._check_inputs(atoms, weights)
        row_starts, columns, values = self._check_targets(targets, len(weights))

        def head(rows: slice, b: Reals, log_b: Reals) -> tuple[Reals, Reals]:
            starts = row_starts[rows.start : rows.stop + 1]
            entries = slice(starts[0], starts[-1])
            target = values[entries]
            support = (np.repeat(np.arange(len(b)), np.diff(starts)), columns[entries])
            residual = b.copy()
            residual[support] -= target
            if loss == "squared":
                return np.einsum("ij,ij->i", residual, residual), _softmax_vjp(b, 2 * residual)
            kl_terms = target * (np.log(target) - log_b[support])
            return np.add.reduceat(kl_terms, starts[:-1] - starts[0]), residual

        return self._run(atoms, weights, head)

    def _check_inputs(self, atoms: ArrayLike, weights: ArrayLike) -> tuple[Floats, Floats]:
        """Validate the atoms and the weights, and scale each of their rows to sum to 1."""
        atoms = simplex_rows(atoms, "atoms", self.shape[0], "row of the cost")
        return atoms, simplex_rows(weights, "weights", len(atoms), "atom")

    def _check_targets(self, targets: Any, n_rows: int) -> tuple[Integers, Integers, Floats]:
        """Validate the targets, and return the arrays of a CSR matrix whose rows sum to 1."""
        from scipy.sparse import csr_array, issparse

        if not issparse(targets):
            targets = real_array(targets, "targets", 2)
        self._require_output_shape(targets, "targets", n_rows)
        matrix = csr_array(targets, dtype=np.float64, copy=True)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        sizes = np.diff(matrix.indptr)
        if not (sizes.all() and 0 < matrix.data.min() <= matrix.data.max() < np.inf):
            raise ValueError("Each row of targets must be finite, not negative, and not all 0.")
        totals = np.add.reduceat(matrix.data, matrix.indptr[:-1])
        return matrix.indptr, matrix.indices, matrix.data / np.repeat(totals, sizes)

    def _require_output_shape(self, array: Any, name: str, n_rows: int) -> None:
        """Raise unless an array has the shape of `n_rows` barycenters."""
        expected = (n_rows, self.shape[1])
        if array.shape != expected:
            raise ValueError(f"{name} has shape {array.shape}. Expected {expected}.")

    def _run(self, atoms: Floats, weights: Floats, head: _Head) -> tuple[Floats, Floats, Floats]:
        """Return the head's results and both gradients, from the fastest form that is in range."""
        with single_threaded_blas():
            for dtype in dict.fromkeys((self._dtype, np.dtype(float))):
                with suppress(FloatingPointError):
                    tape = self._scaling_tape(atoms.astype(dtype))
                    return self._run_tape(tape, weights.astype(dtype), head)
            return self._run_tape(LogTape(self._kernel, atoms, self.shape[1]), weights, head)

    def _scaling_tape(self, atoms: Reals) -> ScalingTape:
        """Return the scaling-form tape that suits the kernel."""
        if isinstance(self._kernel, NeighborKernel) and self._n_steps > 1:
            return SparseTape(self._kernel, atoms, self.shape[1])
        return ScalingTape(self._kernel, atoms, self.shape[1])

    def _run_tape(
        self, tape: ScalingTape | LogTape, weights: Reals, head: _Head
    ) -> tuple[Floats, Floats, Floats]:
        """Run a tape forwards and backwards over chunks of the mixtures, on threads."""

        def run_chunk(rows: slice) -> tuple[Reals, Any, Reals]:
            log_b, record = tape.forward(weights[rows], self._n_steps)
            result, d_log_b = head(rows, *_softmax(log_b))
            if d_log_b is None:
                return result, 0, np.zeros_like(weights[rows])
            return result, *tape.backward(weights[rows], record, d_log_b)

        chunks, n_threads = self._plan_chunks(tape, *weights.shape)
        results = []
        d_weights = []
        d_atoms = np.zeros(())
        for group in split(len(chunks), _CHUNKS_AT_ONCE):
            for result, atoms_term, weights_rows in run_tasks(run_chunk, chunks[group], n_threads):
                results.append(result)
                d_weights.append(weights_rows)
                d_atoms = d_atoms + atoms_term
        if d_atoms.ndim:
            d_atoms = np.asarray(tape.finish(d_atoms), float)
        return np.concatenate(results, dtype=float), d_atoms, np.concatenate(d_weights, dtype=float)

    def _plan_chunks(
        self, tape: ScalingTape | LogTape, n_mixtures: int, n_atoms: int
    ) -> tuple[list[slice], int]:
        """Split the mixtures into chunks, and count the threads whose records fit in memory."""
        entries_per_mixture = max(self.shape) * (n_atoms if self._n_steps > 1 else 1)
        if isinstance(tape, SparseTape):
            size = tape.lanes
        else:
            is_dense = isinstance(self._kernel, BlockKernel)
            size = 1 + (_DENSE_CHUNK_ENTRIES if is_dense else _CHUNK_ENTRIES) // entries_per_mixture
            if self._n_steps == 1:  # each chunk also returns a row of gradient for each atom
                size = max(size, 8 * n_atoms)
            if n_mixtures * entries_per_mixture > _MAX_SERIAL_ENTRIES:
                size = min(size, (n_mixtures + 1) // 2)
        record_bytes = 40 * self._n_steps * size * entries_per_mixture
        what = f"A record of {self._n_steps:,} barycenter steps"
        n_records = require_memory(record_bytes, what, "Use fewer steps or atoms.")
        return split(n_mixtures, size), min(self._threads, n_records)


def _softmax(logits: Reals) -> tuple[Reals, Reals]:
    """Return exp(logits) with each row scaled to sum to 1, and the log of that."""
    logs = logits - logits.max(axis=1, keepdims=True)
    values = np.exp(logs)
    totals = values.sum(axis=1, keepdims=True)
    values /= totals
    logs -= np.log(totals)
    return values, logs


def _softmax_vjp(b: Reals, gradient: Reals) -> Reals:
    """Turn a gradient in b = softmax(logits) into the gradient in the logits."""
    weighted = (b * gradient).astype(b.dtype, copy=False)
    return weighted - b * weighted.sum(axis=1, keepdims=True)
