"""`Clouds` against POT, and its search against brute force, on every CPU path."""

import pickle

import numpy as np
import ot
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist

from otapps_core import Clouds, exact
from otapps_core.clouds import _bounds, _distances, _search

METRICS = ["euclidean", "sqeuclidean", "cosine"]
GEOMETRIES = ["round", "narrow cone", "uneven lengths", "repeated points", "tiny"]


def draw(rng, n_clouds, n_points, longest, dim=12, geometry="round"):
    """Points, and clouds that share them as documents share words; some repeat, one is empty."""
    points = rng.normal(size=(n_points, dim))
    points = {
        "round": points,
        "narrow cone": 1 + 1e-3 * points,
        "uneven lengths": points * 10 ** rng.uniform(-2, 2, (n_points, 1)),
        "repeated points": points[rng.integers(1 + n_points // 3, size=n_points)],
        "tiny": 1e-7 * points,
    }[geometry].astype(np.float32)
    popularity = 1 / np.arange(1, n_points + 1)
    sizes = rng.integers(1, longest + 1, n_clouds)
    counts = np.array([rng.multinomial(n, popularity / popularity.sum()) for n in sizes], float)
    for k in range(4, n_clouds, 5):
        counts[k] = counts[k - 3]
        counts[k, rng.integers(n_points)] += k % 2
    counts[n_clouds // 2] = 0
    return points, counts


def draw_clouds(rng, metric, *shape, **options):
    """Clouds that, every other time, have their means for a context."""
    points, counts = draw(rng, *shape, **options)
    context = Clouds(points, counts, metric=metric).means(), 0.9 * rng.random(len(counts))
    return Clouds(points, counts, metric=metric, context=context if rng.integers(2) else None)


def pot_distance(points, a, b, metric):
    if not a.any() or not b.any():
        return np.inf
    cost = cdist(points[a > 0], points[b > 0], metric)
    return ot.emd2(a[a > 0] / a.sum(), b[b > 0] / b.sum(), cost)


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("dim", [1, 7, 50, 300])
def test_distances_agree_with_pot(cpu_path, rng, metric, dim):
    points, counts = draw(rng, 9, 300, 250, dim)
    expected = [[pot_distance(points, a, b, metric) for b in counts] for a in counts]
    found = Clouds(points, counts, metric=metric).pairwise()
    np.testing.assert_allclose(found, expected, rtol=3e-6, atol=1e-12)


@pytest.mark.parametrize("metric", METRICS)
def test_a_context_adds_the_same_cost_to_every_route(cpu_path, rng, metric):
    points, counts = draw(rng, 6, 80, 60)
    counts[3, 0], vectors, shares = 1, rng.normal(size=(6, 5)), rng.random(6)
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    share, masses = np.maximum.outer(shares, shares), counts / counts.sum(axis=1, keepdims=True)
    words, wholes = cdist(points, points, metric), cdist(vectors, vectors, metric)
    found = Clouds(points, counts, metric=metric, context=(vectors, shares)).pairwise()
    for i, j in zip(*np.triu_indices(6, 1), strict=True):
        cost = (1 - share[i, j]) * words + share[i, j] * wholes[i, j]
        assert found[i, j] == pytest.approx(ot.emd2(masses[i], masses[j], cost), rel=3e-6)
    np.testing.assert_allclose(Clouds(points, counts).means(), masses @ points, atol=1e-6)


def test_close_points_keep_their_digits_and_equal_ones_cost_nothing(cpu_path, rng):
    x = rng.normal(size=100).astype(np.float32)
    points = np.array([x, x, *(x + gap * rng.normal(size=100) for gap in (1e-5, 1e-3, 0.3))], "f")
    found = Clouds(points, np.eye(5)).pairwise()
    np.testing.assert_allclose(found, cdist(points, points), rtol=3e-6, atol=0)


def test_one_point_against_very_many(cpu_path, rng):
    points, counts = rng.normal(size=(2000, 5)).astype("f"), np.zeros((2, 2000))
    counts[0, :2], counts[1] = 1, 1
    found = Clouds(points, counts).distances([0, 1], [1, 0])
    assert found == pytest.approx([pot_distance(points, *counts, "euclidean")] * 2, rel=1e-6)


@pytest.mark.parametrize("metric", METRICS)
def test_every_route_gives_the_same_bits(cpu_path, rng, metric, monkeypatch):
    points, counts = draw(rng, 30, 500, 150)
    clouds = Clouds(points, counts, metric=metric)
    expected = clouds.pairwise(clouds, n_jobs=1)
    i, j = rng.integers(30, size=(2, 100))
    np.testing.assert_array_equal(clouds.distances(i, j, n_jobs=3), expected[i, j])
    np.testing.assert_array_equal(np.triu(clouds.pairwise(n_jobs=2)), np.triu(expected))
    for row, (found, distances) in zip(expected, clouds.nearest(clouds, 4), strict=True):
        np.testing.assert_array_equal(distances, row[found])
    assert exact(*clouds.problem(0, 2)).value == pytest.approx(expected[0, 2], rel=1e-6)

    # A table too small to keep any costs, and clouds that have been through a pickle.
    monkeypatch.setattr(_distances, "_COST_CACHE_SIZE", 1)
    monkeypatch.setattr(_distances._pair_solvers, "_keep_below", 0)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(clouds)).pairwise(clouds), expected)


cases = given(
    st.sampled_from(METRICS),
    st.sampled_from(GEOMETRIES),
    st.integers(1, 400),
    st.sampled_from([1, 6, 40, 300]),
    st.integers(0, 2**32),
)


@settings(max_examples=60)
@cases
def test_no_lower_bound_exceeds_the_distance(cpu_path, metric, geometry, n_points, longest, seed):
    rng = np.random.default_rng(seed)
    clouds = draw_clouds(rng, metric, 16, n_points, longest, geometry=geometry)
    layout, others = clouds._layout, np.flatnonzero(clouds._layout.sizes)
    distances = clouds.distances(np.ones_like(others), others)
    bounds = _bounds.QueryBounds(layout, 1, layout, 2)
    for _ in ("before the shift", "after it"):
        tight, potentials = bounds.sinkhorn(others, np.inf)
        assert (bounds.relaxed(others) <= distances).all()
        assert (tight <= distances).all()
        bounds.shift(potentials, np.tile(others, 100))
    for j, distance in zip(others[:, None], distances, strict=True):
        assert _distances.solve_pairs(layout, np.array([1]), layout, j, distance) == distance


@pytest.mark.parametrize("dim", [48, 77, 1024])
@pytest.mark.parametrize("metric", METRICS)
def test_bounds_from_rounded_points_hold_and_are_close(cpu_path, rng, metric, dim):
    # Clouds of one point show the error of a single cost. Equal coordinates all round one way.
    points = np.vstack([rng.normal(size=(40, dim)), np.sign(rng.normal(0.5, size=(40, dim)))])
    points[10:20] += 2 * points[0]
    points[20:25] = np.eye(5, dim) * [[1], [-1], [1e-17], [1e3], [1e-3]]
    layout = Clouds(points, np.eye(80), metric=metric)._layout
    clouds = np.arange(80)
    for query in (0, 20, 22, 23, 79):
        distances = _distances.solve_pairs(layout, np.full(80, query), layout, clouds, np.inf)
        bounds = _bounds.QueryBounds(layout, query, layout, 1).relaxed(clouds)
        assert (bounds <= distances).all()
        assert (bounds >= 0.97 * distances - 1e-4 * distances.max()).all()


@pytest.mark.parametrize("longest", [10, 70])
def test_search_by_rounded_points_finds_the_true_neighbours(cpu_path, rng, longest):
    clouds = Clouds(*draw(rng, 60, 301, longest, dim=100))
    layout = clouds._layout
    others = np.flatnonzero(layout.sizes)
    distances = clouds.distances(np.ones_like(others), others)
    bounds = _bounds.QueryBounds(layout, 1, layout, 2)
    assert (bounds.relaxed(others) <= distances).all()
    assert (bounds.sinkhorn(others, np.inf)[0] <= distances).all()
    _, nearest = _search.search(layout, 1, layout, others, 5, np.inf, 1)
    np.testing.assert_array_equal(nearest, np.sort(distances)[:5])


def test_the_bounds_are_tight_enough_to_prune(rng):
    points, counts = draw(rng, 40, 600, 300, dim=50)
    clouds, others = Clouds(points, counts, metric="cosine"), np.arange(5, 15)
    distances = clouds.distances(np.zeros_like(others), others)
    bounds = _bounds.QueryBounds(clouds._layout, 0, clouds._layout, 1)
    assert np.median(bounds.relaxed(others) / distances) > 0.6
    assert np.median(bounds.sinkhorn(others, np.inf)[0] / distances) > 0.93


@settings(max_examples=30)
@cases
def test_search_is_brute_force(cpu_path, metric, geometry, n_points, longest, seed):
    rng = np.random.default_rng(seed)
    clouds = draw_clouds(rng, metric, 90, n_points, longest, geometry=geometry)
    layout = clouds._layout
    counts = csr_array((layout.weights, layout.members, layout.starts), (90, n_points))[41:46]
    context = layout.context and tuple(part[41:46] for part in layout.context)
    queries = Clouds(layout.points, counts, metric=metric, context=context)
    brute = queries.pairwise(clouds)
    radius = np.sort(brute[0])[rng.integers(30)]  # exactly some cloud's distance
    for k, limit in ((1, np.inf), (7, np.inf), (200, np.inf), (None, radius), (3, radius)):
        found = clouds.nearest(queries, k, radius=limit, n_jobs=int(rng.integers(1, 4)))
        for row, (positions, distances) in zip(brute, found, strict=True):
            order = np.argsort(row, kind="stable")
            order = order[np.isfinite(row[order]) & (row[order] <= limit)][:k]
            np.testing.assert_array_equal(positions, order)
            np.testing.assert_array_equal(distances, row[order])


@settings(max_examples=30)
@cases
def test_close_pairs_are_brute_force(cpu_path, metric, geometry, n_points, longest, seed):
    rng = np.random.default_rng(seed)
    clouds = draw_clouds(rng, metric, 30, n_points, longest, geometry=geometry)
    brute = np.where(np.triu(np.ones((30, 30)), 1), clouds.pairwise(), np.inf)
    for radius in (0, *np.sort(brute, axis=None)[[3, 8, 100]]):
        i, j, distances = clouds.close_pairs(radius)
        assert sorted(zip(i, j, strict=True)) == list(map(tuple, np.argwhere(brute <= radius)))
        np.testing.assert_array_equal(distances, np.sort(brute[i, j]))


def test_search_without_room_for_its_table(rng, monkeypatch):
    clouds = Clouds(*draw(rng, 40, 200, 80))
    expected = clouds.nearest(clouds, 5)
    monkeypatch.setattr(_search, "MAX_TABLE_BYTES", 0)
    np.testing.assert_equal(clouds.nearest(clouds, 5), expected)


def test_histogram_forms_agree(rng):
    points, counts = draw(rng, 6, 30, 20)
    sparse, expected = csr_array(counts), Clouds(points, counts).pairwise()
    with_zeros = counts.ravel(), np.tile(np.arange(30), 6), np.arange(0, 181, 30)
    for form in (sparse, sparse.tocoo(), counts.astype(int).tolist(), with_zeros):
        np.testing.assert_array_equal(Clouds(points, form).pairwise(), expected)


def test_no_clouds_and_no_points():
    nothing, empty = (Clouds(np.empty((0, 2)), ([], [], starts)) for starts in ([0], [0, 0]))
    one = Clouds([[0, 1]], [[1]])
    assert nothing.pairwise(one).shape == (0, 1)
    assert empty.pairwise(one).tolist() == one.pairwise(empty).tolist() == [[np.inf]]
    assert len(nothing.nearest(one, 3)[0][0]) == len(one.nearest(empty, 3)[0][0]) == 0
    assert len(empty.close_pairs(1)[0]) == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Clouds([[np.nan]], [[1]]), r"points\[0, 0\] is nan"),
        (lambda: Clouds([[1e30]], [[1]]), "Scale the points"),
        (lambda: Clouds([[1e-30]], [[1]]), "Scale the points"),
        (lambda: Clouds([[0]], [[1]], metric="cosine"), "zero vector"),
        (lambda: Clouds([[0]], [[1, 1]]), "one column for each point"),
        (lambda: Clouds([[0]], [[-1]]), "not negative"),
        (lambda: Clouds([[0]], [[np.nan]]), "is nan"),
        (lambda: Clouds([[0]], ([1], [1], [0, 1])), "indices must be"),
        (lambda: Clouds([[0]], ([1], [0], [0, 2])), "indptr must be"),
        (lambda: Clouds([[0]], [[1]]).distances([0], [1]), "j must list"),
        (lambda: Clouds([[0]], [[1]]).pairwise(Clouds([[0, 1]], [[1]])), "one space"),
        (lambda: Clouds([[0]], [[1]], context=([[0]], [1])), "to under 1"),
        (lambda: Clouds([[0]], [[1]], context=([[np.nan]], [0])), "must be finite"),
        (lambda: Clouds([[0]], [[1]], context=([[0]], [0, 0])), "2 shares for 1 clouds"),
        (lambda: Clouds([[0]], [[1]]).close_pairs(np.nan), "not a distance"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
