"""An object of each public class of the core, and what to ask of it."""

import dataclasses

import numpy as np

import otapps_core as core

X, Y = np.random.default_rng(0).random((2, 6, 2))
MATRIX = X @ Y.T
ATOMS = np.eye(6)[:2] + 0.1


def plain(value):
    """Return a value as JSON holds it."""
    if dataclasses.is_dataclass(value):
        return plain(dataclasses.asdict(value))
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(plain, value))
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def fields(result):
    """Return a result's public fields, but not the objects nested in it."""
    names = [field.name for field in dataclasses.fields(result) if not field.name.startswith("_")]
    values = {name: getattr(result, name) for name in names}
    return {name: value for name, value in values.items() if not dataclasses.is_dataclass(value)}


def ask_transport(result):
    return fields(result), result.plan, result.sparse_plan.toarray()


def ask_cost(cost):
    return core.sinkhorn(None, None, cost, 0.5, tol=1e-9).plan


def ask_submodular(cost):
    return cost.lovasz(MATRIX), cost.project(MATRIX), cost.matrix


def ask_potentials(result):
    pairs = (result.potentials, *result.history.values())
    return result.value, [[u(X), v(Y)] for u, v in pairs]


def ask_semi_discrete(result):
    return result.potential, result.probabilities([0.2]), result.assign([0.2])


def _continuous(method):
    from scipy import stats

    normal = stats.multivariate_normal([0, 0])
    return core.continuous(normal, normal, 1, method=method, n_samples=60, random_state=0)


def _semi_discrete():
    from scipy import stats

    return core.semi_discrete(stats.norm(), [0, 1], [1, 2], 0.1, n_samples=9, random_state=0)


def _gibbs(**options):
    return core.gibbs(None, None, MATRIX, n_sweeps=20, random_state=0, **options)


def _grouped(*concave):
    return core.GroupCost(MATRIX, core.ngram_groups((6, 6)), *concave)


def _warm_oracle(cost):
    oracle = core.SinkhornOracle(ATOMS, cost, 0.05)
    oracle(ATOMS[0])
    return oracle


def _inverted_index():
    return core.InvertedIndex([0, 1, 1, 2, 2], [0, 3, 4, 5], terms=[0, 1, 2], counted=[1, 1, 1])


COSTS = {
    "matrix": lambda: MATRIX,
    "grid": lambda: core.GridCost((2, 3)),
    "points": lambda: core.PointCost(X, Y, "cosine"),
    "neighbors": lambda: core.NeighborCost(X, 3),
}


def _with_each_cost(name, make, ask):
    return {f"{name}-{kind}": (lambda cost=cost: make(cost()), ask) for kind, cost in COSTS.items()}


#: Name: how to make the object, and what to ask of it.
OBJECTS = {
    **{f"cost-{kind}": (COSTS[kind], ask_cost) for kind in ("grid", "points", "neighbors")},
    **_with_each_cost("sinkhorn", lambda c: core.sinkhorn(None, None, c, 0.1), ask_transport),
    **_with_each_cost(
        "unrolled",
        lambda cost: core.UnrolledBarycenter(cost, 0.1, 3),
        lambda model: model(ATOMS, [[1, 2]]),
    ),
    "unrolled-float32": (
        lambda: core.UnrolledBarycenter(MATRIX, 0.1, 3, dtype=np.float32),
        lambda model: model(ATOMS, [[1, 2]]),
    ),
    **_with_each_cost("oracle", _warm_oracle, lambda oracle: fields(oracle(ATOMS[1]))),
    "oracle-cold": (
        lambda: core.SinkhornOracle(ATOMS, MATRIX, 0.05),
        lambda oracle: fields(oracle(ATOMS[1])),
    ),
    "estimate": (lambda: _warm_oracle(MATRIX)(ATOMS), fields),
    "clouds": (
        lambda: core.Clouds(X, ATOMS, context=(Y[:2], [0.1, 0.2])),
        lambda clouds: clouds.pairwise(),
    ),
    "exact": (lambda: core.exact(None, None, MATRIX), ask_transport),
    "sag": (lambda: core.sag(None, None, MATRIX, 0.5, random_state=0), ask_transport),
    "structured": (lambda: core.structured(None, None, _grouped()), ask_transport),
    "gibbs": (_gibbs, lambda result: [ask_transport(result), result.sampled_plan.toarray()]),
    "gibbs-diagnostics": (lambda: _gibbs(diagnostics=True).diagnostics, fields),
    "barycenter": (lambda: core.barycenter(ATOMS, MATRIX, 0.1), fields),
    "gradients": (
        lambda: core.sinkhorn_vjp(None, None, MATRIX, 0.1, MATRIX),
        lambda result: [result.a, result.cost, ask_transport(result.transport)],
    ),
    "sinkhorn-jacobian": (lambda: core.sinkhorn_jacobian(None, None, MATRIX, 1), fields),
    "barycenter-jacobian": (lambda: core.barycenter_jacobian(ATOMS, MATRIX, 1), fields),
    "semi-discrete": (_semi_discrete, ask_semi_discrete),
    "continuous-kernel": (lambda: _continuous("kernel"), ask_potentials),
    "continuous-fourier": (lambda: _continuous("fourier"), ask_potentials),
    "groups": (_grouped, ask_submodular),
    "groups-threshold": (lambda: _grouped(core.Threshold()), ask_submodular),
    "groups-function": (lambda: _grouped(np.log1p), ask_submodular),
    "submodular": (lambda: core.SubmodularCost(np.any, (6, 6)), ask_submodular),
    "runtime": (core.runtime_info, fields),
}

#: The same, for what was added in 0.2.
OBJECTS_SINCE_0_2 = {
    "partial": (lambda: core.partial(None, None, MATRIX, mass=0.5), ask_transport),
    "unbalanced": (lambda: core.unbalanced(None, None, MATRIX, 0.1, rho=0.5), ask_transport),
    "inverted-index": (
        _inverted_index,
        lambda index: [
            index.best([(3.0, {1: 1.0, 2: 0.5})], k=2),
            index.holder_counts(),
            index.arrays(),
        ],
    ),
    "cosine-sketch": (
        lambda: core.CosineSketch([[1, 0], [3, 4], [-1, 0]]),
        lambda sketch: sketch.nearest([[2, 0]], k=3),
    ),
}
