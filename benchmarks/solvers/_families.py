"""Families of exact transport problems, which vary in size, shape, sparsity, ties and range.

Weights are whole numbers, so that rivals that take only integers solve the same problem.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from otapps_core import GridCost, PointCost

_ARCS_PER_ROW = 10


class Problem(NamedTuple):
    """Integer weights and a cost. If the totals differ, the smaller one moves."""

    a: Any
    b: Any
    cost: Any


class Family(NamedTuple):
    """A kind of problem at one size. `group` names the floors that apply to it."""

    group: str
    name: str
    build: Callable[[np.random.Generator], Problem]
    is_quick: bool


def _ones(n: int) -> Any:
    """Return the weights of an assignment."""
    return np.ones(n, np.int64)


def _counts(rng: np.random.Generator, shares: Any, total: int) -> Any:
    """Return positive integers with this total, roughly in proportion to `shares`."""
    return 1 + rng.multinomial(total - len(shares), shares / shares.sum())


def _weighted(rng: np.random.Generator, cost: Any) -> Problem:
    """Return a problem with this cost and random weights."""
    n, m = cost.shape
    total = 1000 * max(n, m)
    return Problem(_counts(rng, rng.random(n), total), _counts(rng, rng.random(m), total), cost)


def _uniform(cost: Any) -> Problem:
    """Return a problem with this cost and uniform weights."""
    n, m = cost.shape
    common = np.gcd(n, m)
    return Problem(_ones(n) * (m // common), _ones(m) * (n // common), cost)


def _squared_distances(rng: np.random.Generator, n: int, m: int, dimension: int = 2) -> Any:
    """Return the squared distances between two samples of a Gaussian."""
    return cdist(rng.normal(size=(n, dimension)), rng.normal(size=(m, dimension)), "sqeuclidean")


def _near_identity(rng: np.random.Generator, n: int, m: int) -> Any:
    """Return the distances from points to shuffled, slightly moved copies, as in tracking."""
    y = rng.random((m, 2))
    x = rng.permutation(y)[:n] + rng.normal(scale=0.1 / m**0.5, size=(n, 2))
    return cdist(x, y)


def _isolated_pair(rng: np.random.Generator, n: int, m: int) -> Any:
    """Return random costs in which row 0 and column 0 can only afford each other."""
    matrix = rng.random((n, m))
    matrix[0] = matrix[:, 0] = 1e15
    matrix[0, 0] = 0
    return matrix


def _big_entries(rng: np.random.Generator, n: int, m: int) -> Any:
    """Return random costs of which half are a large number that stands for a forbidden arc."""
    return np.where(rng.random((n, m)) < 0.5, 1e9, rng.random((n, m)))


_MATRICES: dict[str, Callable[[np.random.Generator, int, int], Any]] = {
    "random": lambda rng, n, m: rng.random((n, m)),
    "2-D points": _squared_distances,
    "50-D points": partial(_squared_distances, dimension=50),
    "near-identity": _near_identity,
    "integers below 10": lambda rng, n, m: rng.integers(10, size=(n, m)).astype(float),
    "integers below 1,000": lambda rng, n, m: rng.integers(1000, size=(n, m)).astype(float),
}
_AWKWARD_MATRICES: dict[str, Callable[[np.random.Generator, int, int], Any]] = {
    "an isolated pair at 1e15": _isolated_pair,
    "half the entries at 1e9": _big_entries,
    "costs over 12 decades": lambda rng, n, m: 10 ** rng.uniform(-6, 6, (n, m)),
    "rank one": lambda rng, n, m: np.outer(rng.random(n), rng.random(m)),
    "row and column offsets": lambda rng, n, m: (
        rng.random((n, m)) + 100 * np.add.outer(rng.random(n), rng.random(m))
    ),
    "zeros and ones": lambda rng, n, m: (rng.random((n, m)) < 0.99).astype(float),
}


def _assignment(kind: str, n: int, m: int, rng: np.random.Generator) -> Problem:
    """Return a square or rectangular assignment problem."""
    return Problem(_ones(n), _ones(m), (_MATRICES | _AWKWARD_MATRICES)[kind](rng, n, m))


def _matrix(kind: str, n: int, m: int, rng: np.random.Generator) -> Problem:
    """Return a weighted problem on a matrix. Row 0 and column 0 weigh the same."""
    cost = (_MATRICES | _AWKWARD_MATRICES)[kind](rng, n, m)
    a, b, _ = _weighted(rng, cost[1:, 1:])
    return Problem(np.append(500, a), np.append(500, b), cost)


def _sparse(kind: str, n: int, rng: np.random.Generator) -> Problem:
    """Return a problem with about ten arcs a row. A hidden plan on them makes it feasible."""
    rows = np.repeat(np.arange(n), _ARCS_PER_ROW)
    if kind.endswith("nearest neighbours"):
        x = rng.random((n, 2))
        y = x + rng.normal(scale=1 / n**0.5, size=(n, 2))
        columns = KDTree(y).query(x, _ARCS_PER_ROW)[1]
        columns[:, -1] = np.where((np.arange(n) == columns.T).any(axis=0), columns[:, -1], range(n))
        costs = ((x[rows] - y[columns.ravel()]) ** 2).sum(axis=1)
    else:
        columns = rng.integers(n, size=(n, _ARCS_PER_ROW))
        columns[:, 0] = rng.permutation(n)
        costs = rng.integers(1, 10, len(rows)) if "tied" in kind else rng.random(len(rows))
    cost = sparse.coo_array((costs.astype(float), (rows, columns.ravel())), (n, n)).tocsr()
    if "weighted" not in kind:
        return Problem(_ones(n), _ones(n), cost)
    flows = (1 + 1000 * rng.random(cost.nnz) ** 4).astype(np.int64)
    plan = sparse.csr_array((flows, cost.indices, cost.indptr), (n, n))
    return Problem(plan.sum(axis=1), plan.sum(axis=0), cost)


def _points(n: int, m: int, dimension: int, metric: str, rng: np.random.Generator) -> Problem:
    """Return a weighted problem between two samples of a Gaussian."""
    x = rng.normal(size=(n, dimension))
    y = rng.normal(size=(m, dimension))
    return _weighted(rng, PointCost(x, y, metric))


def _embeddings(dimension: int, metric: str, rng: np.random.Generator) -> Problem:
    """Return a uniform problem between 1,000 points a side in many dimensions."""
    return _uniform(PointCost(*rng.normal(size=(2, 1000, dimension)), metric))


def against_few(n: int, m: int, rng: np.random.Generator) -> Problem:
    """Return a uniform problem from many log-normal points to a few."""
    return _uniform(PointCost(rng.lognormal(size=(n, 2)), rng.lognormal(size=(m, 2))))


def _cloud(kind: str, n: int, rng: np.random.Generator) -> Problem:
    """Return a uniform problem between awkward clouds in the plane."""
    x, y = rng.random((2, n, 2))
    if kind == "a far pair":
        x[0] = y[0] = 1e7
    elif kind == "heavy tails":
        x, y = rng.standard_cauchy((2, n, 2))
    elif kind == "tight clusters":
        x, y = 1e-3 * rng.normal(size=(2, n, 2)) + x[rng.integers(8, size=(2, n))]
    elif kind == "repeated points":
        x, y = rng.integers(20, size=(2, n, 2))
    elif kind == "near-identity":
        y = rng.permutation(x) + 1e-4 * y
    return _uniform(PointCost(x, y))


def _grid(kind: str, side: int, metric: str, rng: np.random.Generator) -> Problem:
    """Return a problem between two square images, of noise or of smooth blobs."""
    cells = np.indices((side, side)).reshape(2, -1).T / side
    images = []
    for _ in range(2):
        blobs = np.exp(-50 * cdist(cells, rng.random((5, 2)), "sqeuclidean")).sum(axis=1)
        shares = rng.random(side**2) if kind == "noise" else blobs
        images.append(_counts(rng, shares, 1000 * side**2))
    return Problem(*images, GridCost((side, side), metric=metric))


def families() -> Iterator[Family]:
    """Yield every family of the sweep."""
    yield from _sparse_families()
    yield from _point_families()
    yield from _assignment_families()
    yield from _matrix_families()
    yield from _grid_families()


def _sparse_families() -> Iterator[Family]:
    """Yield the families whose cost is a sparse array."""
    kinds = ("assignment", "weighted", "nearest neighbours", "weighted nearest neighbours")
    for kind in (*kinds, "tied assignment", "tied and weighted"):
        for n in (3000, 10_000, 30_000) if kind in kinds else (10_000,):
            yield Family(
                "sparse", f"Sparse, {kind}, n = {n:,}", partial(_sparse, kind, n), n < 5000
            )
    for kind in kinds:
        yield Family("other", f"Sparse, {kind}, n = 300", partial(_sparse, kind, 300), True)


def _point_families() -> Iterator[Family]:
    """Yield the families whose cost is a `PointCost`."""
    for dimension in (384, 768):
        for metric in ("sqeuclidean", "euclidean", "cosine"):
            name = f"1,000 points in {dimension} dimensions, {metric}"
            build = partial(_embeddings, dimension, metric)
            yield Family("embeddings", name, build, metric == "sqeuclidean")
    yield Family("few", "40,000 points against 12", partial(against_few, 40_000, 12), True)
    for n, m in ((2000, 12), (20_000, 2), (20_000, 50), (10_000, 200)):
        yield Family("other", f"{n:,} points against {m}", partial(against_few, n, m), n < 5000)
    for n, m, dimension, metric in (
        (200, 200, 768, "cosine"),
        (1000, 1000, 768, "sqeuclidean"),
        (1000, 1000, 20, "sqeuclidean"),
        (500, 500, 100, "cityblock"),
        (2000, 2000, 2, "euclidean"),
        (2000, 2000, 3, "cityblock"),
        (3200, 3200, 384, "cosine"),
        (10, 20_000, 384, "cosine"),
    ):
        name = f"{n:,} × {m:,} weighted points in {dimension} dimensions, {metric}"
        yield Family("other", name, partial(_points, n, m, dimension, metric), n * m < 10**6)
    for kind in ("a far pair", "heavy tails", "tight clusters", "repeated points", "near-identity"):
        yield Family("other", f"2,000 points, {kind}", partial(_cloud, kind, 2000), False)


def _assignment_families() -> Iterator[Family]:
    """Yield the assignment problems on a matrix."""
    shapes = [(128, 128), (500, 500), (2000, 2000), (128, 256), (1000, 1100), (2000, 500)]
    for kind in _MATRICES | _AWKWARD_MATRICES:
        for n, m in shapes if kind in _MATRICES else [(500, 500), (400, 800)]:
            if kind != "near-identity" or n <= m:
                name = f"Assignment, {kind}, {n:,} × {m:,}"
                yield Family("assignment", name, partial(_assignment, kind, n, m), n <= 500)


def _matrix_families() -> Iterator[Family]:
    """Yield the weighted problems on a matrix."""
    for kind in _MATRICES | _AWKWARD_MATRICES:
        for n, m in ((100, 100), (700, 700), (20, 10_000)):
            name = f"Weighted, {kind}, {n:,} × {m:,}"
            yield Family("other", name, partial(_matrix, kind, n, m), n == 100)


def _grid_families() -> Iterator[Family]:
    """Yield the families whose cost is a `GridCost`."""
    for kind in ("noise", "blobs"):
        for side in (32, 64, 128):
            build = partial(_grid, kind, side, "cityblock")
            yield Family("grid", f"L1 grid, {kind}, {side}²", build, side < 128)
        for side in (16, 32, 48):
            build = partial(_grid, kind, side, "sqeuclidean")
            yield Family("other", f"Squared grid, {kind}, {side}²", build, side < 48)
