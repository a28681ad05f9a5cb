"""Kernel workspaces, kept between calls so that small problems allocate nothing."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from .kernels import _cpu

_Workspace = TypeVar("_Workspace")


def padded(columns: int) -> int:
    """The length of a float32 row in the kernels."""
    return -(-columns // 16) * 16


def aligned_bytes(size: int) -> NDArray[np.uint8]:
    """Uninitialised memory that starts on a cache line."""
    raw = np.empty(size + 64, np.uint8)
    return raw[-raw.ctypes.data % 64 :][:size]


class Scratch(Generic[_Workspace]):
    """One workspace for each thread, replaced when a call needs a larger one.

    `build` takes the sizes as arguments. A workspace with a size over `keep_below` is not kept,
    and the bounds-checked build keeps none, so that its arrays end where the problem does.
    """

    def __init__(self, build: Callable[..., _Workspace], keep_below: int) -> None:
        self._build, self._keep_below = build, keep_below
        self._local = threading.local()

    def get(self, *sizes: int) -> _Workspace:
        if _cpu.BOUNDS_CHECKED or max(sizes) > self._keep_below:
            return self._build(*sizes)
        held, workspace = getattr(self._local, "kept", ((0,) * len(sizes), None))
        if workspace is None or any(map(int.__gt__, sizes, held)):
            held = tuple(max(old, new + new // 4) for old, new in zip(held, sizes, strict=True))
            workspace = self._build(*held)
            self._local.kept = held, workspace
        return workspace

    @contextmanager
    def borrow(self, *sizes: int) -> Iterator[_Workspace]:
        """For a kernel that calls the user's code, which may ask for a workspace of its own."""
        workspace = self.get(*sizes)
        kept = vars(self._local).pop("kept", None)
        try:
            yield workspace
        finally:
            if kept is not None:
                self._local.kept = kept
