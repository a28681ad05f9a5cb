"""Stacks of problems, against SciPy, POT, a plain loop and the conditions for an optimum."""

import pickle

import numpy as np
import ot
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment, linprog
from scipy.special import logsumexp, rel_entr

from otapps_core import (
    ConvergenceWarning,
    _machine,
    exact,
    exact_stack,
    sinkhorn,
    sinkhorn_batch,
    sinkhorn_stack,
)

SOLVERS = {
    "exact": exact_stack,
    "sinkhorn": lambda *problems, **options: sinkhorn_stack(*problems, 0.02, **options),
}
each_solver = pytest.mark.parametrize("solve", SOLVERS.values(), ids=SOLVERS)
seeds = st.integers(0, 2**32)


def random_stack(rng, batch, n, m, zeros=0.0, forbidden=0.0):
    """Return feasible problems: the weights are the marginals of a plan on the allowed arcs."""
    flows = rng.random((batch, n, m)) + 0.01
    flows *= rng.random((batch, n, 1)) >= zeros
    flows *= rng.random((batch, 1, m)) >= zeros
    is_forbidden = rng.random((batch, n, m)) < forbidden
    is_forbidden[:, 0, 0] = False
    flows[:, 0, 0] = 1
    flows[is_forbidden] = 0
    flows /= flows.sum(axis=(1, 2), keepdims=True)
    costs = np.where(is_forbidden, np.inf, rng.random((batch, n, m)))
    return flows.sum(axis=2), flows.sum(axis=1), costs


def arrays_of(result):
    return [result.values, result.transport_costs, result.plans, *result.potentials, result.n_iter]


def plan_costs(plans, costs):
    return (plans * np.where(plans > 0, costs, 0)).sum(axis=(1, 2))


@settings(max_examples=60)
@given(
    st.integers(1, 40),
    st.integers(1, 40),
    st.sampled_from([0, 0.4]),
    st.sampled_from([0, 0.3]),
    st.booleans(),
    seeds,
)
def test_exact_plans_come_with_a_dual_certificate(cpu_path, n, m, zeros, forbidden, ties, seed):
    rng = np.random.default_rng(seed)
    a, b, costs = random_stack(rng, 5, n, m, zeros, forbidden)
    scale = 10.0 ** rng.integers(-8, 9)
    costs = scale * ((np.round(3 * costs) if ties else costs) - rng.integers(2))
    result = exact_stack(a, b, costs)
    f, g = result.potentials
    assert result.converged.all()
    assert result.plans.min() >= 0
    np.testing.assert_allclose(result.plans.sum(axis=2), a, atol=1e-14)
    np.testing.assert_allclose(result.plans.sum(axis=1), b, atol=1e-14)
    np.testing.assert_allclose(plan_costs(result.plans, costs), result.values, atol=1e-12 * scale)
    assert (costs - f[:, :, None] - g[:, None]).min() >= -1e-10 * scale
    dual_values = (a * f).sum(axis=1) + (b * g).sum(axis=1)
    np.testing.assert_allclose(dual_values, result.values, atol=1e-10 * scale)


def test_exact_values_agree_with_pot_and_scipy(cpu_path, rng):
    a, b, costs = random_stack(rng, 40, 9, 13)
    expected = [ot.emd2(*problem) for problem in zip(a, b, costs, strict=True)]
    np.testing.assert_allclose(exact_stack(a, b, costs).values, expected, rtol=1e-12)

    square = rng.integers(5, size=(40, 11, 11))
    expected = [cost[linear_sum_assignment(cost)].sum() for cost in square]
    np.testing.assert_allclose(exact_stack(np.ones(11), None, square).values, expected, rtol=1e-12)

    a, b, costs = random_stack(rng, 3, 5, 6, forbidden=0.4)
    constraints = np.vstack([np.kron(np.eye(5), np.ones(6)), np.tile(np.eye(6), 5)])
    for k, value in enumerate(exact_stack(a, b, costs).values):
        allowed = np.isfinite(costs[k].ravel())
        program = linprog(
            costs[k].ravel()[allowed], A_eq=constraints[:, allowed], b_eq=np.r_[a[k], b[k]]
        )
        assert value == pytest.approx(program.fun)


