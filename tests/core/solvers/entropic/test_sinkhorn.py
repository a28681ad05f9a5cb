"""Sinkhorn and barycenters against POT and against their optimality conditions."""

import itertools
import tracemalloc

import numpy as np
import ot
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist
from scipy.special import logsumexp, rel_entr

from otapps_core import (
    ConvergenceWarning,
    GridCost,
    NeighborCost,
    PointCost,
    barycenter,
    exact,
    sinkhorn,
    sinkhorn_batch,
    sinkhorn_divergence,
)
from otapps_core.costs import _gibbs_kernel
from otapps_core.solvers.entropic import _small, _sweeps

METHODS = ["auto", "scaling", "log"]


def histograms(rng, *shape, zeros=0.0):
    drawn = (rng.random(shape) + 0.05) * (rng.random(shape) >= zeros)
    drawn[..., 0] += 0.1
    return drawn / drawn.sum(axis=-1, keepdims=True)


def assert_solves(result, a, b, cost, reg, tol=1e-6):
    """A plan of this form with the right marginals is the one optimum."""
    plan, (f, g), scale = result.plan, result.potentials, np.abs(cost).max() + reg
    assert result.converged
    assert np.abs(plan.sum(axis=1) - a).sum() + np.abs(plan.sum(axis=0) - b).sum() <= 1.001 * tol
    with np.errstate(divide="ignore"):
        form = np.exp(np.log(np.outer(a, b)) + (f[:, None] + g - cost) / reg)
        soft_minima = -reg * logsumexp((g - cost) / reg + np.log(b), axis=1)
    np.testing.assert_allclose(plan, form, rtol=1e-7, atol=1e-14)
    np.testing.assert_allclose(f, soft_minima, atol=1e-9 * scale)
    assert np.isfinite(g).all()
    assert result.transport_cost == pytest.approx((plan * cost).sum(), abs=1e-9 * scale)
    primal = (plan * cost).sum() + reg * rel_entr(plan, np.outer(a, b)).sum()
    assert result.value == pytest.approx(primal, abs=5 * tol * scale)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", [(1, 1), (1, 5), (7, 1), (37, 53)])
def test_agrees_with_pot(cpu_path, rng, method, shape):
    a, b, cost = histograms(rng, shape[0]), histograms(rng, shape[1]), rng.random(shape)
    expected = ot.sinkhorn(a, b, cost, 0.05, method="sinkhorn_log", stopThr=1e-14)
    found = sinkhorn(a, b, cost, 0.05, method=method, tol=1e-12).plan
    np.testing.assert_allclose(found, expected, rtol=1e-9)


@settings(max_examples=60)
@given(
    st.integers(1, 60),
    st.integers(1, 60),
    st.sampled_from(METHODS),
    st.integers(-5, 2),
    st.sampled_from([0, 0.4]),
    st.integers(0, 2**32),
)
def test_any_reg_and_zero_weights(cpu_path, n, m, method, power, zeros, seed):
    rng = np.random.default_rng(seed)
    a, b = histograms(rng, n, zeros=zeros), histograms(rng, m, zeros=zeros)
    scale = 10.0 ** rng.integers(-6, 7)
    cost = scale * (cdist(rng.random((n, 2)), rng.random((m, 2)), "sqeuclidean") - rng.integers(2))
    reg = scale * 10.0**power
    assert_solves(sinkhorn(a, b, cost, reg, method=method), a, b, cost, reg)


def test_a_tiny_reg_approaches_the_exact_value(rng):
    cost = rng.random((80, 80))
    assert sinkhorn(None, None, cost, 1e-5).transport_cost == pytest.approx(
        exact(None, None, cost).value, abs=1e-5
    )


def cost_forms(rng):
    cells = list(itertools.product(range(19), range(17)))
    x, y = rng.normal(50, size=(2, 323, 3))
    near, full = NeighborCost(x, 5), cdist(x, x, "sqeuclidean")
    listed = full <= np.sort(full, axis=1)[:, [4]]
    return {
        "grid": (GridCost((19, 17)), cdist(cells, cells, "sqeuclidean")),
        "neighbours": (near, np.where(listed, np.minimum(full, near.far), full.mean() * 323 / 322)),
    } | {m: (PointCost(x, y, m), cdist(x, y, m)) for m in ("sqeuclidean", "euclidean", "cosine")}


