import pickle
from math import inf

import numpy as np
import ot
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist
from scipy.special import kl_div, logsumexp

from otapps_core import (
    ConvergenceWarning,
    GridCost,
    NeighborCost,
    PointCost,
    sinkhorn,
    unbalanced,
    unbalanced_batch,
    unbalanced_gradients,
)
from otapps_core.costs._convert import as_cost

RHOS = [(0.5, 0.5), (0.02, 30), (inf, 0.3), (2, inf)]


def problem(rng, form="matrix", n=40, m=31):
    if form in ("grid", "neighbours"):
        cost = GridCost((18, 17)) if form == "grid" else NeighborCost(rng.normal(size=(306, 2)))
        n, m, matrix = 306, 306, as_cost(cost).dense()
    else:
        n, m = (330, 290) if form == "sparse" else (n, m)
        x, y = rng.normal(size=(n, 2)), rng.normal(0.5, size=(m, 2))
        cost = matrix = cdist(x, y, "sqeuclidean")
    if form == "points":
        cost = PointCost(x, y)
    elif form == "sparse":
        allowed = rng.random((n, m)) < 0.1
        cost, matrix = sparse.csr_array(matrix * allowed), np.where(allowed, matrix, inf)
    return (
        rng.random(n) * (np.arange(n) != 3),
        3 * rng.random(m) * (np.arange(m) != 5),
        cost,
        matrix,
    )


def check(result, a, b, matrix, reg, rho, tol):
    """The optimality conditions, and the objective as it is defined."""
    plan, (f, g) = result.plan, result.potentials
    assert result.converged
    with np.errstate(divide="ignore"):
        logs = np.log(a)[:, None] + np.log(b) + (f[:, None] + g - matrix) / reg
    assert np.abs(plan - np.exp(logs)).sum() <= tol * plan.sum()
    value = plan[plan > 0] @ matrix[plan > 0]
    assert result.transport_cost == pytest.approx(value, rel=1e-7)
    value += reg * kl_div(plan, np.outer(a, b)).sum()
    for weights, sums, potential, limit in zip(
        (a, b), (plan.sum(1), plan.sum(0)), (f, g), rho, strict=True
    ):
        assert np.abs(sums - weights * np.exp(-potential / limit)).sum() <= tol * plan.sum()
        value += limit * kl_div(sums, weights).sum() if limit < inf else 0
    assert result.value == pytest.approx(value, rel=10 * tol)


@pytest.mark.parametrize("form", ["matrix", "points", "grid", "neighbours", "sparse"])
@pytest.mark.parametrize("rho", RHOS, ids=str)
@pytest.mark.parametrize("method", ["auto", "log"])
def test_every_cost_form_meets_the_optimality_conditions(rng, form, rho, method):
    a, b, cost, matrix = problem(rng, form)
    result = unbalanced(a, b, cost, 0.3, rho, method=method, tol=1e-10)
    check(result, a, b, matrix, 0.3, rho, 2e-10)
    f, g = result.potentials  # those of zero weight are soft c-transforms too
    assert f[3] == pytest.approx(-0.3 / (1 + 0.3 / rho[0]) * logsumexp((g - matrix[3]) / 0.3, b=b))
    assert g[5] == pytest.approx(
        -0.3 / (1 + 0.3 / rho[1]) * logsumexp((f - matrix[:, 5]) / 0.3, b=a)
    )


@pytest.mark.parametrize("rho", RHOS, ids=str)
def test_plans_are_pots(cpu_path, rng, rho):
    a, b, _, matrix = problem(rng)
    a, b = a + 0.1, b + 0.1
    expected = ot.sinkhorn_unbalanced(a, b, matrix, 0.2, rho, numItermax=10**5, stopThr=1e-13)
    assert np.abs(unbalanced(a, b, matrix, 0.2, rho).plan - expected).sum() < 1e-5 * expected.sum()


@pytest.mark.parametrize("reg", [1e-6, 1e-3, 1e3])
@pytest.mark.parametrize("rho", [1e-3, 1, 1e4])
def test_it_is_stable_at_any_reg_and_rho(rng, reg, rho):
    a, b, _, matrix = problem(rng)
    matrix[7] += 1e4
    matrix[:, 9] += 1e4
    check(unbalanced(a, b, matrix, reg, rho), a, b, matrix, reg, (rho, rho), 3e-6)


