"""The thread pool on which ``nogil`` kernels run.

The calling thread works alongside the workers. So one thread needs no pool, nested jobs cannot
deadlock, and Ctrl-C and progress are handled where Python expects them.
"""

import functools
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any, TypeVar

from ._types import Progress
from .checks import count_threads
from .kernels._support import current

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")
#: The most worker threads, over all the jobs that run at once. They start only on demand.
_MAX_WORKERS = 256
#: How long to wait for workers at a time, in seconds. An untimed wait misses Ctrl-C on Windows.
_WAIT_TIMEOUT = 0.1

_executor: ThreadPoolExecutor
_blas_lock = threading.Lock()
#: One reference to the same BLAS limit for each `single_threaded_blas` block that is open.
_open_blas_limits: list[Any] = []


def _renew_executor() -> None:
    """Replace the pool by a new one that has no threads yet."""
    global _executor
    _executor = ThreadPoolExecutor(_MAX_WORKERS, "otapps")


_renew_executor()
if hasattr(os, "register_at_fork"):  # a child inherits the queue but not the threads
    os.register_at_fork(after_in_child=_renew_executor)


@functools.cache
def _blas_controller() -> Any:
    """Return threadpoolctl's handle on the BLAS libraries that are loaded."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Hold NumPy's BLAS to one thread within a ``with`` block.

    Tasks on other threads then do not compete with it, and their results do not depend on its
    thread count. The limit applies to the whole process, so where several blocks overlap, the last
    one to end lifts it.

    Yields
    ------
    None
        The block runs with the limit in force.

    Examples
    --------
    >>> import numpy as np
    >>> with single_threaded_blas():
    ...     product = np.eye(2) @ np.eye(2)
    """
    with _blas_lock:
        if _open_blas_limits:
            _open_blas_limits.append(_open_blas_limits[0])
        else:
            _open_blas_limits.append(_blas_controller().limit(limits=1))
    try:
        yield
    finally:
        with _blas_lock:
            limit = _open_blas_limits.pop()
            if not _open_blas_limits:
                limit.restore_original_limits()


def split(total: int, size: int) -> list[slice]:
    """Cut ``range(total)`` into slices of `size`. The last may be shorter."""
    return [slice(start, min(start + size, total)) for start in range(0, total, size)]


class _TaskQueue:
    """The tasks of one `run_tasks` call, which threads claim one at a time.

    While a thread works on the queue, the queue is that thread's ``current.job``. Long kernels find
    it there, and poll `cancelled`.
    """

    def __init__(self, function: Callable[[Any], Any], tasks: Sequence[Any]) -> None:
        self.results: list[Any] = [None] * len(tasks)
        self.errors: list[BaseException] = []
        self._function = function
        self._tasks = tasks
        self._n_claimed = 0
        self._n_done = 0
        self._lock = threading.Lock()
        self._parent: _TaskQueue | None = getattr(current, "job", None)

    @property
    def cancelled(self) -> bool:
        """Whether a task has failed, in this queue or in one whose task started it."""
        return bool(self.errors) or (self._parent is not None and self._parent.cancelled)

    def work(self, progress: Progress | None = None) -> None:
        """Run tasks until none is left or one fails. An error is recorded, not raised."""
        previous_job = getattr(current, "job", None)
        current.job = self
        try:
            while not self.errors:
                with self._lock:
                    position = self._n_claimed
                    self._n_claimed += 1
                if position >= len(self._tasks):
                    break
                self.results[position] = self._function(self._tasks[position])
                with self._lock:
                    self._n_done += 1
                    n_done = self._n_done
                if progress is not None and n_done < len(self._tasks):
                    progress(n_done, len(self._tasks))
        except BaseException as error:
            self.errors.append(error)
        finally:
            current.job = previous_job


def run_tasks(
    function: Callable[[_Task], _Result],
    tasks: Sequence[_Task],
    n_jobs: int | None = None,
    progress: Progress | None = None,
) -> list[_Result]:
    """Map `function` over `tasks` on threads, and return the results in order.

    The first error, or Ctrl-C, stops every thread and is raised here once they have stopped.
    """
    queue = _TaskQueue(function, tasks)
    workers: list[Future[None]] = []
    n_threads = min(count_threads(n_jobs), len(tasks))
    try:
        for _ in range(n_threads - 1):
            try:
                workers.append(_executor.submit(queue.work))
            except RuntimeError:  # no more threads, or Python is exiting: do the work here
                break
        queue.work(progress)
        _wait_for(workers)
    except BaseException as error:
        queue.errors.append(error)
        _wait_for(workers)
    if queue.errors:
        raise queue.errors[0]
    if progress is not None:
        progress(len(tasks), len(tasks))
    return queue.results


def _wait_for(workers: list[Future[None]]) -> None:
    """Cancel the workers that have not started, and wait for the others to finish."""
    running = {worker for worker in workers if not worker.cancel()}
    while running:
        running = wait(running, timeout=_WAIT_TIMEOUT).not_done
