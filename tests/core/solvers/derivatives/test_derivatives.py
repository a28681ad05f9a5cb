"""Every Jacobian and reverse-mode product against finite differences."""

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.special import logsumexp, rel_entr, xlogy

from otapps_core import (
    GridCost,
    NeighborCost,
    UnrolledBarycenter,
    barycenter,
    barycenter_jacobian,
    sinkhorn,
    sinkhorn_gradients,
    sinkhorn_jacobian,
    sinkhorn_vjp,
)
from otapps_core.costs._convert import as_cost
from otapps_core.kernels.costs._packed import pack, packed_product


def simplex(rng, *shape):
    drawn = rng.random(shape) + 0.2
    return drawn / drawn.sum(axis=-1, keepdims=True)


def differences(function, x, step=1e-6):
    """The Jacobian by central differences, with the input's axes last."""
    moves = step * np.eye(x.size).reshape(-1, *x.shape)
    columns = np.array([np.subtract(function(x + d), function(x - d)) / (2 * step) for d in moves])
    return np.moveaxis(columns, 0, -1).reshape(*columns.shape[1:], *x.shape)


def plain_sinkhorn(a, b, cost, reg, steps):
    y = np.zeros(len(b))
    for _ in range(steps):
        f = -logsumexp(y - cost / reg, axis=1)
        g = -logsumexp(f - cost.T / reg, b=a, axis=1)
        y = g + np.log(b)
    plan = np.outer(a, b) * np.exp(f[:, None] + g - cost / reg)
    return reg * f, reg * g, (plan * cost + reg * (xlogy(plan, plan) - plan)).sum()


def plain_barycenter(atoms, weights, cost, reg, steps):
    y = np.zeros((len(atoms), cost.shape[1]))
    for _ in range(steps):
        x = np.log(atoms) - logsumexp(y[:, None] - cost / reg, axis=2)
        log_phi = logsumexp(x[:, :, None] - cost / reg, axis=1)
        y = weights @ log_phi - log_phi
    return np.exp(weights @ log_phi)


def close(found, expected):
    np.testing.assert_allclose(
        found, expected, rtol=1e-5, atol=1e-6 * np.abs(expected).max() + 1e-8
    )


@pytest.mark.parametrize("method", ["scaling", "log"])
@pytest.mark.parametrize(("reg", "steps"), [(0.2, 1), (0.2, 7), (100, 3), (1e-3, 7)])
def test_sinkhorn_jacobians(rng, method, reg, steps):
    a, b, cost = simplex(rng, 2, 5), simplex(rng, 2, 4), rng.random((5, 4))
    batch = sinkhorn_jacobian(a, b, cost, reg, method=method, n_iter=steps)
    single = sinkhorn_jacobian(a[1], b[1], cost, reg, method=method, n_iter=steps)
    assert single.loss == pytest.approx(plain_sinkhorn(a[1], b[1], cost, reg, steps)[2])
    for k, name in enumerate(("df_da", "dg_da", "gradient")):
        expected = differences(lambda x, k=k: plain_sinkhorn(x, b[1], cost, reg, steps)[k], a[1])
        close(getattr(single, name), expected)
        close(getattr(batch, name)[1], expected)


@pytest.mark.parametrize("method", ["scaling", "log"])
@pytest.mark.parametrize(("reg", "steps"), [(0.2, 1), (0.2, 6), (100, 3), (2e-3, 4)])
def test_barycenter_jacobians(rng, method, reg, steps):
    atoms, weights, cost = simplex(rng, 3, 5), simplex(rng, 3), rng.random((5, 4))
    found = barycenter_jacobian(atoms, cost, reg, weights=weights, method=method, n_iter=steps)
    close(found.histogram, plain_barycenter(atoms, weights, cost, reg, steps))
    close(
        found.d_histograms,
        differences(lambda x: plain_barycenter(x, weights, cost, reg, steps), atoms),
    )
    close(
        found.d_weights,
        differences(lambda x: plain_barycenter(atoms, x, cost, reg, steps), weights),
    )


@pytest.mark.parametrize("method", ["scaling", "log"])
def test_converged_jacobians_agree_with_the_solvers_at_zero_weights(rng, method):
    a, b, cost = np.array([0.3, 0, 0.7]), np.array([0, 0.5, 0.2, 0.3]), rng.random((3, 4))
    forward = sinkhorn_jacobian(a, b, cost, 0.3, method=method, tol=1e-13)
    reverse = sinkhorn_gradients(a, b, cost, 0.3, loss="entropy", tol=1e-13)
    close(forward.plan, reverse.cost)
    close(forward.gradient[2] - forward.gradient[0], reverse.a[2] - reverse.a[0])
    assert forward.gradient[1] == reverse.a[1] == -np.inf
    assert np.isfinite(forward.dg_da).all()
    atoms = np.array([a, a[::-1]])
    found = barycenter_jacobian(atoms, cost, 0.3, method=method)
    close(found.histogram, barycenter(atoms, cost, 0.3, tol=1e-10).histogram)
    assert np.isfinite(found.d_histograms).all()


