"""The thread pool on which ``nogil`` kernels run.

The calling thread works alongside the helpers. So one thread needs no pool, nested jobs cannot
deadlock, and Ctrl-C and progress are handled where Python expects them.
"""

import functools
import operator
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any, TypeVar

from ._machine import available_cpus
from ._types import Progress
from .kernels._support import current

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")
_MAX_THREADS = 256
_executor: ThreadPoolExecutor
_blas_lock = threading.Lock()
_blas_holders: list[Any] = []


def _renew_executor() -> None:
    global _executor
    _executor = ThreadPoolExecutor(_MAX_THREADS, "otapps")  # threads start on demand


_renew_executor()
if hasattr(os, "register_at_fork"):  # a child inherits the queue but not the threads
    os.register_at_fork(after_in_child=_renew_executor)


def count_threads(n_jobs: int | None) -> int:
    """Resolve `n_jobs`: None or -1 is every available CPU, -2 all but one, and so on."""
    if n_jobs is None:
        return available_cpus()
    if not hasattr(n_jobs, "__index__") or n_jobs == 0:
        raise ValueError(
            f"n_jobs={n_jobs!r} is not a thread count. Use 1 or more, or None for every CPU."
        )
    n_jobs = operator.index(n_jobs)
    return min(n_jobs, _MAX_THREADS) if n_jobs > 0 else max(1, available_cpus() + 1 + n_jobs)


@functools.cache
def _blas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Hold NumPy's BLAS to one thread, so that tasks neither compete nor vary with its count.

    The limit is the whole process's, so the last of several concurrent holders lifts it.

    >>> import numpy as np
    >>> with single_threaded_blas():
    ...     product = np.eye(2) @ np.eye(2)
    """
    with _blas_lock:
        _blas_holders.append(_blas_holders[0] if _blas_holders else _blas().limit(limits=1))
    try:
        yield
    finally:
        with _blas_lock:
            limit = _blas_holders.pop()
            if not _blas_holders:
                limit.restore_original_limits()


def split(total: int, size: int) -> list[slice]:
    """Cut ``range(total)`` into slices of `size`."""
    return [slice(start, min(start + size, total)) for start in range(0, total, size)]


class _Job:
    """Tasks that threads claim one at a time. Long kernels poll `cancelled`."""

    def __init__(self, function: Callable[[Any], Any], tasks: Sequence[Any]) -> None:
        self.function, self.tasks = function, tasks
        self.results: list[Any] = [None] * len(tasks)
        self.errors: list[BaseException] = []
        self.claimed = self.done = 0
        self._lock = threading.Lock()
        self._outer: _Job | None = getattr(current, "job", None)

    @property
    def cancelled(self) -> bool:
        return bool(self.errors) or (self._outer is not None and self._outer.cancelled)

    def work(self, progress: Progress | None = None) -> None:
        before, current.job = getattr(current, "job", None), self
        try:
            while not self.errors:
                with self._lock:
                    k, self.claimed = self.claimed, self.claimed + 1
                if k >= len(self.tasks):
                    break
                self.results[k] = self.function(self.tasks[k])
                with self._lock:
                    self.done += 1
                    done = self.done
                if progress is not None and done < len(self.tasks):
                    progress(done, len(self.tasks))
        except BaseException as error:
            self.errors.append(error)
        finally:
            current.job = before


def run_tasks(
    function: Callable[[_Task], _Result],
    tasks: Sequence[_Task],
    n_jobs: int | None = None,
    progress: Progress | None = None,
) -> list[_Result]:
    """Map `function` over `tasks` on threads, in order.

    The first error, or Ctrl-C, stops every thread and is raised here once they have stopped.
    """
    job = _Job(function, tasks)
    helpers: list[Future[None]] = []
    threads = min(count_threads(n_jobs), len(tasks))
    try:
        for _ in range(threads - 1):
            try:
                helpers.append(_executor.submit(job.work))
            except RuntimeError:  # no more threads, or Python is exiting: do the work here
                break
        job.work(progress)
        _join(helpers)
    except BaseException as error:
        job.errors.append(error)
        _join(helpers)
    if job.errors:
        raise job.errors[0]
    if progress is not None:
        progress(len(tasks), len(tasks))
    return job.results


def _join(helpers: list[Future[None]]) -> None:
    running = {helper for helper in helpers if not helper.cancel()}
    while running:  # an untimed wait would not see Ctrl-C on Windows
        running = wait(running, timeout=0.1).not_done
