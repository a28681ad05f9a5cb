"""Points, lines and sparse costs, which are solved without a matrix."""

import pickle
import tracemalloc

import numpy as np
import ot
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist

from otapps_core import GridCost, PointCost, exact, exact_batch
from otapps_core.solvers.exact import _multiscale

CLOUDS = {
    "normal": lambda rng, n, d: rng.normal(size=(n, d)) + rng.normal(size=d),
    "clustered": lambda rng, n, d: (
        1e-3 * rng.normal(size=(n, d)) + rng.normal(size=(7, d))[np.arange(n) % 7]
    ),
    "heavy-tailed": lambda rng, n, d: rng.standard_cauchy((n, d)) ** 3,
    "duplicated": lambda rng, n, d: rng.integers(1, 5, (n, d)) * 0.1,
    "nearly duplicated": lambda rng, n, d: rng.integers(1, 4, (n, d)) + 1e-12 * rng.random((n, d)),
    "collinear": lambda rng, n, d: rng.normal(size=(n, 1)) * np.arange(1, d + 1),
    "far from the origin": lambda rng, n, d: rng.normal(size=(n, d)) + 1e9,
}
WEIGHTS = [
    lambda rng, n: np.ones(n),
    lambda rng, n: rng.random(n) * (np.arange(n) % 3 < 2),
    lambda rng, n: 10.0 ** rng.uniform(-30, 0, n),
]


def weights(rng, kind, *sizes):
    return [w / w.sum() for w in (WEIGHTS[kind](rng, n) for n in sizes)]


@pytest.mark.usefixtures("never_dense")
@pytest.mark.parametrize("cloud", CLOUDS)
@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean", "cityblock"])
@pytest.mark.parametrize("dim", [1, 2, 3, 12])
def test_awkward_points_and_weights(rng, certify, cloud, metric, dim):
    for kind, (n, m) in enumerate([(280, 280), (150, 333), (300, 257)]):
        (a, b), (x, y) = weights(rng, kind, n, m), (CLOUDS[cloud](rng, k, dim) for k in (n, m))
        result, matrix = exact(a, b, PointCost(x, y, metric)), cdist(x, y, metric)
        certify(result, a, b, matrix)


@pytest.mark.usefixtures("never_dense")
@pytest.mark.parametrize(
    ("n", "m"), [(1, 1), (1, 90), (2, 3), (33, 1), (900, 5), (6, 700), (400, 400)]
)
@pytest.mark.parametrize(("metric", "dim"), [("sqeuclidean", 1), ("cosine", 3), ("euclidean", 40)])
def test_values_are_pots(cpu_path, rng, n, m, metric, dim):
    (a, b), x, y = weights(rng, 1, n, m), rng.normal(size=(n, dim)), rng.normal(size=(m, dim))
    expected = ot.emd2(a, b, cdist(x, y, metric))
    assert exact(3 * a, 3 * b, PointCost(x, y, metric)).value == pytest.approx(3 * expected, 1e-10)


@pytest.mark.usefixtures("never_dense")
@pytest.mark.parametrize("shape", [(24, 19), (7, 6, 8), (1, 300)])
@pytest.mark.parametrize("kind", range(3))
def test_grids_with_empty_pixels(rng, certify, shape, kind):
    cells = np.indices(shape).reshape(len(shape), -1).T
    a, b = weights(rng, kind, len(cells), len(cells))
    certify(exact(a, b[::-1], GridCost(shape)), a, b[::-1], cdist(cells, cells, "sqeuclidean"))


@pytest.mark.parametrize("dim", [2, 12])
def test_far_clusters_take_no_digits_from_each_other(rng, monkeypatch, request, dim):
    x, y = rng.normal(size=(2, 3, 128, dim)) + 2.0**20 * np.arange(3)[:, None, None]
    expected = np.mean(
        [exact(None, None, PointCost(*pair)).value for pair in zip(x, y, strict=True)]
    )
    request.getfixturevalue("never_dense")
    cost = PointCost(x.reshape(-1, dim), y.reshape(-1, dim))
    assert exact(None, None, cost).value == pytest.approx(expected, rel=1e-12)


def test_the_gradient_of_a_convex_function_is_found_in_linear_memory(rng):
    x, order = rng.normal(size=(15_000, 2)), rng.permutation(15_000)
    y = x @ [[2, 0.5], [0.5, 1]] + np.exp(x) + 3
    tracemalloc.start()
    result, peak = exact(None, None, PointCost(x, y[order])), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < _multiscale.BYTES_PER_POINT * 30_000
    assert np.array_equal(order[result.sparse_plan.indices], np.arange(15_000))
    assert result.value == pytest.approx(((x - y) ** 2).sum(axis=1).mean(), rel=1e-12)
    assert pickle.loads(pickle.dumps(result)).value == result.value