@pytest.mark.parametrize(("n", "outlier"), [(10, 1e15), (30, 1e15), (70, 1)])
def test_assignments_with_outliers_agree_with_scipy(rng, n, outlier):
    costs = rng.random((3, n, n))
    costs[1, 0, 1:] = costs[1, 1:, 0] = outlier
    expected = [cost[linear_sum_assignment(cost)].mean() for cost in costs]
    np.testing.assert_allclose(exact_stack(None, None, costs).values, expected, rtol=1e-10)


def test_exact_costs_of_any_range():
    costs = np.array([[[1e-9, 1e15], [1e15, 2e-9]], [[1e300, 2e300], [3e300, 1e300]]])
    assert exact_stack(None, None, costs).values == pytest.approx([1.5e-9, 1e300], rel=1e-12, abs=0)
    with pytest.raises(OverflowError, match="Problem 1: The total cost overflows"):
        exact_stack([1e20, 1e20], None, costs)


@settings(max_examples=60)
@given(
    st.integers(1, 40),
    st.integers(1, 40),
    st.sampled_from([0, 0.4]),
    st.sampled_from([0, 0.3]),
    st.integers(-6, 2),
    seeds,
)
def test_entropic_plans_have_the_optimal_form(cpu_path, n, m, zeros, forbidden, power, seed):
    rng = np.random.default_rng(seed)
    a, b, costs = random_stack(rng, 4, n, m, zeros, forbidden)
    scale, mass = 10.0 ** rng.integers(-6, 7, size=2)
    a = mass * a
    b = mass * b
    costs = scale * (costs - rng.integers(2))
    reg = scale * 10.0**power
    result = sinkhorn_stack(a, b, costs, reg)
    f, g = result.potentials
    assert result.converged.all()
    assert np.isfinite(f).all()
    assert np.isfinite(g).all()
    np.testing.assert_allclose(result.plans.sum(axis=2), a, rtol=1e-12)
    errors = np.abs(result.plans.sum(axis=1) - b).sum(axis=1) / mass
    np.testing.assert_allclose(errors, result.residuals, atol=1e-13)

    product = a[:, :, None] * b[:, None]
    exponents = np.where(product > 0, (f[:, :, None] + g[:, None] - costs) / reg, 0)
    np.testing.assert_allclose(result.plans, product * np.exp(exponents), 1e-6, 1e-14 * mass)
    size = mass * (scale + reg)
    linear = plan_costs(result.plans, costs)
    np.testing.assert_allclose(result.transport_costs, linear, atol=1e-12 * size)
    primal = linear + reg * rel_entr(result.plans, product).sum(axis=(1, 2))
    np.testing.assert_allclose(result.values, primal, atol=1e-5 * size)


@pytest.mark.parametrize("shape", [(1, 1), (3, 8), (17, 9), (4, 700)])
def test_entropic_plans_agree_with_a_plain_loop_and_pot(cpu_path, rng, shape):
    a, b, costs = random_stack(rng, 3, *shape)
    kernels = np.exp(-costs / 0.1)
    v = np.ones(b.shape)
    for _ in range(500):
        u = a / np.einsum("kij,kj->ki", kernels, v)
        v = b / np.einsum("kij,ki->kj", kernels, u)
    plans = sinkhorn_stack(a, b, costs, 0.1, tol=1e-13).plans
    np.testing.assert_allclose(plans, u[:, :, None] * kernels * v[:, None], rtol=1e-9)
    np.testing.assert_allclose(plans, ot.solve_batch(costs, 0.1, a, b, tol=1e-13).plan, rtol=1e-8)


def test_points_without_weight_get_soft_c_transforms(cpu_path, rng):
    a, b, costs = random_stack(rng, 6, 12, 10, zeros=0.4)
    a[a == 0] = rng.choice([0, 1e-40], (a == 0).sum())
    result = sinkhorn_stack(a, b, costs, 0.05, tol=1e-12)
    f, g = result.potentials
    soft_f = -0.05 * logsumexp((g[:, None] - costs) / 0.05, axis=2, b=b[:, None])
    soft_g = -0.05 * logsumexp((f[:, :, None] - costs) / 0.05, axis=1, b=a[:, :, None])
    np.testing.assert_allclose(f, soft_f, atol=1e-9)
    np.testing.assert_allclose(g, soft_g, atol=1e-9)
    np.testing.assert_allclose(result.plans.sum(axis=2), a, rtol=1e-12)


