"""A fixed number of barycenter steps, recorded so that they can be run backwards.

A step is u = atoms / Kv, b = Π (Kᵀu)^weights and v = b / Kᵀu. As in Schmitz et al. (2018), ψ is Kv
and φ is Kᵀu. Arrays have the shape (mixtures, atoms, bins), and `d_x` is the gradient in x.
"""

from typing import Any

import numpy as np

from ..._types import Floats, Reals
from ...costs._gibbs_kernel import Kernel, safe_log
from ..entropic._barycenter import require_connected


class ScalingTape:
    """The fast form. It raises FloatingPointError when its numbers near the dtype's limits.

    The first step starts from v = 1, so all mixtures share it.
    """

    def __init__(self, kernel: Kernel, atoms: Reals, n_bins: int) -> None:
        self._kernel = kernel
        self._atoms = atoms
        self._smallest_sum = 1e-11 if atoms.dtype == np.float32 else 1e-60
        self._first_psi = self._checked_product(np.ones((1, n_bins), atoms.dtype), False)
        self._first_phi = self._checked_product(atoms / self._first_psi, True)
        self._first_log_phi = np.log(self._first_phi)

    def forward(self, weights: Reals, n_steps: int) -> tuple[Reals, list[Any]]:
        """Return each mixture's log barycenter, and the record that `backward` needs."""
        log_b = weights @ self._first_log_phi
        phi = self._first_phi
        record = []
        for _ in range(n_steps - 1):
            v = np.exp(log_b)[:, None] / phi
            psi = self._checked_product(v, False)
            u = self._atoms / psi
            phi = self._checked_product(u, True)
            log_phi = np.log(phi)
            log_b = (weights[:, None] @ log_phi)[:, 0]
            record.append((v, psi, u, phi, log_phi))
        return log_b, record

    def backward(self, weights: Reals, record: list[Any], d_log_b: Reals) -> tuple[Reals, Reals]:
        """Return these mixtures' term of the sum that `finish` takes, and the weights' gradient."""
        d_atoms = np.zeros_like(self._atoms)
        d_weights = np.zeros_like(weights)
        minus_d_log_v = None
        for v, psi, u, phi, log_phi in reversed(record):
            d_weights += (log_phi @ d_log_b[:, :, None])[:, :, 0]
            # To save passes over memory, one array holds each gradient of the chain in turn.
            gradient: Reals = weights[:, :, None] * d_log_b[:, None]  # in log φ
            if minus_d_log_v is not None:
                gradient += minus_d_log_v
            gradient /= phi  # in φ
            gradient = self._product(gradient, False)  # in u
            gradient /= psi  # in the atoms
            d_atoms += gradient.sum(axis=0)
            gradient *= u  # in ψ, negated
            minus_d_log_v = self._product(gradient, True)
            minus_d_log_v *= v
            d_log_b = -minus_d_log_v.sum(axis=1)
        d_first_log_phi = weights.T @ d_log_b
        if minus_d_log_v is not None:
            d_first_log_phi += minus_d_log_v.sum(axis=0)
        return np.hstack([d_atoms, d_first_log_phi]), d_weights + d_log_b @ self._first_log_phi.T

    def finish(self, summed: Reals) -> Reals:
        """Return the atoms' gradient, by running the shared first step backwards once."""
        d_atoms, d_first_log_phi = np.hsplit(summed, [self._atoms.shape[1]])
        d_first_phi = (d_first_log_phi / self._first_phi).astype(self._atoms.dtype)
        return d_atoms + self._product(d_first_phi, False) / self._first_psi

    def _product(self, x: Reals, transpose: bool) -> Reals:
        """Apply K, or Kᵀ, along the last axis."""
        rows = self._kernel.product(x.reshape(-1, x.shape[-1]), transpose)
        return rows.reshape(*x.shape[:-1], -1)

    def _checked_product(self, x: Reals, transpose: bool) -> Reals:
        """Apply the kernel, and raise if underflow may have changed the result."""
        out = self._product(x, transpose)
        if not (out.min() > self._smallest_sum and x.max() < 1 / self._smallest_sum):
            raise FloatingPointError
        return out


class LogTape:
    """The log-domain form. It works at any reg, in float64, and is several times slower."""

    def __init__(self, kernel: Kernel, atoms: Reals, n_bins: int) -> None:
        self._kernel = kernel
        self._log_atoms = safe_log(atoms.astype(float))
        self._n_bins = n_bins

    def forward(self, weights: Reals, n_steps: int) -> tuple[Reals, list[Any]]:
        """Return each mixture's log barycenter, and the record that `backward` needs."""
        log_v = np.zeros((*weights.shape, self._n_bins))
        record = []
        for _ in range(n_steps):
            log_psi = require_connected(self._log_product(log_v, False))
            log_phi = require_connected(self._log_product(self._log_atoms - log_psi, True))
            log_b = (weights[:, None] @ log_phi)[:, 0]
            record.append((log_v, log_psi, log_phi))
            log_v = log_b[:, None] - log_phi
        return log_b, record

    def backward(self, weights: Reals, record: list[Any], d_log_b: Reals) -> tuple[Reals, Reals]:
        """Return these mixtures' term of the atoms' gradient, and the weights' gradient."""
        d_atoms = np.zeros(self._log_atoms.shape)
        d_weights = np.zeros(weights.shape)
        minus_d_log_v = np.zeros_like(record[0][0])
        for log_v, log_psi, log_phi in reversed(record):
            d_weights += (log_phi @ d_log_b[:, :, None])[:, :, 0]
            d_log_phi = weights[:, :, None] * d_log_b[:, None] + minus_d_log_v
            d_atoms_by_mixture = self._signed_product(d_log_phi, -log_phi, -log_psi, False)
            d_atoms += d_atoms_by_mixture.sum(axis=0)
            log_u = self._log_atoms - log_psi
            minus_d_log_v = self._signed_product(d_atoms_by_mixture, log_u, log_v, True)
            d_log_b = -minus_d_log_v.sum(axis=1)
        return d_atoms, d_weights

    def finish(self, summed: Reals) -> Reals:
        """Return the atoms' gradient, which is the sum of `backward`'s terms as it is."""
        return summed

    def _log_product(self, logs: Any, transpose: bool) -> Floats:
        """Apply K, or Kᵀ, along the last axis, in the log domain."""
        rows = self._kernel.log_product(logs.reshape(-1, logs.shape[-1]), transpose)
        return rows.reshape(*logs.shape[:-1], -1)

    def _signed_product(self, x: Reals, inner: Reals, outer: Reals, transpose: bool) -> Reals:
        """Return exp(outer) · K (x · exp(inner)), from the logs of x's two signed parts."""
        positive = self._log_product(safe_log(np.maximum(x, 0)) + inner, transpose)
        negative = self._log_product(safe_log(np.maximum(-x, 0)) + inner, transpose)
        return np.exp(np.minimum(positive + outer, 600)) - np.exp(np.minimum(negative + outer, 600))