@pytest.mark.usefixtures("never_dense")
def test_dropping_arcs_loses_nothing(rng, certify, monkeypatch):
    for name in ("_KEPT_ARCS", "_ROW_ARCS", "_COLUMN_ARCS"):
        monkeypatch.setattr(_multiscale, name, 1)
    (a, b), (x, y) = weights(rng, 1, 500, 500), rng.normal(size=(2, 500, 3))
    certify(exact(a, b, PointCost(x, y)), a, b, cdist(x, y, "sqeuclidean"))


def test_threads_change_nothing_and_progress_rises(rng):
    cost, seen = PointCost(*rng.integers(60, size=(2, 3000, 2))), []
    one, three = (
        exact(None, None, cost, n_jobs=1),
        exact(None, None, cost, n_jobs=3, progress=lambda *step: seen.append(step)),
    )
    assert (one.sparse_plan != three.sparse_plan).nnz == 0
    assert np.array_equal(one.potentials, three.potentials)
    assert exact_batch([(None, None, cost)])[0].value == one.value
    assert len(seen) > 4
    assert seen == sorted(seen)
    assert [done == total for done, total in seen[-2:]] == [False, True]


@pytest.mark.parametrize(("metric", "p"), [("sqeuclidean", 2), ("euclidean", 1)])
def test_a_long_line(rng, metric, p):
    (a, b), x, y = weights(rng, 1, 60_000, 50_000), rng.normal(size=60_000), rng.random(50_000)
    result = exact(a, b, PointCost(x, y, metric))
    assert result.value == pytest.approx(ot.wasserstein_1d(x, y, a, b, p=p), rel=1e-10)
    (f, g), some = result.potentials, slice(None, None, 997)
    assert a @ f + b @ g == pytest.approx(result.value, rel=1e-12)
    assert (np.abs(x[some, None] - y) ** p - f[some, None] - g).min() > -1e-13
    assert result.sparse_plan.sum(axis=0) == pytest.approx(b, abs=1e-15)


@pytest.mark.parametrize("centre", [0, 1, -1, -1e-300])
def test_a_line_whose_points_differ_in_their_last_bits(rng, centre):
    x = centre + np.spacing(centre) * rng.integers(-400, 400, 500) * (1e170 if centre == 0 else 1)
    x[:20], y = rng.normal(size=20), rng.normal(size=500)
    partners = exact(None, None, PointCost(x, y)).sparse_plan.indices
    assert np.array_equal(x[np.argsort(y[partners])], np.sort(x))


def test_rounding_of_the_weights_crosses_no_gap():
    x, y = (np.repeat([0, 1e12], n) + np.arange(2 * n) % n for n in (300, 700))
    half = exact(None, None, PointCost(x[:300], y[:700])).value
    assert exact(None, None, PointCost(x, y)).value == pytest.approx(half, rel=1e-12)


@pytest.mark.usefixtures("never_dense")
@pytest.mark.parametrize("kind", range(3))
@pytest.mark.parametrize("form", [sparse.csr_array, sparse.csc_matrix, sparse.coo_array])
def test_a_missing_entry_is_forbidden_and_a_stored_zero_is_free(rng, certify, kind, form):
    a, b = weights(rng, kind, 300, 200)
    allowed = (rng.random((300, 200)) < 0.03) | (ot.emd(a, b, rng.random((300, 200))) > 0)
    allowed[a < 1e-13], allowed[:, b < 1e-13] = kind == 2, kind == 2
    matrix = np.where(allowed, rng.integers(-2, 9, allowed.shape), np.inf)
    cost = form(sparse.coo_array((matrix[allowed].astype(int), allowed.nonzero()), allowed.shape))
    certify(exact(a, b, cost), a, b, matrix)


def test_sparse_costs_that_cannot_serve():
    for routes in ([[1, 0], [1, 0]], [[0, 0], [0, 0]], [[1, np.inf], [1, np.inf]]):
        with pytest.raises(ValueError, match="No plan has a finite cost"):
            exact(None, None, sparse.csr_array(routes))
    with pytest.raises(ValueError, match=r"cost\[1, 0\] is nan"):
        exact(None, None, sparse.csr_array([[1, 1], [np.nan, 1]]))
    with pytest.raises(TypeError, match="real numbers"):
        exact(None, None, sparse.csr_array([[1j]]))


def test_repeated_sparse_entries_are_summed_in_a_copy():
    cost = sparse.csr_array(([1.0, 2.0, 5.0], [0, 0, 1], [0, 2, 3]))
    assert exact(None, None, cost).value == 4
    assert cost.data.tolist() == [1, 2, 5]


def test_sparse_costs_of_any_range():
    cost = sparse.csr_array([[1e-200, 2e-200, 1e300], [3e-200, 1e-200, 0], [0, 0, 1e-200]])
    assert exact([1, 1, 1], None, cost).value == pytest.approx(3e-200, rel=1e-12, abs=0)