@each_solver
def test_a_result_depends_on_neither_threads_nor_place(cpu_path, rng, solve):
    a, b, costs = random_stack(rng, 500, 13, 11, zeros=0.2, forbidden=0.1)
    expected = arrays_of(solve(a, b, costs, n_jobs=1))
    solve(*random_stack(rng, 2, 30, 30))  # leaves other numbers in the scratch memory
    for order in (rng.permutation(500), [499]):
        found = arrays_of(solve(a[order], b[order], costs[order], n_jobs=3))
        for array, expected_array in zip(found, expected, strict=True):
            np.testing.assert_array_equal(array, expected_array[order])


@pytest.mark.parametrize("shape", [(7, 5), (130, 130), (3, 400), (520, 520)])
def test_a_stack_gives_what_single_calls_do(rng, shape):
    a, b, costs = random_stack(rng, 2, *shape, zeros=0.1)
    for stacked, single in (
        (exact_stack(a, b, costs), exact(a[1], b[1], costs[1])),
        (sinkhorn_stack(a, b, costs, 0.002), sinkhorn(a[1], b[1], costs[1], 0.002)),
    ):
        assert (stacked.values[1], stacked.n_iter[1]) == (single.value, single.n_iter)
        np.testing.assert_array_equal(stacked.plans[1], single.plan)


@each_solver
def test_every_form_of_input(rng, solve):
    costs = rng.integers(9, size=(4, 3, 6))
    a = np.array([1.0, 2, 3])
    expected = solve(np.tile(a, (4, 1)), np.ones((4, 6)), costs.astype(float))
    costs.flags.writeable = False
    for problems in (
        (a, None, costs),
        ([1, 2, 3], [[1] * 6], costs.tolist()),
        (np.repeat(a, 2)[::2], np.ones((6, 4), np.float32).T, np.asfortranarray(costs, np.float32)),
    ):
        np.testing.assert_array_equal(solve(*problems).plans, expected.plans)
    assert solve(None, None, np.broadcast_to(costs[0], (5, 3, 6))).plans.sum() == pytest.approx(5)
    assert solve(None, np.empty((0, 6)), costs[:0]).plans.shape == (0, 3, 6)

    for result in (expected, pickle.loads(pickle.dumps(expected))):
        np.testing.assert_array_equal(result.values, expected.values)
        assert not any(array.flags.writeable for array in arrays_of(result))


@each_solver
@pytest.mark.parametrize(
    ("argument", "index", "value", "message"),
    [
        (0, 1, -0.5, r"a\[1\] is -0.5"),
        (1, 2, np.nan, r"b\[2\] is nan"),
        (1, 2, np.inf, r"b\[2\] is inf"),
        (0, slice(None), 0, "a is all zeros"),
        (0, 1, 5, "a sums to .* but b sums to 1"),
        (2, (1, 2), np.nan, r"cost\[1, 2\] is nan"),
        (2, (3, 2), np.nan, r"cost\[3, 2\] is nan"),
        (2, (3, 2), -np.inf, r"cost\[3, 2\] is -inf"),
        (2, 1, np.inf, "No plan has a finite cost"),
        (2, (slice(None), 0), np.inf, "No plan has a finite cost"),
        (2, slice(None), np.inf, "No plan has a finite cost"),
    ],
)
def test_an_error_names_the_first_bad_problem(rng, solve, argument, index, value, message):
    a = np.tile([0.5, 0.25, 0.25, 0], (2000, 1))
    problems = [a, np.full((2000, 3), 1 / 3), rng.random((2000, 4, 3))]
    for k in (1203, 1204, 1900):
        problems[argument][k][index] = value
    with pytest.raises(ValueError, match=f"^Problem 1203: {message}"):
        solve(*problems, n_jobs=3)


