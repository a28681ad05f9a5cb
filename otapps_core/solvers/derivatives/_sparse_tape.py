"""The scaling tape for a NeighborCost, whose products are too cheap to leave to NumPy's passes."""

from typing import Any

import numpy as np

from ..._scratch import Scratch, aligned_bytes
from ..._types import Reals
from ...costs._neighbors import NeighborKernel
from ...kernels.derivatives._sparse_barycenter import step_backward, step_forward
from ._tapes import ScalingTape

_memory = Scratch(aligned_bytes, keep_below=1 << 26)


class SparseTape(ScalingTape):
    """Takes up to `lanes` mixtures at a time, one to a SIMD lane: the last axis of each array."""

    def __init__(self, kernel: NeighborKernel, atoms: Reals, n_bins: int) -> None:
        super().__init__(kernel, atoms, n_bins)
        self.lanes = 64 // atoms.itemsize
        self._order, self._places, sides = kernel.by_degree
        sides = [(*side[:2], side[2].astype(atoms.dtype, copy=False)) for side in sides]
        atoms, over_first, self._sorted_logs = (
            x.take(self._order, axis=1) for x in (atoms, 1 / self._phi, self._log_phi)
        )
        self._shared = sides, kernel.constant, atoms, over_first

    def _to_lanes(self, rows: Reals) -> Reals:
        """Rows as lanes. Spare lanes are 0, so they add nothing to a gradient."""
        out = np.zeros((rows.shape[1], self.lanes), rows.dtype)
        out[:, : len(rows)] = rows.T
        return out

    def forward(self, weights: Reals, n_steps: int) -> tuple[Reals, list[Any]]:
        (k, n), later = self._atoms.shape, n_steps - 1
        raw = _memory.get(size := 64 * n * (4 + later * (1 + 3 * k)))
        memory = raw[:size].view(weights.dtype).reshape(-1, n, self.lanes)
        scratch, pair, inputs, record = np.split(memory, [2, 4, 4 + later])
        w, log_b = self._to_lanes(weights), pair[0]
        w[0, len(weights) :] = 1
        state = *self._shared, w, scratch, record.reshape(later, k, 3, n, -1)
        np.matmul(self._sorted_logs.T, w, out=log_b)
        for t, b in enumerate(inputs):
            if not step_forward(*state, t, np.exp(log_b, out=b), log_b, self._least):
                raise FloatingPointError
        rows = log_b.take(self._places, axis=0).T[: len(weights)]
        return np.ascontiguousarray(rows), [state, w, inputs, pair]

    def backward(self, weights: Reals, record: list[Any], d_log_b: Reals) -> tuple[Reals, Reals]:
        state, w, inputs, (d, earlier) = record
        self._to_lanes(d_log_b).take(self._order, axis=0, out=d, mode="clip")
        d_atoms, d_w = np.zeros((2, *self._atoms.shape), w.dtype), np.zeros(w.shape, w.dtype)
        for t in reversed(range(len(inputs))):
            step_backward(*state, t, inputs[t], d, earlier, d_atoms, d_w)  # type: ignore[call-arg]
            d, earlier = earlier, d
        d_atoms[1] += w @ d.T
        return d_atoms, (d_w + self._sorted_logs @ d).T[: len(weights)]

    def finish(self, summed: Reals) -> Reals:
        return super().finish(np.hstack(tuple(summed.take(self._places, axis=2))))