@pytest.mark.parametrize("solver", ["sinkhorn", "unbalanced"])
def test_a_large_matrix_leaves_its_plan_in_the_kernel(cpu_path, rng, solver):
    matrix = problem(rng, n=1100, m=1003)[3]
    matrix[matrix > 25] = inf
    a, b, given = np.full(1100, 1 / 1100), np.full(1003, 1 / 1003), matrix.copy()
    rho = (inf, inf) if solver == "sinkhorn" else (0.5, 0.5)
    result, other = (unbalanced(a, b, given, 0.05, rho, n_jobs=k) for k in (1, 2))
    given[:] = 0
    check(pickle.loads(pickle.dumps(result)), a, b, matrix, 0.05, rho, 1e-6)
    assert np.array_equal(result.plan, other.plan)
    assert np.abs(result.sparse_plan - result.plan).max() < 1e-18


def test_infinite_rho_is_sinkhorn_and_a_large_one_is_near(rng):
    a, b, cost, matrix = problem(rng, "sparse")
    b *= a.sum() / b.sum()
    held = unbalanced(a, b, cost, 0.3, inf, tol=1e-10)
    check(held, a, b, matrix, 0.3, (inf, inf), 1e-9)
    assert held.plan == pytest.approx(sinkhorn(a, b, matrix, 0.3, tol=1e-10).plan, abs=1e-8)
    assert unbalanced(a, b, matrix, 0.3, 1e12).value == pytest.approx(held.value, rel=1e-9)
    with pytest.raises(ValueError, match="sums to"):
        unbalanced(a, 2 * b, cost, 0.3, inf)


def test_mass_with_no_route_is_destroyed():
    result = unbalanced([1, 2], [1, 3], [[0, inf], [inf, inf]], 0.1, 1)
    assert result.plan == pytest.approx(np.array([[1, 0], [0, 0]]))
    assert result.value == pytest.approx(2 + 3 + 0.1 * 11)
    assert unbalanced([2], [3], [[inf]], 0.1, 1).value == pytest.approx(5.6)
    assert unbalanced([2], [3], [[1e9]], 0.1, 1).value == pytest.approx(5.6)
    with pytest.raises(ValueError, match="No plan"):
        unbalanced([1, 2], [1], [[0], [inf]], 0.1, (inf, 1))
    with pytest.raises(OverflowError, match="negative costs"):
        unbalanced([1], [1], [[-1e9]], 0.1, 1)


@pytest.mark.parametrize("form", ["matrix", "grid", "sparse"])
def test_a_batch_is_its_problems(rng, form):
    a, b, cost, matrix = problem(rng, form)
    rows = [b, b[::-1], 1e-3 * b]
    for row, result in zip(rows, unbalanced_batch(a, rows, cost, 0.1, 0.7, tol=1e-9), strict=True):
        check(result, a, row, matrix, 0.1, (0.7, 0.7), 2e-9)


@pytest.mark.parametrize("rho", RHOS, ids=str)
def test_gradients_are_finite_differences(rng, rho):
    inputs, options = problem(rng)[:3], {"reg": 0.2, "rho": rho, "tol": 1e-12}
    found = unbalanced_gradients(*inputs, **options)
    for k, gradient in enumerate((found.a, found.b, found.cost)):
        step = 1e-7 * rng.random(gradient.shape)
        moved = unbalanced(*(x + step if i == k else x for i, x in enumerate(inputs)), **options)
        assert moved.value - found.value == pytest.approx((gradient * step).sum(), rel=1e-4)


def test_it_says_when_it_stops_early(rng):
    with pytest.warns(ConvergenceWarning) as caught:
        assert not unbalanced(*problem(rng)[:3], 1e-3, 5, max_iter=3).converged
    assert caught[0].filename == __file__


@pytest.mark.parametrize("rho", [0, -1, np.nan, (1, 2, 3), "1", None])
def test_a_bad_rho_is_named(rho):
    with pytest.raises(ValueError, match="rho="):
        unbalanced([1], [1], [[1]], 0.1, rho)
