"""All the distances within an index, in blocks that can be computed anywhere and in any order."""

import hashlib
import math
from collections.abc import Callable, Iterable, Iterator
from typing import TypeAlias

import numpy as np

from ..._types import FilePath, Floats, Progress
from ..distance._protocol import Distance, RunOptions, distance_to_itself, empty_matrix
from ..encoding._bags import Bags
from ._matrix_file import open_matrix_file

#: Takes the numbers of some blocks, and yields each number with its block, in any order.
BlockRunner: TypeAlias = Callable[[Iterable[int]], Iterable[tuple[int, Floats]]]

#: The columns of a block. A wide one lets a row's costs be reused along it.
_BLOCK_WIDTH = 4096
#: The work of a block, in entries of cost matrices. This takes a few seconds.
_BLOCK_WORK = 1e8
#: The work that a pair takes beside its cost matrix, in the same unit.
_PAIR_OVERHEAD = 200
#: Even a small matrix is cut into about this many strips, for progress and for workers to share.
_MIN_STRIPS = 64


class BlockMatrix:
    """The symmetric matrix of distances among some bags, as blocks of its upper triangle.

    The rows are cut into strips, and each strip into blocks. Blocks are numbered strip by strip.
    """

    def __init__(self, distance: Distance, bags: Bags) -> None:
        distance.warn_if_approximate(bags)
        self._distance = distance
        self._bags = bags
        self._size = len(bags)
        self._block_height = _choose_block_height(bags)
        self._blocks_per_strip = math.ceil(self._size / _BLOCK_WIDTH)
        self._n_blocks = math.ceil(self._size / self._block_height) * self._blocks_per_strip

    def compute_block(self, number: int, n_jobs: int | None) -> tuple[int, Floats]:
        """Return a block's number and its distances. Entries below the diagonal are NaN."""
        rows, columns = map(np.array, self._rows_and_columns(number))
        block = np.full((len(rows), len(columns)), np.nan)
        i, j = np.nonzero(rows[:, None] < columns)
        block[i, j] = self._distance.distances(
            self._bags, rows[i], self._bags, columns[j], RunOptions(n_jobs)
        )
        for i, j in np.argwhere(rows[:, None] == columns):
            block[i, j] = distance_to_itself(self._bags, rows[i])
        return number, block

    def to_array(self, runner: BlockRunner, progress: Progress | None) -> Floats:
        """Compute the whole matrix in memory."""
        flat = empty_matrix(self._size, self._size).ravel()
        pending = self._non_empty(range(self._n_blocks))
        for n_done, (number, block) in enumerate(runner(pending), 1):
            for start, values in self._flat_runs(number, block):
                flat[start : start + len(values)] = values
            if progress is not None:
                progress(n_done, len(pending))
        return flat.reshape(self._size, self._size)

    def save(self, path: FilePath, runner: BlockRunner, progress: Progress | None) -> None:
        """Write the matrix to a .npy file, without the blocks that an interrupted run wrote."""
        with open_matrix_file(path, self._size, self._n_blocks, self._fingerprint()) as file:
            unwritten = file.unwritten_blocks()
            n_resumed = self._n_blocks - len(unwritten)
            pending = self._non_empty(unwritten)
            for n_done, (number, block) in enumerate(runner(pending), n_resumed + 1):
                file.write_block(number, self._flat_runs(number, block))
                if progress is not None:
                    progress(n_done, n_resumed + len(pending))

    def _rows_and_columns(self, number: int) -> tuple[range, range]:
        """Return a block's rows and columns. One that is below the diagonal has no columns."""
        strip, place_in_strip = divmod(number, self._blocks_per_strip)
        top = strip * self._block_height
        left = place_in_strip * _BLOCK_WIDTH
        rows = range(top, min(top + self._block_height, self._size))
        columns = range(max(left, top), min(left + _BLOCK_WIDTH, self._size))
        return rows, columns

    def _non_empty(self, numbers: Iterable[int]) -> list[int]:
        """Return those of the blocks that reach the upper triangle."""
        return [number for number in numbers if self._rows_and_columns(number)[1]]

    def _flat_runs(self, number: int, block: Floats) -> Iterator[tuple[int, Floats]]:
        """Yield the runs of the flat matrix that a block and its mirror fill, with their starts."""
        rows, columns = self._rows_and_columns(number)
        for row, values in zip(rows, block, strict=True):
            n_below_diagonal = max(row - columns.start, 0)
            yield row * self._size + columns.start + n_below_diagonal, values[n_below_diagonal:]
        for column, values in zip(columns, block.T, strict=True):
            yield column * self._size + rows.start, values[: column - rows.start]

    def _fingerprint(self) -> bytes:
        """Return a hash of everything that the distances and their blocks depend on."""
        settings = (self._distance.describe(), self._block_height, _BLOCK_WIDTH)
        digest = hashlib.sha256(repr(settings).encode())
        for array in self._bags.arrays().values():
            digest.update(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
        return digest.digest()


def _choose_block_height(bags: Bags) -> int:
    """Return how many rows give a block about `_BLOCK_WORK` to do."""
    n_documents = max(len(bags), 1)
    mean_words = float(bags.sizes.sum() / n_documents)
    pair_work = _PAIR_OVERHEAD + mean_words**2
    height = _BLOCK_WORK / pair_work / min(n_documents, _BLOCK_WIDTH)
    return int(np.clip(height, 1, 1 + len(bags) // _MIN_STRIPS))
