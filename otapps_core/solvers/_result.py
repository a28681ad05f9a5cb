"""The result that every solver returns."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Protocol

import numpy as np

from .._machine import require_memory
from .._types import Floats, Integers

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class PlanSource(Protocol):
    """Whatever a solver keeps in order to build its plan later."""

    def dense(self) -> Floats: ...
    def sparse(self) -> "csr_array": ...


@dataclass(frozen=True)
class Shipments:
    """A plan as a list of its non-zero entries."""

    shape: tuple[int, int]
    rows: Integers
    columns: Integers
    flows: Floats

    def dense(self) -> Floats:
        plan = np.zeros(self.shape)
        plan[self.rows, self.columns] = self.flows
        return plan

    def sparse(self) -> "csr_array":
        from scipy.sparse import csr_array

        return csr_array((self.flows, (self.rows, self.columns)), shape=self.shape)


@dataclass(frozen=True)
class DensePlan:
    """A plan that is already whole."""

    matrix: Floats

    def dense(self) -> Floats:
        return self.matrix

    def sparse(self) -> "csr_array":
        from scipy.sparse import csr_array

        return csr_array(self.matrix)


@dataclass(frozen=True, eq=False, kw_only=True)
class Transport:
    """The solution of a transport problem. It cannot be changed, nor can its arrays.

    Attributes
    ----------
    value : float
        The objective that the solver minimised.
    transport_cost : float
        ⟨P, C⟩, the cost of the plan alone.
    potentials : (f, g)
        Dual variables in the cost's units, up to adding a constant to f and taking it from g.
    converged : bool
    n_iter : int
        Iterations; for `exact`, pivots.
    residual : float
        With a `reg`, the L1 error of the plan's marginals as a share of the mass; otherwise, a
        bound on the relative duality gap.
    solver : str
        The name of the function that found it.
    reg : float
        The entropic regularisation, or 0.

    Examples
    --------
    >>> from otapps_core import exact
    >>> result = exact([0.5, 0.5], [0.25, 0.75], [[0, 1], [1, 0]])
    >>> result.value, result.sparse_plan.nnz
    (0.25, 3)
    """

    value: float
    transport_cost: float
    potentials: tuple[Floats, Floats] = field(repr=False)
    converged: bool
    n_iter: int
    residual: float
    solver: str = ""
    reg: float = 0.0
    _source: PlanSource = field(repr=False)

    def __post_init__(self) -> None:
        for potential in self.potentials:
            potential.flags.writeable = False

    @cached_property
    def plan(self) -> Floats:
        """The plan as an (n, m) array, built on first use."""
        n, m = map(len, self.potentials)
        require_memory(
            8 * n * m, f"A dense {n:,} × {m:,} plan", "Use the potentials, or .sparse_plan."
        )
        plan = self._source.dense()
        plan.flags.writeable = False
        return plan

    @property
    def sparse_plan(self) -> "csr_array":
        """The plan as a new SciPy CSR array. From `exact`, it has fewer than n + m entries."""
        return self._source.sparse()
