"""Transport by simulated annealing: Gibbs-OT."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from ..._pool import single_threaded_blas
from ..._types import Floats, Seed
from ..._validation import marginals
from ..._warnings import warn_unconverged
from ...checks import require_count, require_positive
from ...costs._convert import CostLike, as_cost
from ...pickling import State
from .._plans import SparsePlan
from .._transport import Transport
from ._annealing import Annealing, temperatures
from ._diagnostics import GibbsDiagnostics
from ._rounding import feasible_potentials, round_plan

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True, eq=False, kw_only=True)
class GibbsTransport(Transport):
    """A `Transport` whose `value` is an estimate, between two certain bounds.

    Attributes
    ----------
    value, transport_cost, potentials, converged, n_iter, residual, solver, reg, bounds : various
        As in `Transport`.
    lower_bound : float
        The dual value of `potentials`, which are feasible. It is also `value`, since it is far
        closer than the upper bound.
    upper_bound : float
        The cost of `plan`, which meets its marginals. It is also `transport_cost`.
    gradients : (U, −L)
        The mean bounds of the last sweeps: estimates of the gradients in `a` and `b`.
    history, temperatures : array
        V(U, L) and T for each sweep. V is not a bound.
    mixed : bool
        Whether the last sweeps passed the mixing test of Ye, Wang and Li.
    diagnostics : GibbsDiagnostics or None
        If they were asked for.

    Examples
    --------
    >>> result = gibbs(None, None, [[1, 2], [2, 1]], random_state=0)
    >>> result.sampled_plan.toarray()
    array([[0.5, 0. ],
           [0. , 0.5]])
    """

    lower_bound: float
    upper_bound: float
    mixed: bool
    gradients: tuple[Floats, Floats] = field(repr=False)
    history: Floats = field(repr=False)
    temperatures: Floats = field(repr=False)
    diagnostics: GibbsDiagnostics | None = field(repr=False)
    _sampled: SparsePlan = field(repr=False)
    _READ_ONLY = ("potentials", "gradients", "history", "temperatures")

    @property
    def sampled_plan(self) -> "csr_array":
        """The plan of Eq. 22 at the last sweep. It has at most n + m arcs, and is not feasible."""
        return self._sampled.sparse()

    def _to_state(self, attributes: State) -> State:
        sampled = vars(attributes.pop("_sampled"))
        return super()._to_state(attributes) | {"sampled_plan": sampled}

    def _from_state(self, state: State) -> State:
        sampled = SparsePlan(**state.pop("sampled_plan"))
        return super()._from_state(state) | {"_sampled": sampled}


def gibbs(
    a: ArrayLike | None,
    b: ArrayLike | None,
    cost: CostLike,
    *,
    n_sweeps: int | None = None,
    schedule: str | ArrayLike = "geometric",
    tol: float = 0.1,
    diagnostics: bool = False,
    random_state: Seed = None,
) -> GibbsTransport:
    """Estimate  min ⟨P, C⟩  by sampling its dual at falling temperatures.

    A GridCost of squared distances and equal spacings needs no matrix. Any other cost takes
    8 bytes an entry. For many related
    problems, use `GibbsOracle`.

    Parameters
    ----------
    a, b : array of shape (n,) and (m,), or None for uniform
        Non-negative weights with the same total.
    cost : array of shape (n, m), PointCost or GridCost
        As for `exact`. +inf forbids an arc.
    n_sweeps : int, optional
        By default 5,000, or the length of a given schedule.
    schedule : "geometric", "adaptive" or array
        "adaptive" follows Eq. 24. An array has the temperatures, in the cost's units and for
        weights that sum to 1; each is held for an equal share of the sweeps.
    tol : float
        If the bounds end more than this share apart, `converged` is False and a
        `ConvergenceWarning` says so. It does not stop the sweeps.
    diagnostics : bool
        Record Appendix A's quantities, at the price of sorting the cost on every sweep.
    random_state : int, Generator or None
        A seed makes the result repeat.

    Returns
    -------
    GibbsTransport
        Bounds on the exact value from both sides, a plan, and sampled gradients.

    References
    ----------
    - Ye, Wang and Li (2017). A simulated annealing based inexact oracle for Wasserstein loss
      minimization.

    Examples
    --------
    >>> from otapps_core import GridCost
    >>> result = gibbs([0.5, 0.5, 0], [0, 0.5, 0.5], GridCost(3), random_state=0)
    >>> round(result.lower_bound, 1), round(result.upper_bound, 1)
    (1.0, 1.0)
    """
    cost = as_cost(cost)
    tol = require_positive(tol, "tol")
    a, b = marginals(a, b, cost.shape)
    mass = float(a.sum())
    a = a / mass
    b = b / b.sum()
    if n_sweeps is not None:
        n_sweeps = require_count(n_sweeps, "n_sweeps")
    with single_threaded_blas():
        annealing = Annealing(cost, a, b, random_state, bool(diagnostics))
        planned = temperatures(schedule, n_sweeps, annealing)
        annealing.cool(planned, adaptive=isinstance(schedule, str) and schedule == "adaptive")
        f, g = feasible_potentials(cost, a, b, annealing.gradients[0])
        plan = round_plan(cost, a, b, annealing.mean_plan())
        upper = float(plan.flows @ cost.entries(plan.rows, plan.columns))
        lower = min(max(float(a @ f + b @ g), annealing.lowest_cost), upper)
    gap = (upper - lower) / max(abs(lower), abs(upper), 1e-4 * annealing.typical_cost)
    if not gap <= tol:
        warn_unconverged(
            f"After {len(planned):,} sweeps the value is only known to be from {mass * lower:.6g} "
            f"to {mass * upper:.6g}, a gap above tol={tol:g}. Raise n_sweeps, or use exact."
        )
    return GibbsTransport(
        value=mass * lower,
        transport_cost=mass * upper,
        potentials=(f, g),
        converged=gap <= tol,
        n_iter=len(planned),
        residual=gap,
        solver="gibbs",
        lower_bound=mass * lower,
        upper_bound=mass * upper,
        mixed=annealing.has_mixed(),
        gradients=annealing.gradients,
        history=mass * annealing.history,
        temperatures=planned,
        diagnostics=annealing.diagnostics(),
        _sampled=annealing.last_plan(mass),
        _source=SparsePlan(cost.shape, plan.rows, plan.columns, mass * plan.flows),
    )