@each_solver
def test_bad_shapes_and_sizes_are_named(solve, monkeypatch):
    costs = np.ones((4, 2, 3))
    for problems, message in (
        ((None, None, costs[0]), r"costs has shape \(2, 3\).*\(batch, n, m\)"),
        ((None, None, costs[:, :0]), "at least one point"),
        ((np.ones(3), None, costs), r"a has shape \(3,\).*\(2,\).*\(4, 2\)"),
        ((None, np.ones((2, 3)), costs), r"b has shape \(2, 3\)"),
    ):
        with pytest.raises(ValueError, match=message):
            solve(*problems)
    with pytest.raises(TypeError, match="complex"):
        solve(None, None, costs + 1j)
    with pytest.raises(ValueError, match="n_jobs=0"):
        solve(None, None, costs, n_jobs=0)
    monkeypatch.setattr(_machine, "memory_limit", lambda: 1e8)
    with pytest.raises(MemoryError, match="Solve it in parts"):
        solve(None, None, np.broadcast_to(costs[0], (10**7, 2, 3)))


def test_an_unconverged_problem_is_flagged_and_warned_of():
    costs = np.zeros((3, 2, 2))
    costs[1] = [[0, np.inf], [0, 0]]  # the first row has more than its only column can take
    with pytest.warns(ConvergenceWarning, match="1 of 3 problems.*Problem 1 ") as caught:
        result = sinkhorn_stack([0.75, 0.25], None, costs, 0.1)
    assert (result.converged.tolist(), caught[0].filename) == ([True, False, True], __file__)
    assert result.residuals[1] == pytest.approx(0.5)
    with pytest.raises(ValueError, match="Problem 1: No plan has a finite cost"):
        exact_stack([0.75, 0.25], None, costs)
    with pytest.raises(ValueError, match="reg=0"):
        sinkhorn_stack(None, None, costs, 0)


def test_a_slow_problem_too_wide_for_the_kernel_still_converges(rng):
    a, b, costs = random_stack(rng, 1, 3, 520)
    result = sinkhorn_stack(a, b, costs, 1e-4)
    assert np.abs(result.plans.sum(axis=1) - b).sum() <= 1e-6
    assert result.transport_costs[0] == pytest.approx(ot.emd2(a[0], b[0], costs[0]), abs=1e-5)


@pytest.mark.parametrize(("reg", "expected"), [(1e-2, 99.3513852581), (1e-3, 99.3189140497)])
def test_gaussians_with_thin_tails_converge_at_a_tiny_reg(reg, expected):
    a = ot.datasets.make_1D_gauss(100, 30, 10)
    b = ot.datasets.make_1D_gauss(100, 40, 10)
    cost = ot.utils.dist0(100)
    assert sinkhorn_stack(a, b, cost[None], reg, tol=1e-9).values == pytest.approx([expected])
    for result in (
        sinkhorn(a, b, cost, reg, tol=1e-9),
        sinkhorn(a, b, cost, reg, tol=1e-9, method="log"),
        sinkhorn_batch(a, [b, a], cost, reg, tol=1e-9)[0],
    ):
        assert result.n_iter < 1500
        assert np.abs(result.plan.sum(axis=0) - b).sum() <= 1.01e-9
        assert result.value == pytest.approx(expected, abs=1e-8)
        assert result.transport_cost == pytest.approx(ot.emd2(a, b, cost), abs=1e-4)


@pytest.mark.parametrize("reg", [1e9, 1e12, 1e16, 1e100])
@pytest.mark.parametrize("n", [6, 600])
def test_a_huge_reg_gives_the_cost_of_the_independent_plan(n, reg):
    rng = np.random.default_rng(0)
    cost = rng.random((n, n))
    a, b = rng.dirichlet(np.ones(n), 2)
    values = [
        sinkhorn(a, b, cost, reg).value,
        sinkhorn(a, b, cost, reg, method="log").value,
        sinkhorn_batch([a, a], [b, b], cost, reg)[0].value,
        sinkhorn_stack(a, b, cost[None], reg).values[0],
    ]
    assert values == pytest.approx([a @ cost @ b] * 4, abs=1e-9)


def test_a_tiny_mass_keeps_its_entropy_term():
    weights = [1e-30]
    expected = pytest.approx(1e-30 * (2 - np.log(1e-30)), rel=1e-9, abs=0)
    assert sinkhorn(weights, weights, [[2]], 1).value == expected
    assert sinkhorn_stack(weights, weights, [[[2]]], 1).values[0] == expected
