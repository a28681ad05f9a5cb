import numpy as np
import pytest

from otapps_core.solvers.exact import _few_columns, _methods


@pytest.fixture
def never_dense(monkeypatch):
    """Small problems, which an oracle can check, then take the methods for large ones."""
    monkeypatch.setattr(_methods, "DENSE_UP_TO", (0, 0, 0))
    monkeypatch.setattr(_methods, "solve_dense", None)
    monkeypatch.setattr(_few_columns, "fits", lambda n, m: False)


@pytest.fixture
def certify():
    def check(result, a, b, matrix):
        """A feasible plan and a feasible dual of the same value prove each other optimal."""
        plan, (f, g) = result.plan, result.potentials
        assert plan.min() >= 0
        assert np.count_nonzero(plan) < len(a) + len(b)
        assert plan.sum(axis=1) == pytest.approx(a, abs=1e-14 * a.sum())
        assert np.asfortranarray(plan).sum(axis=0) == pytest.approx(b, abs=1e-14 * a.sum())
        assert plan[plan > 0] @ matrix[plan > 0] == pytest.approx(result.value, rel=1e-12, abs=0)
        slack, noise = matrix - f[:, None] - g, 1e-13 * (np.abs(f).max() + np.abs(g).max())
        assert slack.min() >= -noise
        assert slack[plan > 0].max() <= noise

    return check