def test_jacobians_too_large_are_refused_with_the_way_out():
    grid = GridCost((1000, 1000))
    with pytest.raises(MemoryError, match="sinkhorn_vjp"):
        sinkhorn_jacobian(None, None, grid, 1)
    with pytest.raises(MemoryError, match=r"UnrolledBarycenter\.vjp"):
        barycenter_jacobian(np.ones((2, 10**6)), grid, 1)


@pytest.mark.parametrize("shape", [(5, 4), (3, 6)])
@pytest.mark.parametrize("loss", ["kl", "entropy", "plan"])
def test_reverse_mode_sinkhorn(rng, loss, shape):
    a, b, (cost, cotangent) = (
        simplex(rng, shape[0]),
        simplex(rng, shape[1]),
        rng.random((2, *shape)),
    )

    def value(a, b, cost):
        a, b = a / a.sum(), b / b.sum()
        plan = sinkhorn(a, b, cost, 0.2, tol=1e-14).plan
        return {
            "kl": plan * cost + 0.2 * rel_entr(plan, np.outer(a, b)),
            "entropy": plan * cost + 0.2 * (xlogy(plan, plan) - plan),
            "plan": plan * cotangent,
        }[loss].sum()

    if loss == "plan":
        found = sinkhorn_vjp(a, b, cost, 0.2, cotangent, tol=1e-13)
    else:
        found = sinkhorn_gradients(a, b, cost, 0.2, loss=loss, tol=1e-13)
    assert found.value == pytest.approx(value(a, b, cost))
    close(found.a, differences(lambda x: value(x, b, cost), a))
    close(found.b, differences(lambda x: value(a, x, cost), b))
    close(found.cost, differences(lambda x: value(a, b, x), cost))


@pytest.mark.parametrize("loss", ["kl", "squared"])
@pytest.mark.parametrize(("share", "steps"), [(0.1, 1), (0.1, 4), (1e-3, 3)])
@pytest.mark.parametrize("form", ["dense", "grid", "neighbours"])
def test_unrolled_barycenter(cpu_path, rng, form, share, steps, loss):
    cost = {
        "dense": rng.random((6, 5)),
        "grid": GridCost((2, 3)),
        "neighbours": NeighborCost(rng.random((6, 2)), 3),
    }[form]
    matrix = cost if form == "dense" else as_cost(cost).dense()
    atoms, weights, reg = simplex(rng, 3, 6), simplex(rng, 2, 3), share * matrix.max()
    targets = simplex(rng, 2, matrix.shape[1])

    def outputs(atoms, weights):
        b = np.array([plain_barycenter(atoms, w, matrix, reg, steps) for w in weights])
        return b / b.sum(axis=1, keepdims=True)

    def total(*inputs):
        b = outputs(*inputs)
        return (rel_entr(targets, b) if loss == "kl" else (b - targets) ** 2).sum()

    model = UnrolledBarycenter(cost, reg, steps)
    losses, d_atoms, d_weights = model.loss_and_gradients(atoms, weights, csr_array(targets), loss)
    close(model(atoms, weights), outputs(atoms, weights))
    close(losses.sum(), total(atoms, weights))
    close(d_atoms, differences(lambda x: total(x, weights), atoms))
    close(d_weights, differences(lambda x: total(atoms, x), weights))
    expected = differences(lambda x: (outputs(x, weights) * targets).sum(), atoms)
    close(model.vjp(atoms, weights, targets)[0], expected)
    single = UnrolledBarycenter(cost, reg, steps, dtype="float32")
    found = single.loss_and_gradients(atoms, weights, targets, loss)[1]
    np.testing.assert_allclose(found, d_atoms, atol=1e-4 * np.abs(d_atoms).max() + 1e-7)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("shape", [(1, 1, 1), (7, 300, 97), (341, 257, 200)])
def test_a_packed_product_is_a_product(cpu_path, rng, dtype, shape):
    x, matrix = rng.random(shape[:2], dtype), rng.random(shape[1:], dtype)
    found = packed_product(x, pack(matrix))[:, : shape[2]]
    np.testing.assert_allclose(found, x.astype(float) @ matrix, rtol=20 * np.finfo(dtype).eps)


@pytest.mark.parametrize(("dtype", "error"), [("float64", 1e-12), ("float32", 1e-4)])
@pytest.mark.parametrize("steps", [2, 4])
def test_fused_steps_match_the_packed_ones_and_plain_products(cpu_path, rng, dtype, error, steps):
    """Three routes, at a size with several chunks of mixtures and rows of many lengths."""
    cost, inputs = (
        NeighborCost(rng.random((1000, 8)), 7),
        (simplex(rng, 3, 1000), simplex(rng, 19, 3)),
    )
    matrix, targets = as_cost(cost).dense(), simplex(rng, 19, 1000)
    sparse, dense = (UnrolledBarycenter(c, 0.2, steps, dtype=dtype) for c in (cost, matrix))
    results = (model.loss_and_gradients(*inputs, targets) for model in (sparse, dense))
    for found, expected in zip(*results, strict=True):
        np.testing.assert_allclose(found, expected, rtol=0, atol=error * (1 + abs(expected).max()))
    first = plain_barycenter(inputs[0], inputs[1][0], matrix, 0.2, steps)
    np.testing.assert_allclose(sparse(*inputs)[0], first / first.sum(), rtol=error)
