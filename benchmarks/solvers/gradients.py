"""The dictionary-learning gradient against PyTorch autograd through the same dense iteration."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from scipy.spatial.distance import cdist

from otapps_core import NeighborCost, UnrolledBarycenter

from .._common import Row, error_row, race, speed_row

TOPICS, BATCH, REG = 10, 64, 0.2
# Words, steps and precision. The last is the topic model's own setting.
CASES = ((2000, 3, "float64"), (4000, 3, "float64"), (4000, 2, "float32"))


def autograd(kernel: Any, steps: int, atoms: Any, weights: Any, targets: Any) -> list[Any]:
    """Algorithm 5.1 for a batch of documents, and the KL loss."""
    atoms, weights = (
        torch.tensor(x, dtype=kernel.dtype, requires_grad=True) for x in (atoms, weights)
    )
    v = torch.ones(BATCH, TOPICS, len(kernel), dtype=kernel.dtype)
    for _ in range(steps):
        phi = (atoms / (v @ kernel.T)) @ kernel
        log_b = (weights[:, :, None] * phi.log()).sum(dim=1)
        v = log_b.exp()[:, None] / phi
    (-torch.tensor(targets, dtype=kernel.dtype) * log_b.log_softmax(dim=1)).sum().backward()
    return [atoms.grad.numpy(), weights.grad.numpy()]


def _compare(words: int, steps: int, dtype: str) -> Iterator[Row]:
    rng = np.random.default_rng(0)
    points = rng.normal(size=(words, 20))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    inputs = (
        rng.dirichlet(np.ones(words), TOPICS),
        rng.dirichlet(np.ones(TOPICS), BATCH),
        rng.multinomial(150, np.full(words, 1 / words), BATCH) / 150,
    )
    cost = cdist(points, points, "sqeuclidean")
    kernel = torch.tensor(np.exp(-cost / REG), dtype=getattr(torch, dtype))
    dense, sparse = (
        UnrolledBarycenter(c, REG, steps, dtype=dtype) for c in (cost, NeighborCost(points))
    )
    (peer, expected), (dense_time, found), (sparse_time, _) = race(
        [
            lambda: autograd(kernel, steps, *inputs),
            lambda: dense.loss_and_gradients(*inputs),
            lambda: sparse.loss_and_gradients(*inputs),
        ],
        rounds=3,
    )
    work = f"Dictionary gradient, {words:,} words, {steps} steps, {dtype}"
    yield speed_row(f"{work}, dense", dense_time, peer, 2)
    yield speed_row(f"{work}, sparse", sparse_time, peer, 20)
    if dtype == "float64":
        pairs = zip(found[1:], expected, strict=True)
        error = max(np.abs(x - y).max() / np.abs(y).max() for x, y in pairs)
        yield error_row("The dense one's largest relative difference", error, 1e-6)


def run() -> Iterator[Row]:
    for case in CASES:
        yield from _compare(*case)
