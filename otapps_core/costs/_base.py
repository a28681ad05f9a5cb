"""What solvers ask of a cost, and the plain matrix."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from .._types import Floats, Integers
from .._validation import real_array


class Cost(ABC):
    """An n × m matrix of costs that need not be held in memory."""

    shape: tuple[int, int]

    @abstractmethod
    def _block(self, rows: slice | Integers, columns: slice | Integers) -> Floats:
        """The costs between some rows and columns. It may be a view of the user's array."""


class DenseCost(Cost):
    def __init__(self, matrix: ArrayLike) -> None:
        self._matrix = real_array(matrix, "cost", 2)
        self.shape = self._matrix.shape

    def _block(self, rows: slice | Integers, columns: slice | Integers) -> Floats:
        if isinstance(rows, slice) or isinstance(columns, slice):
            return np.asarray(self._matrix[rows, columns], np.float64)
        return np.asarray(self._matrix[np.ix_(rows, columns)], np.float64)


def as_cost(cost: ArrayLike | Cost) -> Cost:
    return cost if isinstance(cost, Cost) else DenseCost(cost)
