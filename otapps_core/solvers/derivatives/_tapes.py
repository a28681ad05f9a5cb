"""A fixed number of barycenter steps, recorded so that they can be run backwards.

Arrays are (mixtures, atoms, bins). The first step starts from V = 1, so all mixtures share it.
`backward` takes the gradient in log b to a part of the atoms' gradient and to the weights';
`finish` completes the former from the sum of its parts.
"""

from typing import Any

import numpy as np

from ..._types import Floats, Reals
from ...costs._gibbs_kernel import Kernel, safe_log
from ..entropic._barycenter import require_connected


class ScalingTape:
    """The fast form. It raises FloatingPointError when its numbers near the dtype's limits."""

    def __init__(self, kernel: Kernel, atoms: Reals, n_bins: int) -> None:
        self._kernel, self._atoms = kernel, atoms
        self._least = 1e-11 if atoms.dtype == np.float32 else 1e-60
        self._psi = self._positive(np.ones((1, n_bins), atoms.dtype), False)
        self._phi = self._positive(atoms / self._psi, True)
        self._log_phi = np.log(self._phi)

    def _product(self, x: Reals, transpose: bool) -> Reals:
        return self._kernel.product(x.reshape(-1, x.shape[-1]), transpose).reshape(
            *x.shape[:-1], -1
        )

    def _positive(self, x: Reals, transpose: bool) -> Reals:
        out = self._product(x, transpose)
        if not (out.min() > self._least and x.max() < 1 / self._least):
            raise FloatingPointError
        return out

    def forward(self, weights: Reals, n_steps: int) -> tuple[Reals, list[Any]]:
        log_b, phi, record = weights @ self._log_phi, self._phi, []
        for _ in range(n_steps - 1):
            v = np.exp(log_b)[:, None] / phi
            psi = self._positive(v, False)
            u = self._atoms / psi
            phi = self._positive(u, True)
            log_phi = np.log(phi)
            log_b = (weights[:, None] @ log_phi)[:, 0]
            record.append((v, psi, u, phi, log_phi))
        return log_b, record

    def backward(self, weights: Reals, record: list[Any], d_log_b: Reals) -> tuple[Reals, Reals]:
        d_atoms, d_weights, carry = np.zeros_like(self._atoms), np.zeros_like(weights), None
        for v, psi, u, phi, log_phi in reversed(record):
            d_weights += (log_phi @ d_log_b[:, :, None])[:, :, 0]
            d: Reals = weights[:, :, None] * d_log_b[:, None]
            if carry is not None:
                d += carry
            d /= phi
            d = self._product(d, False)
            d /= psi
            d_atoms += d.sum(axis=0)
            d *= u
            carry = self._product(d, True)  # times v, it is minus the gradient in log v
            carry *= v
            d_log_b = -carry.sum(axis=1)
        first = weights.T @ d_log_b
        if carry is not None:
            first += carry.sum(axis=0)
        return np.hstack([d_atoms, first]), d_weights + d_log_b @ self._log_phi.T

    def finish(self, summed: Reals) -> Reals:
        """The first step is shared, so it is run backwards once, on the sum over all mixtures."""
        later, first = np.hsplit(summed, [self._atoms.shape[1]])
        d = (first / self._phi).astype(self._atoms.dtype)
        return later + self._product(d, False) / self._psi


class LogTape:
    """The same at any reg, in float64 and several times slower."""

    def __init__(self, kernel: Kernel, atoms: Reals, n_bins: int) -> None:
        self._kernel, self._log_atoms, self._n_bins = kernel, safe_log(atoms.astype(float)), n_bins

    def _logs(self, y: Any, transpose: bool) -> Floats:
        flat = self._kernel.log_product(y.reshape(-1, y.shape[-1]), transpose)
        return flat.reshape(*y.shape[:-1], -1)

    def _signed(self, d: Reals, inner: Reals, outer: Reals, transpose: bool) -> Reals:
        """exp(outer) · K (d · exp(inner)), from the logs of its positive and negative parts."""
        up, down = (self._logs(safe_log(np.maximum(x, 0)) + inner, transpose) for x in (d, -d))
        return np.exp(np.minimum(up + outer, 600)) - np.exp(np.minimum(down + outer, 600))

    def forward(self, weights: Reals, n_steps: int) -> tuple[Reals, list[Any]]:
        y, record = np.zeros((*weights.shape, self._n_bins)), []
        for _ in range(n_steps):
            log_psi = require_connected(self._logs(y, False))
            log_phi = require_connected(self._logs(self._log_atoms - log_psi, True))
            log_b = (weights[:, None] @ log_phi)[:, 0]
            record.append((y, log_psi, log_phi))
            y = log_b[:, None] - log_phi
        return log_b, record

    def backward(self, weights: Reals, record: list[Any], d_log_b: Reals) -> tuple[Reals, Reals]:
        d_atoms, d_weights = np.zeros(self._log_atoms.shape), np.zeros(weights.shape)
        carry = np.zeros_like(record[0][0])
        for y, log_psi, log_phi in reversed(record):
            d_weights += (log_phi @ d_log_b[:, :, None])[:, :, 0]
            d = self._signed(
                weights[:, :, None] * d_log_b[:, None] + carry, -log_phi, -log_psi, False
            )
            d_atoms += d.sum(axis=0)
            carry = self._signed(d, self._log_atoms - log_psi, y, True)
            d_log_b = -carry.sum(axis=1)
        return d_atoms, d_weights

    def finish(self, summed: Reals) -> Reals:
        return summed
