"""Threads for libraries that release the GIL."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from otapps_core.checks import count_threads

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")


def in_threads(
    function: Callable[[_Task], _Result], tasks: Sequence[_Task], n_jobs: int | None
) -> Iterator[_Result]:
    """Map `function` over `tasks` on threads, and yield the results in order.

    An error, or Ctrl-C, drops the tasks that have not begun.
    """
    n_threads = min(count_threads(n_jobs), len(tasks))
    if n_threads <= 1:
        yield from map(function, tasks)
        return
    with ThreadPoolExecutor(n_threads) as pool:
        yield from pool.map(function, tasks)
