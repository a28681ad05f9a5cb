"""Many problems of any sizes, on threads."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from .._pool import count_threads, run_tasks, split
from .._types import Progress

_Result = TypeVar("_Result")


def solve_each(
    solve: Callable[..., _Result],
    problems: Iterable[Any],
    n_jobs: int | None,
    progress: Progress | None,
) -> list[_Result]:
    """``solve(a, b, cost)`` for each problem, in order. An error names its problem."""
    listed = list(problems)

    def work(chunk: slice) -> list[_Result]:
        results = []
        for k, problem in enumerate(listed[chunk], chunk.start):
            try:
                if not isinstance(problem, tuple | list) or len(problem) != 3:
                    raise TypeError("Each problem must be a tuple (a, b, cost).")
                results.append(solve(*problem))
            except (TypeError, ValueError, OverflowError) as error:
                raise type(error)(f"Problem {k}: {error}") from None
        return results

    size = min(32, 1 + len(listed) // (8 * count_threads(n_jobs)))
    chunks = run_tasks(work, split(len(listed), size), n_jobs, progress)
    return [result for chunk in chunks for result in chunk]
