"""The methods that are chosen by a problem's shape, against independent solvers."""

import pickle
import tracemalloc
from types import SimpleNamespace

import numpy as np
import ot
import pytest
from scipy import sparse
from scipy.optimize import linear_sum_assignment, linprog
from scipy.spatial.distance import cdist

from otapps_core import GridCost, PointCost, exact, gibbs, partial, sinkhorn
from otapps_core.costs._convert import as_cost
from otapps_core.kernels import _support
from otapps_core.kernels.exact._assignment import assign
from otapps_core.kernels.exact._dual_guess import auction
from otapps_core.kernels.exact._few_columns import ColumnPaths
from otapps_core.kernels.exact._network import NetworkSimplex
from otapps_core.solvers.exact import _assignment, _few_columns, _grid, _methods, _sparse

MATRICES = {
    "random": lambda rng, n, m: rng.random((n, m)),
    "negative": lambda rng, n, m: rng.normal(size=(n, m)) - 3,
    "tied": lambda rng, n, m: 0.1 * rng.integers(1, 5, (n, m)),
    "mostly ones": lambda rng, n, m: 1.0 * (rng.random((n, m)) < 0.99),
    "constant": lambda rng, n, m: np.full((n, m), 0.3),
    "zero": lambda rng, n, m: np.zeros((n, m)),
    "points": lambda rng, n, m: cdist(rng.normal(size=(n, 2)), rng.normal(size=(m, 2))),
    "rank one": lambda rng, n, m: np.outer(rng.random(n), rng.random(m)),
    "tiny": lambda rng, n, m: 1e-200 * rng.random((n, m)),
    "huge": lambda rng, n, m: 1e200 * rng.random((n, m)),
}
WEIGHTS = {
    "uniform": lambda rng, n: np.ones(n),
    "random": lambda rng, n: rng.random(n) * (np.arange(n) % 7 != 3),
    "wide": lambda rng, n: 10.0 ** rng.uniform(-12, 0, n),
}


def weights(rng, kind, *sizes):
    return [w / w.sum() for w in (WEIGHTS[kind](rng, n) for n in sizes)]


def pot_value(a, b, matrix):
    unit = np.abs(matrix).max() or 1
    lowest = matrix.min() / unit
    return unit * (ot.emd2(a, b, matrix / unit - lowest, numItermax=10**8) + lowest * a.sum())


def as_sparse(matrix):
    allowed = np.isfinite(matrix)
    return sparse.coo_array((matrix[allowed], allowed.nonzero()), matrix.shape)


# Assignment


@pytest.mark.parametrize("kind", MATRICES)
@pytest.mark.parametrize("scans", [0, np.inf])
def test_a_square_assignment_is_scipys(cpu_path, rng, certify, monkeypatch, kind, scans):
    monkeypatch.setattr(_assignment, "_SCANS_PER_ROW", scans)
    matrix = MATRICES[kind](rng, 141, 141)
    result = exact(None, None, matrix)
    expected = matrix[linear_sum_assignment(matrix)].mean()
    assert result.value == pytest.approx(expected, rel=1e-12, abs=0)
    certify(result, *weights(rng, "uniform", 141, 141), matrix)


@pytest.mark.parametrize("kind", MATRICES)
@pytest.mark.parametrize("shape", [(1, 9), (67, 70), (150, 41)])
def test_a_rectangular_assignment_is_scipys(cpu_path, rng, kind, shape):
    matrix = MATRICES[kind](rng, *shape)
    result = partial(np.full(shape[0], 2), np.full(shape[1], 2), matrix)
    expected = 2 * matrix[linear_sum_assignment(matrix)].sum()
    assert result.value == pytest.approx(expected, rel=1e-12, abs=0)
    plan = result.plan
    assert plan.sum() == 2 * min(shape)
    assert plan.sum(axis=0).max() == plan.sum(axis=1).max() == 2
    f, g = result.potentials
    slack = matrix - f[:, None] - g
    noise = 1e-13 * np.abs(matrix).max()
    assert slack.min() >= -noise
    assert slack[plan > 0].max() <= noise
    longer, unused = (f, plan.sum(axis=1) == 0) if len(f) > len(g) else (g, plan.sum(axis=0) == 0)
    assert longer[unused].min() >= longer.max() - noise


