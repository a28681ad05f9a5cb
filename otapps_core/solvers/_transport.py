"""The result that every solver returns."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

from .._memory import guarded_memory
from .._types import Floats
from ..costs._convert import as_cost
from ..pickling import State, Versioned
from ._plans import PLAN_FORMS, DensePlan, Plan

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True, eq=False, kw_only=True)
class Transport(Versioned):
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
        Whether the tolerance was met.
    n_iter : int
        Iterations; for `exact`, pivots.
    residual : float
        With a `reg`, the L1 error of the plan's marginals as a share of the mass; otherwise, a
        bound on the relative duality gap.
    solver : str
        The name of the function that found it.
    reg : float
        The entropic regularisation, or 0.
    bounds : (float, float) or None
        Where `solve` had to approximate, the exact value is certain to lie between these.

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
    bounds: tuple[float, float] | None = field(default=None, repr=False)
    _source: Plan = field(repr=False)
    _READ_ONLY: ClassVar[tuple[str, ...]] = ("potentials",)

    def __post_init__(self) -> None:
        self._freeze()

    @cached_property
    def plan(self) -> Floats:
        """The plan as an (n, m) array, built on first use."""
        if isinstance(self._source, DensePlan):
            plan = self._source.matrix
        else:
            n, m = map(len, self.potentials)
            remedy = "Use the potentials, or .sparse_plan."
            with guarded_memory(8 * n * m, f"A dense {n:,} × {m:,} plan", remedy):
                plan = self._source.dense()
        plan.setflags(write=False)
        return plan

    @property
    def sparse_plan(self) -> "csr_array":
        """The plan as a new SciPy CSR array. From `exact`, it has fewer than n + m entries."""
        return self._source.sparse()

    def _to_state(self, attributes: State) -> State:
        plan = attributes.pop("_source")
        form = next(name for name, kind in PLAN_FORMS.items() if type(plan) is kind)
        fields = dict(vars(plan))
        if form == "entropic":
            fields["cost"] = as_cost(plan.cost).source
        return attributes | {"plan": (form, fields)}

    def _from_state(self, state: State) -> State:
        form, fields = state.pop("plan")
        return state | {"_source": PLAN_FORMS[form](**fields)}
