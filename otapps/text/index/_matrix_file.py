"""A square matrix that is written to a .npy file in blocks, so that a later run can resume it.

The matrix grows in PATH.partial. Its journal, PATH.progress, holds a fingerprint of the work and
then a byte for each block, which is set once that block is safely on disk.
"""

import contextlib
import io
import os
import shutil
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ..._types import FilePath, Floats
from ...io._files import naming_errors, require_writable

_DTYPE = np.dtype("<f8")


class MatrixFile:
    """An unfinished matrix and its journal, both open. `open_matrix_file` makes one."""

    def __init__(
        self, matrix: BinaryIO, journal: BinaryIO, size: int, n_blocks: int, fingerprint: bytes
    ) -> None:
        self._matrix = matrix
        self._journal = journal
        self._n_blocks = n_blocks
        self._fingerprint = fingerprint
        self._header = _npy_header(size)
        self._n_bytes = len(self._header) + _DTYPE.itemsize * size**2

    def can_resume(self) -> bool:
        """Return whether both files are whole, and were begun for this same work."""
        self._journal.seek(0)
        record = self._journal.read()
        return (
            record.startswith(self._fingerprint)
            and len(record) == len(self._fingerprint) + self._n_blocks
            and os.fstat(self._matrix.fileno()).st_size == self._n_bytes
        )

    def start_afresh(self, matrix_path: Path) -> None:
        """Reset both files. The journal is emptied first, so that it never claims a lost block."""
        _overwrite(self._journal, b"", 0)
        _require_disk_space(matrix_path, self._n_bytes)
        _overwrite(self._matrix, self._header, self._n_bytes)
        record = self._fingerprint + bytes(self._n_blocks)
        _overwrite(self._journal, record, len(record))

    def unwritten_blocks(self) -> list[int]:
        """Return the numbers of the blocks that the journal does not have."""
        self._journal.seek(len(self._fingerprint))
        return [number for number, is_written in enumerate(self._journal.read()) if not is_written]

    def write_block(self, number: int, runs: Iterable[tuple[int, Floats]]) -> None:
        """Write a block's runs, each at its start in the flat matrix, and then journal it."""
        for start, values in runs:
            self._matrix.seek(len(self._header) + _DTYPE.itemsize * start)
            self._matrix.write(values.astype(_DTYPE).tobytes())
        _sync(self._matrix)
        self._journal.seek(len(self._fingerprint) + number)
        self._journal.write(b"\1")
        self._journal.flush()


@contextlib.contextmanager
def open_matrix_file(
    path: FilePath, size: int, n_blocks: int, fingerprint: bytes
) -> Iterator[MatrixFile]:
    """Begin or resume a `size` × `size` matrix. If the body does not raise, it becomes `path`."""
    require_writable(path)
    target = Path(path).resolve()
    matrix_path = target.with_name(f"{target.name}.partial")
    journal_path = target.with_name(f"{target.name}.progress")
    with (
        naming_errors(path),
        _open_for_update(matrix_path) as matrix,
        _open_for_update(journal_path) as journal,
    ):
        _lock(journal, path)
        file = MatrixFile(matrix, journal, size, n_blocks, fingerprint)
        if not file.can_resume():
            file.start_afresh(matrix_path)
        yield file
    os.replace(matrix_path, target)
    journal_path.unlink()


def _npy_header(size: int) -> bytes:
    """Return the header of a .npy file that holds a square matrix."""
    header = io.BytesIO()
    layout = {"descr": _DTYPE.str, "fortran_order": False, "shape": (size, size)}
    np.lib.format.write_array_header_1_0(header, layout)
    return header.getvalue()


def _open_for_update(path: Path) -> BinaryIO:
    """Open a file to read and write, keeping its contents, or create it."""
    path.touch()
    return open(path, "r+b")


def _lock(file: BinaryIO, path: FilePath) -> None:
    """Lock an open file until it is closed, or raise ValueError if another run holds the lock."""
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


def _require_disk_space(path: Path, n_bytes: int) -> None:
    """Raise ValueError unless an existing file has room to grow to this size."""
    free = shutil.disk_usage(path).free
    if n_bytes > free + path.stat().st_size:
        raise ValueError(
            f"The matrix needs {n_bytes / 1e9:,.1f} GB, and {free / 1e9:,.1f} GB are free beside "
            f"{path}. Use another disk, or look for near-duplicates instead."
        )


def _overwrite(file: BinaryIO, start: bytes, n_bytes: int) -> None:
    """Replace a file's contents by `start`, padded with zeros to this size."""
    file.seek(0)
    file.truncate()
    file.write(start)
    file.truncate(n_bytes)
    _sync(file)


def _sync(file: BinaryIO) -> None:
    """Wait until all that was written to a file is on the disk."""
    file.flush()
    os.fsync(file.fileno())