def test_an_assignment_with_forbidden_or_invalid_costs(cpu_path, rng):
    matrix = np.where(rng.random((130, 130)) < 0.8, np.inf, rng.random((130, 130)))
    expected = matrix[linear_sum_assignment(matrix)].mean()
    assert exact(None, None, matrix).value == pytest.approx(expected, rel=1e-12)
    matrix[:3, 2:] = np.inf
    with pytest.raises(ValueError, match="No plan has a finite cost"):
        exact(None, None, matrix)
    for invalid in (np.nan, -np.inf):
        matrix[129, 128] = invalid
        with pytest.raises(ValueError, match=r"cost\[129, 128\] is"):
            exact(None, None, matrix)


@pytest.mark.parametrize("weight", [0, -1, np.nan, np.inf])
def test_an_assignments_weights_are_checked(rng, weight):
    for a in (np.full(100, float(weight)), np.append(np.ones(99), weight or -1)):
        with pytest.raises(ValueError, match=r"^a"):
            exact(a, a, rng.random((100, 100)))


# Costs far above the rest


@pytest.mark.parametrize("kind", ["uniform", "random"])
@pytest.mark.parametrize("barrier", [1e9, 1e15, 1e100, np.inf])
def test_an_isolated_pair_costs_no_pivots_and_no_digits(rng, kind, barrier):
    matrix = rng.random((300, 240))
    a, b = weights(rng, kind, 299, 239)
    inner = exact(a, b, matrix[1:, 1:])
    matrix[0] = matrix[:, 0] = barrier
    matrix[0, 0] = 0
    result = exact(np.append(0.5, a), np.append(0.5, b), matrix)
    assert result.value == pytest.approx(pot_value(a, b, matrix[1:, 1:]), rel=1e-12)
    assert result.n_iter < 2 * inner.n_iter


def test_a_huge_cost_is_paid_if_it_must_be(rng, certify):
    matrix = rng.random((150, 150))
    matrix[:75, 75:] += 1e12
    matrix[75:, :75] += 1e12
    a, b = weights(rng, "random", 150, 150)
    result = exact(a, b, matrix)
    certify(result, a, b, matrix)
    assert result.value == pytest.approx(1e12 * abs(a[:75].sum() - b[:75].sum()), rel=1e-9)


@pytest.mark.parametrize("far", [1e7, 1e12, 1e50])
def test_a_far_pair_of_points_needs_no_matrix(rng, monkeypatch, far):
    x, y = rng.random((2, 1500, 2))
    expected = exact(None, None, PointCost(x[1:], y[1:])).value * 1499 / 1500
    x[0] = y[0] = far
    monkeypatch.setattr(_methods, "solve_dense", None)
    assert exact(None, None, PointCost(x, y)).value == pytest.approx(expected, rel=1e-11)


# Many against a few


@pytest.fixture
def always_lopsided(monkeypatch):
    monkeypatch.setattr(_few_columns, "fits", lambda n, m: True)


@pytest.mark.usefixtures("always_lopsided")
@pytest.mark.parametrize("kind", MATRICES)
@pytest.mark.parametrize("weighting", WEIGHTS)
def test_many_rows_against_a_few_columns(rng, certify, kind, weighting):
    for n, m in [(1200, 1), (9, 1200), (600, 30)]:
        a, b = weights(rng, weighting, n, m)
        matrix = MATRICES[kind](rng, n, m)
        result = exact(a, b, matrix)
        certify(result, a, b, matrix)
        assert result.value == pytest.approx(pot_value(a, b, matrix), rel=1e-9, abs=0)


@pytest.mark.parametrize("n", [5000, 121_000, 121_001])
def test_many_points_against_ten_take_few_steps(rng, certify, n):
    x = rng.random((n, 2))
    y = rng.random((10, 2))
    result = exact(None, None, PointCost(x, y))
    certify(result, *weights(rng, "uniform", n, 10), cdist(x, y, "sqeuclidean"))
    assert result.n_iter < 30 * n**0.5


def test_many_against_a_few_in_far_clusters(cpu_path, rng):
    x = rng.normal(size=(2, 1500, 2))
    y = rng.normal(size=(2, 3, 2))
    x[1] += 2.0**25
    y[1] += 2.0**25
    expected = np.mean([ot.emd2([], [], cdist(x[k], y[k], "sqeuclidean")) for k in range(2)])
    result = exact(None, None, PointCost(x.reshape(-1, 2), y.reshape(-1, 2)))
    assert result.value == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize("options", [{}, {"mass": 0.3}, {"penalty": 0.1}])