@pytest.mark.parametrize("form", ["grid", "neighbours", "sqeuclidean", "euclidean", "cosine"])
@pytest.mark.parametrize(("share", "method"), [(0.05, "auto"), (0.05, "log"), (5e-4, "auto")])
def test_cost_forms_are_their_matrices(rng, form, share, method, monkeypatch):
    for module in (_gibbs_kernel, _sweeps):
        monkeypatch.setattr(module, "STORED_LIMIT", 0 if share > 0.01 else 1 << 30)
    (cost, matrix), rows = cost_forms(rng)[form], histograms(rng, 3, 323, zeros=0.1)
    reg = share * matrix.max()
    assert_solves(sinkhorn(*rows[:2], cost, reg, method=method), *rows[:2], matrix, reg)
    for b, result in zip(
        rows[1:], sinkhorn_batch(rows[0], rows[1:], cost, reg, method=method), strict=True
    ):
        assert_solves(result, rows[0], b, matrix, reg)
    if share > 0.01:
        found, expected = (barycenter(rows, c, reg, method=method) for c in (cost, matrix))
        assert np.abs(found.histogram - expected.histogram).sum() < 1e-5


@pytest.mark.parametrize("reg", [1, 1e-2, 1e-5])
def test_many_to_many(cpu_path, rng, reg):
    a, b, cost = histograms(rng, 4, 20, zeros=0.3), histograms(rng, 4, 31), rng.random((20, 31))
    for k, result in enumerate(sinkhorn_batch(a, b, cost, reg)):
        assert_solves(result, a[k], b[k], cost, reg)
    with pytest.raises(ValueError, match="a has 4 rows but b has 3"):
        sinkhorn_batch(a, b[:3], cost, reg)


