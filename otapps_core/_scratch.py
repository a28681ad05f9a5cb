"""Kernel workspaces, kept between calls so that small problems allocate nothing."""

import operator
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from .kernels import _cpu

_Workspace = TypeVar("_Workspace")
_CACHE_LINE = 64  # bytes
_FLOATS_PER_CACHE_LINE = 16


def padded(columns: int) -> int:
    """Round a row's length up to whole cache lines of float32, as the kernels lay rows out."""
    return -(-columns // _FLOATS_PER_CACHE_LINE) * _FLOATS_PER_CACHE_LINE


def aligned_bytes(size: int) -> NDArray[np.uint8]:
    """Return `size` bytes of uninitialised memory that start on a cache line."""
    raw = np.empty(size + _CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % _CACHE_LINE
    return raw[start : start + size]


class Scratch(Generic[_Workspace]):
    """One workspace for each thread, replaced when a call needs a larger one.

    `build` takes the sizes as arguments. A workspace with a size over `keep_below` is not kept,
    and the bounds-checked build keeps none, so that its arrays end where the problem does.
    """

    def __init__(self, build: Callable[..., _Workspace], keep_below: int) -> None:
        self._build = build
        self._keep_below = keep_below
        # Its attribute `kept`, once set, is this thread's (capacities, workspace).
        self._local = threading.local()

    def get(self, *sizes: int) -> _Workspace:
        """Return a workspace for this thread that has room for at least these sizes."""
        if _cpu.BOUNDS_CHECKED or max(sizes) > self._keep_below:
            return self._build(*sizes)
        kept = getattr(self._local, "kept", None)
        if kept is None:
            capacities = (0,) * len(sizes)
        else:
            capacities, workspace = kept
            if all(map(operator.le, sizes, capacities)):
                return workspace
        # A quarter to spare, so that slowly growing problems seldom need a new one.
        capacities = tuple(
            max(capacity, size + size // 4)
            for capacity, size in zip(capacities, sizes, strict=True)
        )
        workspace = self._build(*capacities)
        self._local.kept = (capacities, workspace)
        return workspace

    @contextmanager
    def borrow(self, *sizes: int) -> Iterator[_Workspace]:
        """Lend a workspace that `get` will not hand out again until the block ends.

        This is for a kernel that calls the user's code, which may itself call a solver.
        """
        workspace = self.get(*sizes)
        kept = vars(self._local).pop("kept", None)
        try:
            yield workspace
        finally:
            if kept is not None:
                self._local.kept = kept
