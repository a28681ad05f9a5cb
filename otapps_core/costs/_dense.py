"""A NumPy matrix as a cost."""

import numpy as np

from .._types import Floats, Integers
from .._validation import reject_entry
from ._cost import Cost, Selection
from ._gibbs_kernel import BlockKernel

VALID_COST_RULE = "Costs must be numbers, or +inf to forbid an arc."


class DenseCost(Cost):
    """The user's own matrix, of any real dtype and not copied."""

    def block(self, rows: Selection, columns: Selection) -> Floats:
        if isinstance(rows, slice) or isinstance(columns, slice):
            return np.asarray(self.source[rows, columns], np.float64)
        return np.asarray(self.source[np.ix_(rows, columns)], np.float64)

    def kernel(self, reg: float, always_log: bool, n_jobs: int | None) -> BlockKernel:
        return BlockKernel(self.block, self.shape, True, reg, always_log, n_jobs)

    def entries(self, rows: Integers, columns: Integers) -> Floats:
        return np.asarray(self.source[rows, columns], np.float64)

    def check(self) -> None:
        # A comparison with NaN is false, so this finds both NaN and -inf.
        if not self.source.min(initial=0) > -np.inf:
            raise reject_entry(self.source, ~(self.source > -np.inf), "cost", VALID_COST_RULE)

    def may_forbid(self) -> bool:
        return bool(self.source.max(initial=0) == np.inf)

    def snapshot(self) -> Cost:
        return DenseCost(np.array(self.source, order="C"))