def test_a_large_point_cost_never_holds_its_matrix(rng, monkeypatch):
    monkeypatch.setattr(_sweeps, "STORED_LIMIT", 0)
    cost = PointCost(*rng.normal(size=(2, 3000, 2)))
    tracemalloc.start()
    result = sinkhorn(None, None, cost, 5, n_jobs=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.converged
    assert peak < 3000 * 3000 * 2


def test_threads_do_not_change_a_result(rng):
    cost, rows = rng.random((1200, 1100)), histograms(rng, 9, 128 * 128)
    one, three = (sinkhorn(None, None, cost, 0.05, n_jobs=k) for k in (1, 3))
    np.testing.assert_array_equal(one.plan, three.plan)
    one, three = (barycenter(rows, GridCost((128, 128)), 400, n_jobs=k) for k in (1, 3))
    np.testing.assert_array_equal(one.histogram, three.histogram)


def test_mass_forbidden_routes_and_a_reused_matrix():
    cost = np.array([[0, np.inf, 1], [2, 1, np.inf]])
    for result in (
        sinkhorn([4, 2], [3, 1, 2], cost, 0.3),
        *sinkhorn_batch([[4, 2]] * 2, [3, 1, 2], cost, 0.3),
    ):
        cost[:] = 0
        expected = np.array([[2, 0, 2], [1, 1, 0]])
        np.testing.assert_allclose(result.plan, expected, atol=1e-4)
        np.testing.assert_allclose(result.sparse_plan.toarray(), result.plan)
        entropy = rel_entr(expected, np.outer([4, 2], [3, 1, 2])).sum()
        assert (result.transport_cost, result.value) == pytest.approx(
            (5, 5 + 0.3 * entropy), abs=1e-4
        )
    for hopeless in ([[np.inf, np.inf], [0, 0]], [[np.inf, 0], [np.inf, 0]]):
        with pytest.raises(ValueError, match="No plan has a finite cost"):
            sinkhorn(None, None, hopeless, 1)


@pytest.mark.parametrize("value", [np.nan, -np.inf])
@pytest.mark.parametrize("column", [0, 517, 1030])
def test_a_large_matrix_is_checked_as_it_is_read(cpu_path, value, column):
    cost = np.ones((1030, 1031))
    cost[700, column] = value
    cost[700, 5] = np.inf
    without_that_row = np.arange(1030) != 700
    for a, options in ((None, {}), (None, {"tol": 1e-9}), (without_that_row, {})):
        with pytest.raises(ValueError, match=rf"cost\[700, {column}\] is {value}"):
            sinkhorn(a, None, cost, 0.1, **options)


@pytest.mark.parametrize("reg", [0.05, 1e-4])
def test_the_general_solvers_agree_with_the_kernel_for_small_problems(rng, reg, monkeypatch):
    a, b = histograms(rng, 2, 2, 30, zeros=0.2)
    cost = rng.random((30, 30))
    expected = sinkhorn(a[0], b[0], cost, reg)
    monkeypatch.setattr(_small, "_MAX_ENTRIES", 0)
    for result in (sinkhorn(a[0], b[0], cost, reg), sinkhorn_batch(a, b, cost, reg)[0]):
        assert_solves(result, a[0], b[0], cost, reg)
        assert result.value == pytest.approx(expected.value, abs=1e-8)


def test_warm_starts_and_stopping_early(rng):
    cost = PointCost(*rng.random((2, 90, 2)))
    with pytest.warns(ConvergenceWarning, match="after 3 iterations") as caught:
        early = sinkhorn(None, None, cost, 1e-3, max_iter=3)
    assert (early.converged, caught[0].filename) == (False, __file__)
    assert early.residual == pytest.approx(np.abs(early.plan.sum(axis=0) - 1 / 90).sum())
    done = sinkhorn(None, None, cost, 1e-3, init=early)
    assert sinkhorn(None, None, cost, 1e-3, init=done.potentials).n_iter <= 2


def test_divergence(rng):
    x, y = rng.normal(size=(30, 2)), rng.normal(size=(40, 2))
    assert sinkhorn_divergence(None, None, PointCost(x, x), 0.7) == 0
    # Under squared distance, a shift costs its square whatever the blur.
    assert sinkhorn_divergence(None, None, PointCost(x, np.add(x, [3, 4])), 0.7) == pytest.approx(
        25
    )
    assert sinkhorn_divergence(None, None, PointCost(x, y), 0.7) > 0
    with pytest.raises(ValueError, match="not symmetric"):
        sinkhorn_divergence(None, None, cdist(x, y), 0.7)


@pytest.mark.parametrize("reg", [100, 0.05, 5e-3])
def test_barycenter_agrees_with_pot_for_unequal_weights(cpu_path, rng, reg):
    rows, weights = histograms(rng, 3, 25), np.array([0.6, 0.1, 0.3])
    cost = cdist(*[np.linspace(0, 1, 25)[:, None]] * 2, "sqeuclidean")
    expected = ot.bregman.barycenter(
        rows.T, cost, reg, weights, method="sinkhorn_log", stopThr=1e-10, numItermax=10**5
    )
    for method in METHODS:
        found = barycenter(rows, cost, reg, weights=10 * weights, method=method, tol=1e-10)
        np.testing.assert_allclose(found.histogram, expected, rtol=1e-6)


@pytest.mark.parametrize("share", [1e-5, 1e-3])
def test_barycenter_of_two_dots_lies_between_them(share):
    images = np.zeros((3, 21, 13))
    images[0, 0, 0] = images[1, 20, 12] = images[2, 5, 5] = 1
    found = barycenter(images, GridCost((21, 13)), share * 544, weights=[3, 1, 0]).histogram
    distances = ((np.indices((21, 13)).T - [5, 3]) ** 2).sum(axis=2).T
    expected = np.exp(-distances / (share * 544))
    np.testing.assert_allclose(found, expected / expected.sum(), atol=1e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sinkhorn(None, None, [[1]], 0), "reg=0"),
        (lambda: sinkhorn(None, None, [[1]], np.nan), "reg=nan"),
        (lambda: sinkhorn(None, None, [[np.nan]], 1), r"cost\[0, 0\] is nan"),
        (lambda: sinkhorn(None, None, [[1]], 1, method="fast"), "'fast' is not known"),
        (lambda: sinkhorn(None, None, [[1]], 1, max_iter=0), "max_iter=0"),
        (lambda: sinkhorn(None, None, [[1]], 1, init=([0], [0, 0])), "2 entries"),
        (lambda: sinkhorn_batch([[1], [2]], [1], [[1]], 1), "Pair 1: a sums to 2"),
        (lambda: barycenter([[1, 0], [0, 0]], np.eye(2), 1), r"histograms\[1\] is all zeros"),
        (lambda: barycenter([[1, 0]], np.eye(3), 1), "rows of 3 entries"),
        (lambda: barycenter([[1, 0]], np.eye(2), 1, weights=[1, 1]), "one for each histogram"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
