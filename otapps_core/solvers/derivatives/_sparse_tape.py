"""The scaling tape for a NeighborCost, whose products are too cheap to leave to NumPy's passes."""

from typing import Any

import numpy as np

from ..._scratch import Scratch, aligned_bytes
from ..._types import Reals
from ...costs._neighbors import NeighborKernel
from ...kernels.derivatives._sparse_barycenter import step_backward, step_forward
from ._tapes import ScalingTape

_scratch = Scratch(aligned_bytes, keep_below=1 << 26)
#: The width of an AVX-512 register.
_VECTOR_BYTES = 64


class SparseTape(ScalingTape):
    """Takes up to `lanes` mixtures at a time, one to a SIMD lane: the last axis of each array.

    Inside, the bins are in the kernel's order by degree.
    """

    def __init__(self, kernel: NeighborKernel, atoms: Reals, n_bins: int) -> None:
        super().__init__(kernel, atoms, n_bins)
        self.lanes = _VECTOR_BYTES // atoms.itemsize
        self._order, self._inverse_order, sparse_parts = kernel.by_degree
        self._ordered_log_phi = self._first_log_phi.take(self._order, axis=1)
        #: The first arguments of both compiled steps.
        self._constants = (
            [
                (starts, columns, values.astype(atoms.dtype, copy=False))
                for starts, columns, values in sparse_parts
            ],
            kernel.constant,
            atoms.take(self._order, axis=1),
            (1 / self._first_phi).take(self._order, axis=1),
        )

    def forward(self, weights: Reals, n_steps: int) -> tuple[Reals, list[Any]]:
        n_atoms, n_bins = self._atoms.shape
        n_recorded = n_steps - 1
        n_bytes = _VECTOR_BYTES * n_bins * (4 + n_recorded * (1 + 3 * n_atoms))
        memory = _scratch.get(n_bytes)[:n_bytes].view(weights.dtype).reshape(-1, n_bins, self.lanes)
        workspace, buffers, barycenters, steps = np.split(memory, [2, 4, 4 + n_recorded])
        steps = steps.reshape(n_recorded, n_atoms, 3, n_bins, -1)
        lane_weights = self._to_lanes(weights)
        lane_weights[0, len(weights) :] = 1  # a spare lane must hold a valid mixture
        arguments = (*self._constants, lane_weights, workspace, steps)

        log_b = buffers[0]
        np.matmul(self._ordered_log_phi.T, lane_weights, out=log_b)
        for step, b in enumerate(barycenters):
            np.exp(log_b, out=b)
            if not step_forward(*arguments, step, b, log_b, self._smallest_sum):
                raise FloatingPointError
        rows = log_b.take(self._inverse_order, axis=0).T[: len(weights)]
        return np.ascontiguousarray(rows), [arguments, lane_weights, barycenters, buffers]

    def backward(self, weights: Reals, record: list[Any], d_log_b: Reals) -> tuple[Reals, Reals]:
        arguments, lane_weights, barycenters, buffers = record
        gradient, previous = buffers
        self._to_lanes(d_log_b).take(self._order, axis=0, out=gradient, mode="clip")
        d_atoms = np.zeros((2, *self._atoms.shape), lane_weights.dtype)
        d_weights = np.zeros(lane_weights.shape, lane_weights.dtype)
        for step in reversed(range(len(barycenters))):
            outputs = (previous, d_atoms, d_weights)
            step_backward(*arguments, step, barycenters[step], gradient, *outputs)  # type: ignore[call-arg]
            gradient, previous = previous, gradient
        d_atoms[1] += lane_weights @ gradient.T
        return d_atoms, (d_weights + self._ordered_log_phi @ gradient).T[: len(weights)]

    def finish(self, summed: Reals) -> Reals:
        later_steps, first_step = summed.take(self._inverse_order, axis=2)
        return super().finish(np.hstack([later_steps, first_step]))

    def _to_lanes(self, rows: Reals) -> Reals:
        """Transpose rows into lanes. Spare lanes are 0, so they add nothing to a gradient."""
        out = np.zeros((rows.shape[1], self.lanes), rows.dtype)
        out[:, : len(rows)] = rows.T
        return out
