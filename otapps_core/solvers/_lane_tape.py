"""The scaling tape for a NeighborCost, whose products are too cheap to leave to NumPy's passes."""

import math
from typing import Any

import numpy as np

from .._scratch import Scratch, aligned_bytes
from .._types import Reals
from ..costs._neighbours import NeighborKernel
from ..kernels._lanes import backward, forward
from ._tapes import ScalingTape

_memory = Scratch(aligned_bytes, keep_below=1 << 26)


class LaneTape(ScalingTape):
    """Takes up to `lanes` mixtures at a time. Its arrays are (atoms, bins, mixtures)."""

    def __init__(self, kernel: NeighborKernel, atoms: Reals, n_bins: int) -> None:
        super().__init__(kernel, atoms, n_bins)
        self.lanes = 64 // atoms.itemsize
        sides = [(*side[:2], side[2].astype(atoms.dtype)) for side in kernel.sides]
        self._shared = sides, kernel.constant, atoms
        self._first = np.repeat(self._phi[:, :, None], self.lanes, axis=2)

    def _across(self, rows: Reals) -> Reals:
        """Rows as lanes. Spare lanes are 0, so they add nothing to a gradient."""
        out = np.zeros((rows.shape[1], self.lanes), rows.dtype)
        out[:, : len(rows)] = rows.T
        return out

    def push(self, weights: Reals, n_steps: int) -> tuple[Reals, list[Any]]:
        shape = (3 * n_steps - 2, *self._first.shape)
        raw = _memory.get(size := math.prod(shape) * weights.itemsize)
        carry, *arrays = raw[:size].view(weights.dtype).reshape(shape)
        w, before, record = self._across(weights), self._first, []
        w[0, len(weights) :] = 1
        log_b = self._log_phi.T @ w
        for step in range(n_steps - 1):
            b, (psi, phi, log_phi) = np.exp(log_b), arrays[3 * step : 3 * step + 3]
            largest = forward(*self._shared, b, before, psi, phi)
            if not (min(psi.min(), phi.min()) > self._least and largest < 1 / self._least):
                raise FloatingPointError
            log_b = np.einsum("snl,sl->nl", np.log(phi, out=log_phi), w)
            record.append((b, before, psi, phi, log_phi))
            before = phi
        return np.ascontiguousarray(log_b.T[: len(weights)]), [carry, w, *record]

    def pull(self, weights: Reals, record: list[Any], d_log_b: Reals) -> tuple[Reals, Reals]:
        (carry, w, *steps), d = record, self._across(d_log_b)
        d_atoms, d_w = np.zeros_like(self._atoms), np.zeros_like(w)
        carry[:] = 0
        for b, before, psi, phi, log_phi in reversed(steps):
            d_w += np.einsum("snl,nl->sl", log_phi, d)
            backward(*self._shared, b, before, psi, phi, w, d, carry, d_atoms)
            d = -carry.sum(axis=0)
        first = w @ d.T + carry @ np.ones(self.lanes, w.dtype)
        return np.hstack([d_atoms, first]), (d_w + self._log_phi @ d).T[: len(weights)]
