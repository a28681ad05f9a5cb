"""`GroupCost`, a cost that is discounted within groups of entries."""

from collections.abc import Callable, Iterable
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._types import Floats, Integers
from .._validation import real_array, reject_entry
from ..costs._convert import as_cost
from ..costs._cost import ImplicitCost
from ..kernels.submodular._groups import Groups, find_repeat
from ..kernels.submodular._projection import Projector
from ..pickling import State
from ._base import SetCost, is_projection
from ._concave import SquareRoot, Threshold, check_concave
from ._validation import check_index_sets, split_index_sets

#: Sums and squares of costs up to this do not overflow.
_MAX_COST = 1e100
#: A larger cost is taken as a ban on its arc, not as a sign that costs of 1 are mere rounding.
_MAX_ORDINARY_COST = 1e3
#: The slope that tells the kernel that the discount is not a `Threshold`.
_NO_SLOPE = -1.0


class GroupCost(SetCost):
    """A cost under which the arcs of one group are cheaper together.

    An arc is an entry of the matrix: one source point with one target point. A set S of arcs costs
    F(S) = Σ g(cost of S ∩ group), summed over the groups, for a concave function g. Pass this to
    `structured`, or call it on a mask.

    Parameters
    ----------
    matrix : array-like of shape (n, m), or PointCost
        Finite costs, none negative. It is copied.
    groups : iterable of array-like of int
        Flat indices into `matrix`, as `label_groups` and its kin return. An entry in r groups gives
        each 1/r of its cost, and an entry in none stays linear.
    concave : Threshold, SquareRoot or callable, default=SquareRoot()
        The function g. Your own maps an array of costs to an array, is 0 at 0, and neither falls
        nor bends up.

    Attributes
    ----------
    shape : tuple of (int, int)
        The shape (n, m) of `matrix`.

    References
    ----------
    - Alvarez-Melis, Jaakkola and Jegelka (2018). Structured optimal transport.

    Examples
    --------
    >>> cost = GroupCost([[4, 4], [1, 1]], [[0, 1]], Threshold(0.5, 0.25))
    >>> cost([[True, False], [False, False]]), cost([[True, True], [False, False]])
    (4.0, 5.0)
    """

    # The groups are held in CSR form: group k is ``_members[_starts[k]:_starts[k + 1]]``. A member
    # is a flat index into the matrix, and an entry is a member once for each of its groups.
    _STORED_AS: ClassVar = {"_starts": "starts", "_members": "entries"}
    _READ_ONLY = ("matrix", "_members")

    def __init__(
        self,
        matrix: ArrayLike | ImplicitCost,
        groups: Iterable[ArrayLike],
        concave: Threshold | SquareRoot | Callable[[Floats], ArrayLike] = SquareRoot(),  # noqa: B008
    ) -> None:
        self.matrix = _check_costs(matrix)
        self.shape = (self.matrix.shape[0], self.matrix.shape[1])
        self.concave = concave
        n_entries = self.matrix.size
        self._starts, self._members = check_index_sets(
            groups, "groups", n_entries, "the matrix's entries"
        )
        self._members.flags.writeable = False
        repeat = find_repeat(self._starts, self._members, n_entries)
        if repeat is not None:
            group, entry = repeat
            raise ValueError(f"groups[{group}] lists {entry} twice. A group is a set.")
        self._prepare_for_kernel()

    @property
    def groups(self) -> list[Integers]:
        """The entries of each group.

        Returns
        -------
        list of ndarray of int
            For each group, read-only flat indices into `matrix`.
        """
        return split_index_sets(self._starts, self._members)

    def __repr__(self) -> str:
        return f"GroupCost({self.shape}, {self._n_groups:,} groups, {self.concave!r})"

    @property
    def _n_groups(self) -> int:
        return len(self._starts) - 1

    def _prepare_for_kernel(self) -> None:
        """Share out the costs among the groups, and work out each group's discount."""
        self._split = _split_costs(self.matrix.ravel(), self._starts, self._members)
        self._discount = _describe_discount(self.concave, self._split.group_totals)

    def _to_state(self, attributes: State) -> State:
        """Leave out of a pickle what `_prepare_for_kernel` computes again."""
        del attributes["_split"]
        del attributes["_discount"]
        return attributes

    def __setstate__(self, state: State) -> None:
        super().__setstate__(state)
        self._prepare_for_kernel()

    def _polytope(self, active_entries: Integers | None) -> Groups:
        """Return the kernel's base polytope on `active_entries`. None means all entries."""
        split = self._split
        members = self._members
        linear_costs = split.linear_costs
        full_costs = self.matrix.ravel()
        # An entry of cost 0 adds nothing to any set, so it needs no place in a group.
        is_kept = split.member_costs > 0
        if active_entries is not None:
            new_index = np.full(self.matrix.size, -1)
            new_index[active_entries] = np.arange(len(active_entries))
            members = new_index[members]
            is_kept &= members >= 0
            linear_costs = linear_costs[active_entries]
            full_costs = full_costs[active_entries]
        starts = np.searchsorted(split.member_groups[is_kept], np.arange(self._n_groups + 1))
        return Groups(
            starts.astype(np.int64),
            members[is_kept],
            split.member_costs[is_kept],
            self._discount.knees,
            linear_costs,
            full_costs,
            self._discount.slope,
            self._discount.function,
        )

    def _negligible_value(self) -> float:
        """Return ten times the discounted cost of a rounding error in the matrix."""
        rounding_error = 1e-13 * min(self.matrix.max(), _MAX_ORDINARY_COST)
        values = np.array([0, rounding_error])
        if self._discount.function is not None:  # one that is steep at 0 magnifies the error
            values = self._discount.function(values)
        return float(values.max()) * 10

    def _vertex(self, direction: Floats) -> Floats:
        """Return the vertex of the base polytope that is farthest in `direction`."""
        return self._polytope(None).greedy(direction)

    def _project(
        self, point: Floats, tol: float, max_iter: int, rng: "np.random.Generator"
    ) -> tuple[Floats, bool]:
        """Project `point` on the base polytope, and say whether the projection met `tol`.

        The polytope is the sum of the groups' own, so this is block coordinate descent over the
        groups, in random order. One pass is exact if they do not overlap.
        """
        polytope = self._polytope(None)
        projector = Projector(polytope)
        linear_costs = self._split.linear_costs
        nearest = linear_costs
        for _ in range(max_iter):
            projector.descend(rng.permutation(self._n_groups), point - nearest)
            nearest = linear_costs + projector.total()
            if not self._split.has_overlap:
                return nearest, True
            residual = point - nearest
            if is_projection(residual, nearest, polytope.greedy(residual), tol):
                return nearest, True
        return nearest, False

    def _minimize(self, rewards: Floats) -> NDArray[np.bool_]:
        """Return a set S with the least F(S) − Σ rewards[S]. Disjoint groups are solved apart."""
        split = self._split
        if split.has_overlap:
            return super()._minimize(rewards)
        chosen_in_groups = Projector(self._polytope(None)).minimise(rewards)
        is_linear = np.ones(len(rewards), bool)
        is_linear[self._members[split.member_costs > 0]] = False
        return chosen_in_groups | (is_linear & (rewards > split.linear_costs))


