"""All the distances within an index, in blocks that can be computed anywhere and in any order."""

import hashlib
import io
import os
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import BinaryIO, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..._types import FilePath, Floats, Progress
from ...io._files import naming_errors, require_writable
from ..distance._protocol import Distance, RunOptions, distance_to_itself, empty_matrix
from ..encoding._bags import Bags

#: Takes the numbers of blocks, and yields each with its distances.
BlockRunner: TypeAlias = Callable[[Iterable[int]], Iterable[tuple[int, Floats]]]

_WIDTH = 4096
_BLOCK_WORK = 1e8  # entries of cost matrices: a few seconds


class BlockMatrix:
    """Strips of the upper triangle. Wide ones let a row's costs be reused along it."""

    def __init__(self, measure: Distance, bags: Bags) -> None:
        measure.warn_if_approximate(bags)
        self._measure, self._bags, self.n = measure, bags, len(bags)
        pair_work = 200 + float(bags.sizes.sum() / max(self.n, 1)) ** 2
        height = _BLOCK_WORK / pair_work / min(max(self.n, 1), _WIDTH)
        self._height = int(np.clip(height, 1, 1 + self.n // 64))
        self._across = -(-self.n // _WIDTH)
        self.count = -(-self.n // self._height) * self._across

    def span(self, k: int) -> tuple[range, range]:
        top, left = k // self._across * self._height, k % self._across * _WIDTH
        rows = range(top, min(top + self._height, self.n))
        return rows, range(max(left, top), min(left + _WIDTH, self.n))

    def compute_block(self, k: int, n_jobs: int | None) -> tuple[int, Floats]:
        """Entries below the diagonal are left as NaN."""
        rows, columns = map(np.array, self.span(k))
        out = np.full((len(rows), len(columns)), np.nan)
        i, j = np.nonzero(rows[:, None] < columns)
        out[i, j] = self._measure.distances(
            self._bags, rows[i], self._bags, columns[j], RunOptions(n_jobs)
        )
        for i, j in np.argwhere(rows[:, None] == columns):
            out[i, j] = distance_to_itself(self._bags, rows[i])
        return k, out

    def pieces(self, k: int, block: Floats) -> Iterator[tuple[int, Floats]]:
        """Runs of the flat matrix that a block fills, mirrored ones too, with where each starts."""
        rows, columns = self.span(k)
        for i, values in zip(rows, block, strict=True):
            skipped = max(i - columns.start, 0)
            yield i * self.n + columns.start + skipped, values[skipped:]
        for j, values in zip(columns, block.T, strict=True):
            yield j * self.n + rows.start, values[: j - rows.start]

    def needed(self, done: NDArray[np.bool_]) -> Iterator[int]:
        return (k for k in map(int, np.flatnonzero(~done)) if self.span(k)[1])

    def to_array(self, runner: BlockRunner, progress: Progress | None) -> Floats:
        out = empty_matrix(self.n, self.n).ravel()
        todo = list(self.needed(np.zeros(self.count, bool)))
        for done, found in enumerate(runner(todo), 1):
            for start, values in self.pieces(*found):
                out[start : start + len(values)] = values
            if progress is not None:
                progress(done, len(todo))
        return out.reshape(self.n, self.n)

    def save(self, path: FilePath, runner: BlockRunner, progress: Progress | None) -> None:
        """Fill PATH.partial, marking each block in PATH.progress once it is safe; then rename."""
        require_writable(path)
        target = Path(path).resolve()
        partial, journal = (
            target.with_name(f"{target.name}.{end}") for end in ("partial", "progress")
        )
        header, stamp = self._header(), self._fingerprint()
        with naming_errors(path), _open(partial) as matrix, _open(journal) as marks:
            _lock(marks, path)
            whole = len(header) + 8 * self.n**2
            record = marks.read()
            sound = record[: len(stamp)] == stamp and len(record) == len(stamp) + self.count
            if not (sound and os.fstat(matrix.fileno()).st_size == whole):
                record = stamp + bytes(self.count)
                _replace(marks, b"", 0)
                _require_space(partial, whole)
                _replace(matrix, header, whole)
                _replace(marks, record, len(record))
            done = np.frombuffer(record[len(stamp) :], np.uint8) > 0
            todo = list(self.needed(done))
            for count, (k, block) in enumerate(runner(todo), int(done.sum()) + 1):
                for start, values in self.pieces(k, block):
                    matrix.seek(len(header) + 8 * start)
                    matrix.write(values.astype("<f8").tobytes())
                _sync(matrix)
                marks.seek(len(stamp) + k)
                marks.write(b"\1")
                marks.flush()
                if progress is not None:
                    progress(count, int(done.sum()) + len(todo))
        os.replace(partial, target)
        journal.unlink()

    def _header(self) -> bytes:
        described = {"descr": "<f8", "fortran_order": False, "shape": (self.n, self.n)}
        np.lib.format.write_array_header_1_0(header := io.BytesIO(), described)
        return header.getvalue()

    def _fingerprint(self) -> bytes:
        """Of everything that the distances and their blocks depend on."""
        digest = hashlib.sha256(repr((self._measure.describe(), self._height, _WIDTH)).encode())
        for array in self._bags.arrays().values():
            digest.update(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
        return digest.digest()


def _open(path: Path) -> BinaryIO:
    path.touch()
    return open(path, "r+b")


def _lock(file: BinaryIO, path: FilePath) -> None:
    if sys.platform == "win32":
        return
    import fcntl

    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise ValueError(
            f"Another run is writing {path}. Wait for it, or name another file."
        ) from None
    except OSError:  # a file system without locks
        pass


def _require_space(path: Path, size: int) -> None:
    if size > (free := shutil.disk_usage(path).free) + path.stat().st_size:
        raise ValueError(
            f"The matrix needs {size / 1e9:,.1f} GB, and {free / 1e9:,.1f} GB are free beside "
            f"{path}. Use another disk, or look for near-duplicates instead."
        )


def _replace(file: BinaryIO, start: bytes, size: int) -> None:
    file.seek(0)
    file.truncate()
    file.write(start)
    file.truncate(size)
    _sync(file)


def _sync(file: BinaryIO) -> None:
    file.flush()
    os.fsync(file.fileno())
