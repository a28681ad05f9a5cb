"""The Gibbs sampler against Lemma B.1, `exact`, and plain NumPy."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from otapps_core import (
    ConvergenceWarning,
    GibbsOracle,
    GridCost,
    PointCost,
    SinkhornOracle,
    exact,
    gibbs,
    sinkhorn,
)
from otapps_core.kernels import _cpu
from otapps_core.solvers.gibbs._diagnostics import expected_minima

X = (np.arange(128) + 0.5) / 128


def bumps(*modes):
    density = sum(np.exp(-(((X - mean) / width) ** 2) / 2) for mean, width in modes)
    return density / density.sum()


def grid_matrix(shape):
    cells = np.indices(shape).reshape(len(shape), -1).T
    return ((cells[:, None] - cells) ** 2).sum(axis=2) * 1.0


def test_lemma_b1_is_the_integral_of_the_survival_function(rng):
    starts, rates = np.append(rng.random(5).round(1), np.inf), rng.random(6) * 9

    def survival(x):
        return np.exp(-rates @ (x - starts).clip(0))

    expected = integrate.quad(survival, 0, 40, points=starts[:5], limit=200)[0]
    assert expected_minima(starts[None], rates)[0] == pytest.approx(expected)


def test_conditional_means_follow_lemma_b1(rng, cpu_path):
    cost, a, b = rng.random((5, 19)), rng.dirichlet(np.ones(5)), rng.dirichlet(np.ones(19))
    first = GibbsOracle(np.tile(b, (20_000, 1)), cost, random_state=0)(a, 0.05, n_sweeps=1)
    errors = [first.grad_b - expected_minima(cost.T, a / 0.05)]  # every chain starts at U = 0
    starts = (cost - first.grad_b[:, None]).reshape(-1, 19)
    errors.append(first.grad_a - expected_minima(starts, b / 0.05).reshape(-1, 5))
    for error in errors:
        assert (np.abs(error.mean(axis=0)) < 4 * stats.sem(error)).all()


def test_draws_are_independent_exponentials(cpu_path):
    cost = np.where(np.eye(40), 0, np.inf)
    draws = GibbsOracle(np.ones((2000, 40)), cost, random_state=0)(np.ones(40), 1 / 40, n_sweeps=1)
    assert stats.kstest(draws.grad_b.ravel(), "expon").pvalue > 0.01
    assert np.abs(np.corrcoef(draws.grad_b.T) - np.eye(40)).max() < 0.1


@pytest.mark.parametrize("shape", [(7,), (5, 9), (1, 20), (3, 4, 5), (45, 6), (6, 70)])
def test_a_grid_is_its_matrix(shape, rng, cpu_path):
    a, b = rng.random((2, 3, np.prod(shape))) ** 4
    b[0, : b.shape[1] // 2] = 0
    grid = GibbsOracle(b, GridCost(shape), random_state=0)
    temperature = 0.3 / a.shape[1]
    for _ in range(3):
        answer = grid(a, temperature, n_sweeps=1)
        # A sweep ends with draws above the columns' bounds; nearly cold, it is their c-transform.
        cold = grid(a, 1e-12 * temperature, n_sweeps=1)
        start = answer.grad_a - answer.grad_a[range(3), a.argmax(axis=1), None]
        g = (grid_matrix(shape) - start[:, :, None]).min(axis=1)
        f = (grid_matrix(shape) - np.where(b > 0, g, -np.inf)[:, None]).min(axis=2)
        np.testing.assert_allclose([cold.grad_a, cold.grad_b], [f, g], atol=0.02)


@pytest.mark.parametrize("schedule", ["geometric", "adaptive", np.geomspace(1e-4, 1e-7, 10)])
def test_two_modes_come_within_a_percent_with_exacts_gradients(schedule):
    a, b = bumps((0.2, 0.05), (0.6, 0.1)), bumps((0.4, 0.08), (0.85, 0.04))
    result = gibbs(a, b, PointCost(X, X), schedule=schedule, n_sweeps=5000, random_state=0)
    best = exact(a, b, PointCost(X, X))
    assert 0.99 * best.value < result.value <= best.value <= result.upper_bound
    for mass, ours, theirs in zip((a, b), result.gradients, best.potentials, strict=True):
        error = ours - theirs - mass @ (ours - theirs)
        assert mass @ np.abs(error) < 0.05 * mass @ np.abs(theirs - mass @ theirs)
    assert result.mixed
    assert result.sampled_plan.nnz <= 256
    assert result.sampled_plan.sum() == pytest.approx(1)


def test_coulomb_cost_moves_each_point_by_half():
    with np.errstate(divide="ignore"):
        result = gibbs(None, None, 1 / np.abs(X[:, None] - X), random_state=0)
    assert result.value == pytest.approx(2, rel=0.01)
    assert (result.plan * np.abs(np.abs(X[:, None] - X) - 0.5)).sum() < 0.01


@settings(max_examples=60)
@given(st.integers(0, 10**9))
@pytest.mark.filterwarnings("ignore::otapps_core.ConvergenceWarning")
def test_the_bounds_always_hold(seed):
    rng = np.random.default_rng(seed)
    shape = tuple(rng.integers(1, 5, rng.integers(1, 4)))
    n = m = int(np.prod(shape))
    cost, matrix = GridCost(shape), grid_matrix(shape)
    if seed % 2:
        m = rng.integers(1, 20)
        cost = matrix = (
            rng.normal(size=(n, m)).round(1) + rng.choice([0, 1e6])
        ) * 10.0 ** rng.integers(-40, 40)
        matrix[1:, 1:][rng.random((n - 1, m - 1)) < 0.2] = np.inf
    a, b = (rng.choice([0, 1e-9, 1], size) + 30 * (np.arange(size) == 0) for size in (n, m))
    b *= a.sum() / b.sum()
    result = gibbs(a, b, cost, n_sweeps=int(rng.choice([1, 7, 300])), random_state=seed)
    least, (f, g) = exact(a, b, cost).value, result.potentials
    slack = 1e-9 * a.sum() * np.abs(matrix[np.isfinite(matrix)]).max()
    assert result.lower_bound - slack <= least <= result.upper_bound + slack
    assert (f[:, None] + g - matrix).max() <= slack
    np.testing.assert_allclose([*result.plan.sum(1), *result.plan.sum(0)], [*a, *b], atol=1e-9)
    used = result.plan > 0
    assert result.upper_bound == pytest.approx(result.plan[used] @ matrix[used], abs=slack)


def test_diagnostics_describe_a_martingale(rng):
    cost = rng.random((6, 5))
    runs = [
        gibbs(None, None, cost, schedule=[0.01] * 25, diagnostics=True, tol=9, random_state=k)
        for k in range(60)
    ]
    ends = [run.diagnostics.martingale[-1] for run in runs]
    assert abs(np.mean(ends)) < 3.5 * stats.sem(ends)
    found = runs[0].diagnostics
    assert (np.diff(found.martingale) >= -(found.spread * found.temperature)[1:] - 1e-6).all()
    np.testing.assert_allclose(
        found.drift, found.spread * (0.01 - found.critical_temperature), atol=1e-12
    )
    assert np.mean(np.less(ends, -0.2)) <= found.shortfall_bound(0.2) < 1
    assert found.excess_bound(20, 6) < 0.02


def test_a_seed_gives_one_result_on_any_threads_and_cpu(rng):
    a, b = rng.random((2, 9, 900))
    answers, before = [], _cpu.selected()
    try:
        for n_jobs, path in enumerate(_cpu.AVAILABLE * 2, 1):
            _cpu.select(path)
            oracle = GibbsOracle(b, GridCost((30, 30)), random_state=1, n_jobs=n_jobs)
            oracle(a, 1e-3, n_sweeps=10)
            answers.append(oracle(a, 1e-3, n_sweeps=10).grad_a)
    finally:
        _cpu.select(before)
    assert all(np.array_equal(answer, answers[0]) for answer in answers)
    twins = GibbsOracle(b[[0, 0]], GridCost((30, 30)))(a[0], 1e-3).grad_a
    assert not np.array_equal(*twins)


@pytest.mark.parametrize("scale", [1, 1e-20])
def test_a_warm_chain_mixes_sooner_at_any_scale(scale):
    a, b = bumps((0.2, 0.05)), bumps((0.7, 0.1))
    oracle = GibbsOracle([b] * 8, scale * (X[:, None] - X) ** 2, random_state=0)
    cold, warm = (oracle(a, 1e-5 * scale, n_sweeps=5000, until_mixed=True) for _ in range(2))
    assert 2 * warm.n_sweeps.mean() < cold.n_sweeps.mean() < 5000
    assert warm.values.mean() / scale == pytest.approx(0.2525, rel=0.05)


def test_the_entropic_oracle_tends_to_sinkhorn(rng):
    a, b = rng.dirichlet(np.ones(12), (2, 3))
    oracle = SinkhornOracle(a, GridCost((3, 4)), 0.7)
    values = [oracle(a, b=b, n_sweeps=50).values for _ in range(4)][-1]
    expected = [sinkhorn(p, q, GridCost((3, 4)), 0.7).value for p, q in zip(a, b, strict=True)]
    np.testing.assert_allclose(values, expected, rtol=1e-5)


def test_too_few_sweeps_warn_and_results_pickle(rng):
    with pytest.warns(ConvergenceWarning, match="Raise n_sweeps"):
        result = gibbs(None, None, rng.random((40, 40)), n_sweeps=2, random_state=0)
    assert not pickle.loads(pickle.dumps(result)).converged


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gibbs(None, None, [[np.inf, np.inf], [1, 1]]), "No plan"),
        (lambda: gibbs([9, 1], [1, 9], [[1, np.inf], [np.inf, 1]]), "No plan"),
        (lambda: gibbs(None, None, [[np.nan]]), "nan"),
        (lambda: gibbs(None, None, [[1]], schedule="linear"), "adaptive"),
        (lambda: gibbs(None, None, [[1]], schedule=[1, 0]), "above 0"),
        (lambda: gibbs(None, None, [[1]], n_sweeps=0), "n_sweeps=0"),
        (lambda: GibbsOracle([[1]], [[1]])([1], 0), "temperature"),
        (lambda: GibbsOracle([[1]], [[1]])([[1], [1]], 1), "2 rows, for 1"),
        (lambda: GibbsOracle([[1, 1]], [[1, np.inf]])([1], 1), "No plan"),
        (lambda: SinkhornOracle([[1, 1]], [[1, np.inf]], 1)([1]), "no arc"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