def test_partial_transport_of_many_against_a_few(rng, monkeypatch, options):
    a, b = weights(rng, "random", 2000, 8)
    matrix = np.where(rng.random((2000, 8)) < 0.1, np.inf, rng.random((2000, 8)))
    value = partial(a, 0.7 * b, matrix, **options).value
    monkeypatch.setattr(_few_columns, "fits", lambda n, m: False)
    assert value == pytest.approx(partial(a, 0.7 * b, matrix, **options).value, rel=1e-11)


# Sparse costs


@pytest.mark.usefixtures("never_dense")
@pytest.mark.parametrize("kind", MATRICES)
@pytest.mark.parametrize("weighting", WEIGHTS)
def test_a_sparse_cost_is_its_matrix(rng, certify, kind, weighting):
    for n, m in [(200, 200), (90, 250)]:
        a, b = weights(rng, weighting, n, m)
        allowed = (rng.random((n, m)) < 0.03) | (ot.emd(a, b, rng.random((n, m))) > 0)
        matrix = np.where(allowed, MATRICES[kind](rng, n, m), np.inf)
        certify(exact(a, b, as_sparse(matrix)), a, b, matrix)


@pytest.mark.parametrize("seed", range(30))
def test_a_sparse_problem_is_solved_or_refused_as_a_linear_program_is(seed):
    rng = np.random.default_rng(seed)
    n = 12
    matrix = np.where(rng.random((n, n)) < 0.3, rng.integers(-3, 9, (n, n)), np.inf)
    a = rng.integers(1, 2 + seed % 2, n)
    b = rng.permutation(a)
    rows, columns = np.isfinite(matrix).nonzero()
    sums = np.vstack([rows == np.arange(n)[:, None], columns == np.arange(n)[:, None]])
    program = linprog(matrix[rows, columns], A_eq=1.0 * sums, b_eq=np.append(a, b))
    if program.success:
        assert exact(a, b, as_sparse(matrix)).value == pytest.approx(program.fun, abs=1e-9)
    else:
        with pytest.raises(ValueError, match="No plan has a finite cost"):
            exact(a, b, as_sparse(matrix))


@pytest.mark.usefixtures("never_dense")
def test_sparse_blocks_whose_weights_differ_by_rounding(rng):
    blocks = rng.random((2, 40, 40))
    a, b = weights(rng, "random", 40, 40)
    cost = sparse.block_diag(list(blocks))
    result = exact(np.append(a, a * (1 + 1e-9)), np.append(b * (1 + 1e-9), b), cost)
    assert result.value == pytest.approx(sum(pot_value(a, b, block) for block in blocks), rel=1e-7)


