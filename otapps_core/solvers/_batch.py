"""Many problems of any sizes, on threads."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from .._pool import run_tasks, split
from .._types import Progress
from ..checks import count_threads

_Result = TypeVar("_Result")
#: More and smaller chunks balance the threads better, and cost more in hand-overs.
_CHUNKS_PER_THREAD = 8
_MAX_CHUNK_SIZE = 32


def solve_each(
    solve: Callable[..., _Result],
    problems: Iterable[Any],
    n_jobs: int | None,
    progress: Progress | None,
) -> list[_Result]:
    """Return ``solve(a, b, cost)`` for each problem, in order. An error names its problem."""
    listed = list(problems)

    def solve_chunk(chunk: slice) -> list[_Result]:
        results = []
        for k, problem in enumerate(listed[chunk], chunk.start):
            try:
                if not isinstance(problem, tuple | list) or len(problem) != 3:
                    raise TypeError("Each problem must be a tuple (a, b, cost).")
                results.append(solve(*problem))
            except (TypeError, ValueError, OverflowError) as error:
                raise type(error)(f"Problem {k}: {error}") from None
        return results

    n_chunks = _CHUNKS_PER_THREAD * count_threads(n_jobs)
    chunk_size = min(_MAX_CHUNK_SIZE, 1 + len(listed) // n_chunks)
    chunks = run_tasks(solve_chunk, split(len(listed), chunk_size), n_jobs, progress)
    return [result for chunk in chunks for result in chunk]
