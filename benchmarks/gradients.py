"""The dictionary-learning gradient against PyTorch autograd through the same dense iteration."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from scipy.spatial.distance import cdist

from otapps_core import NeighborCost, UnrolledBarycenter

from ._common import Row, error_row, race, speed_row

WORDS, TOPICS, BATCH, STEPS, REG = 2000, 10, 64, 3, 0.2


def autograd(kernel: Any, atoms: Any, weights: Any, targets: Any) -> list[Any]:
    """Algorithm 5.1 for a batch of documents, and the KL loss."""
    atoms, weights = (
        torch.tensor(x, dtype=kernel.dtype, requires_grad=True) for x in (atoms, weights)
    )
    v = torch.ones(BATCH, TOPICS, WORDS, dtype=kernel.dtype)
    for _ in range(STEPS):
        phi = (atoms / (v @ kernel.T)) @ kernel
        log_b = (weights[:, :, None] * phi.log()).sum(dim=1)
        v = log_b.exp()[:, None] / phi
    (-torch.tensor(targets, dtype=kernel.dtype) * log_b.log_softmax(dim=1)).sum().backward()
    return [atoms.grad.numpy(), weights.grad.numpy()]


def run() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    points = rng.normal(size=(WORDS, 20))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    inputs = (
        rng.dirichlet(np.ones(WORDS), TOPICS),
        rng.dirichlet(np.ones(TOPICS), BATCH),
        rng.multinomial(150, np.full(WORDS, 1 / WORDS), BATCH) / 150,
    )
    cost = cdist(points, points, "sqeuclidean")
    for dtype in ("float64", "float32"):
        kernel = torch.tensor(np.exp(-cost / REG), dtype=getattr(torch, dtype))
        dense, sparse = (
            UnrolledBarycenter(form, REG, STEPS, dtype=dtype)
            for form in (cost, NeighborCost(points))
        )
        (peer, expected), (dense_time, found), (sparse_time, _) = race(
            [
                lambda kernel=kernel: autograd(kernel, *inputs),
                lambda model=dense: model.loss_and_gradients(*inputs),
                lambda model=sparse: model.loss_and_gradients(*inputs),
            ]
        )
        yield speed_row(f"Dictionary gradient, dense, {dtype}", dense_time, peer, 2)
        yield speed_row(f"Dictionary gradient, sparse, {dtype}", sparse_time, peer, 20)
        if dtype == "float64":
            pairs = zip(found[1:], expected, strict=True)
            error = max(np.abs(x - y).max() / np.abs(y).max() for x, y in pairs)
            yield error_row("Dense gradient, largest relative difference", error, 1e-6)