@pytest.mark.usefixtures("never_dense")
def test_a_sparse_assignment_takes_few_pivots(rng, monkeypatch):
    n = 3000
    columns = np.column_stack([rng.permutation(n), rng.integers(n, size=(n, 9))])
    cost = sparse.coo_array((rng.random(10 * n), (np.arange(10 * n) // 10, columns.ravel())))
    monkeypatch.setattr(_sparse, "_refine", None)
    result = exact(None, None, cost)
    uniform = np.full(n, 1 / n)
    expected = ot.emd2(uniform, uniform, sparse.coo_matrix(cost.tocsr()), numItermax=10**8)
    assert result.value == pytest.approx(expected, rel=1e-11)
    assert result.n_iter < 3 * n


# Points in many dimensions


@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean", "cosine"])
@pytest.mark.parametrize("offset", [0, 1e6])
def test_near_points_in_many_dimensions_keep_their_digits(rng, metric, offset):
    x = rng.normal(size=(90, 203)) + offset * (metric != "cosine")
    y = x + 10.0 ** rng.uniform(-8, 0, (90, 1)) * rng.normal(size=x.shape)
    y[:5] = x[:5]
    x[7] *= 1e9
    cost = as_cost(PointCost(x, y, metric))
    points = cost.geometry(slice(None), slice(None))
    expected = points.factor * cdist(points.x, points.y, points.metric)
    np.testing.assert_allclose(cost.dense(), expected, rtol=1e-13, atol=0)
    assert exact(None, None, PointCost(x, x[::-1], metric)).value == 0


# Grids


def grid_matrix(shape, spacing, metric):
    cells = np.indices(shape).reshape(len(shape), -1).T * np.asarray(spacing)
    return cdist(cells, cells, metric)


@pytest.mark.usefixtures("never_dense")
@pytest.mark.parametrize("metric", ["sqeuclidean", "cityblock"])
@pytest.mark.parametrize(
    ("shape", "spacing"),
    [((23, 17), 1), ((20, 21), (0.1, 3)), ((7, 1, 6, 9), (1, 5, 0.3, 2)), ((1, 150), (9, 0.5))],
)
@pytest.mark.parametrize("weighting", WEIGHTS)
def test_a_grid_with_any_spacing_is_its_matrix(
    rng, certify, monkeypatch, metric, shape, spacing, weighting
):
    monkeypatch.setattr(_grid, "_MAX_COARSEST_CELLS", 20)
    matrix = grid_matrix(shape, spacing, metric)
    a, b = weights(rng, weighting, *matrix.shape)
    b = np.roll(b, 2)
    result = exact(a, b, GridCost(shape, spacing, metric))
    certify(result, a, b, matrix)
    assert result.value == pytest.approx(pot_value(a, b, matrix), rel=1e-9, abs=1e-15)


def test_an_l1_grid_moves_a_blob_by_its_shift_in_linear_memory():
    rows, columns = np.indices((90, 90))
    blob = np.exp(-((rows - 40) ** 2 + (columns - 40) ** 2) / 20) * (rows < 80) * (columns < 80)
    shifted = np.roll(blob, (3, 7), (0, 1))
    tracemalloc.start()
    result = exact(blob.ravel(), shifted.ravel(), GridCost((90, 90), (2, 0.5), "cityblock"))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.value == pytest.approx(9.5 * blob.sum(), rel=1e-12)
    assert result.sparse_plan.sum(axis=0) == pytest.approx(shifted.ravel(), abs=1e-12)
    assert peak < 1000 * blob.size


@pytest.mark.parametrize("metric", ["sqeuclidean", "cityblock"])
@pytest.mark.parametrize("spacing", [0.5, (0.5, 2)])
def test_every_solver_reads_a_grids_spacing_and_metric(rng, metric, spacing):
    grid = pickle.loads(pickle.dumps(GridCost((4, 5), spacing, metric)))
    matrix = grid_matrix((4, 5), spacing, metric)
    a, b = weights(rng, "random", 20, 20)
    cost = as_cost(grid)
    assert cost.spread() == matrix.max()
    assert cost.c_transform(b, False) == pytest.approx((matrix - b).min(axis=1))
    assert partial(a, b, grid, mass=0.9).value == pytest.approx(
        partial(a, b, matrix, mass=0.9).value
    )
    assert sinkhorn(a, b, grid, 0.5).value == pytest.approx(sinkhorn(a, b, matrix, 0.5).value, 1e-5)
    product = cost.kernel(0.5, False, 1).product(a[None], False)
    assert product[0] == pytest.approx(np.exp(-matrix / 0.5) @ a)
    assert gibbs(a, b, grid, random_state=0).value == pytest.approx(pot_value(a, b, matrix), 0.2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"spacing": (1, 2, 3)}, "does not fit a grid of 2 axes"),
        ({"spacing": 0}, "out of range"),
        ({"spacing": (1, np.nan)}, "out of range"),
        ({"metric": "euclidean"}, "metric"),
    ],
)
def test_a_bad_grid_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        GridCost((3, 4), **options)


# Ctrl-C


def long_assignment(rng):
    assign(np.outer(rng.random(900), rng.random(901)), 1.0, np.inf)


def long_auction(rng):
    auction(np.arange(3), np.zeros(2, int), np.ones(2), np.zeros(2), 1.0, 1.0, 10**9)


def long_paths(rng):
    matrix = np.outer(rng.random(20_000), rng.random(100))
    ColumnPaths(np.ones(20_000), np.full(100, 200.0), matrix, np.zeros(100), np.inf).solve()


def long_network(rng):
    n = 20_000
    supply = np.append(rng.random(n), -rng.random(n))
    heads = n + rng.integers(n, size=10 * n)
    network = NetworkSimplex(
        supply, abs(supply), np.arange(10 * n) // 10, heads, rng.random(10 * n)
    )
    network.optimize(np.zeros(2 * n), 1e3)


@pytest.mark.parametrize("run", [long_assignment, long_auction, long_paths, long_network])
def test_a_long_kernel_looks_for_an_interruption(rng, monkeypatch, run):
    # The same checkpoint lets in Ctrl-C and a cancelled job, and the second needs no timer.
    monkeypatch.setattr(_support.current, "job", SimpleNamespace(cancelled=True), raising=False)
    with pytest.raises(_support.Cancelled):
        run(rng)