class _CostSplit(NamedTuple):
    """A flat cost matrix, shared out among the groups."""

    #: For each entry, its cost if it is in no group, and otherwise 0.
    linear_costs: Floats
    #: For each member of a group, its share of its entry's cost.
    member_costs: Floats
    #: For each member, the number of its group.
    member_groups: Integers
    #: For each group, the sum of its members' costs.
    group_totals: Floats
    #: Whether any entry is in two groups.
    has_overlap: bool


class _Discount(NamedTuple):
    """The concave function g, as the kernel takes it.

    It is `function` if there is one, else a `Threshold` if there is a `slope`, else a `SquareRoot`.
    """

    #: For each group, the cost up to which it pays in full. With a `function`, its total cost.
    knees: Floats
    slope: float = _NO_SLOPE
    function: Callable[[Floats], Floats] | None = None


def _split_costs(costs: Floats, starts: Integers, members: Integers) -> _CostSplit:
    """Share each entry's cost equally among its groups, which are given in CSR form."""
    n_groups = len(starts) - 1
    groups_per_entry = np.bincount(members, minlength=costs.size)
    member_costs = costs[members] / groups_per_entry[members]
    member_groups = np.repeat(np.arange(n_groups), np.diff(starts))
    return _CostSplit(
        linear_costs=np.where(groups_per_entry, 0, costs),
        member_costs=member_costs,
        member_groups=member_groups,
        group_totals=np.bincount(member_groups, member_costs, n_groups).astype(np.float64),
        has_overlap=bool(groups_per_entry.max() > 1),
    )


def _describe_discount(
    concave: Threshold | SquareRoot | Callable[[Floats], ArrayLike], group_totals: Floats
) -> _Discount:
    """Check the `concave` argument, and return it as the kernel takes it for these groups."""
    if isinstance(concave, Threshold | SquareRoot):
        # From 1 up there is no discount. A knee at twice the total stays clear of rounding in sums.
        fraction = float(concave.fraction) if concave.fraction < 1 else 2.0
        slope = float(concave.slope) if isinstance(concave, Threshold) else _NO_SLOPE
        return _Discount(group_totals * fraction, slope)
    if callable(concave) and not isinstance(concave, type):
        return _Discount(group_totals, function=check_concave(concave, group_totals))
    raise TypeError(
        f"concave={concave!r} is not a function. Use Threshold(0.2, 0.1), SquareRoot(0.2), "
        "or a function of an array."
    )


def _check_costs(matrix: ArrayLike | ImplicitCost) -> Floats:
    """Return a read-only float64 copy of a cost matrix, if each cost is from 0 to `_MAX_COST`."""
    if isinstance(matrix, ImplicitCost):
        matrix = as_cost(matrix).dense(copies=4)
    costs = np.array(real_array(matrix, "matrix", 2), np.float64, order="C")
    if not costs.size:
        raise ValueError(f"matrix has shape {costs.shape}. Each side needs at least one point.")
    if not (costs.min() >= 0 and costs.max() <= _MAX_COST):
        is_valid = (costs >= 0) & (costs <= _MAX_COST)
        rule = f"Costs that are discounted must be from 0 to {_MAX_COST:g}."
        raise reject_entry(costs, ~is_valid, "matrix", rule)
    costs.flags.writeable = False
    return costs
