"""Data, timing and result rows for the benchmarks."""

import functools
import gzip
import multiprocessing
import os
import re
import resource
import statistics
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

import otapps


class Row(NamedTuple):
    """One line of the printed table. `met` is None if the row has no floor."""

    work: str
    ours: str = ""
    peer: str = ""
    result: str = ""
    floor: str = ""
    met: bool | None = None

    def with_floor(self, floor: str, met: object) -> "Row":
        """Return this row with a description of its floor, and whether that was met."""
        return self._replace(floor=floor, met=bool(met))


class Timing(NamedTuple):
    """The time that a call took, and what it returned."""

    seconds: float
    result: Any


def duration(seconds: float) -> str:
    """Format a time in seconds, milliseconds or microseconds."""
    if seconds >= 1:
        amount = seconds
        unit = "s"
    elif seconds >= 1e-3:
        amount = seconds * 1e3
        unit = "ms"
    else:
        amount = seconds * 1e6
        unit = "µs"
    decimals = 0 if amount >= 100 else 1
    return f"{amount:,.{decimals}f} {unit}"


def gigabytes(n_bytes: float) -> str:
    """Format an amount of memory."""
    return f"{n_bytes / 1e9:.2f} GB"


def speed_row(work: str, ours: float, peer: float, floor: float | None) -> Row:
    """Return a row with two times and our speed-up, which must be at least `floor`."""
    speedup = peer / ours
    decimals = 0 if speedup >= 20 else 1
    row = Row(work, duration(ours), duration(peer), f"{speedup:,.{decimals}f}×")
    if floor is None:
        return row
    return row.with_floor(f"{floor:g}×", speedup >= floor)


def error_row(work: str, error: float, floor: float) -> Row:
    """Return a row with a numerical error, which must be at most `floor`."""
    return Row(work, result=f"{error:.1e}").with_floor(f"{floor:.0e}", error <= floor)


def timed(function: Callable[..., Any], *args: Any, **kwargs: Any) -> Timing:
    """Call a function once, and time it by the wall clock."""
    started = time.perf_counter()
    result = function(*args, **kwargs)
    return Timing(time.perf_counter() - started, result)


def cpu_timed(function: Callable[..., Any], *args: Any, **kwargs: Any) -> Timing:
    """Call a function once with BLAS and OpenMP held to one thread, and take its CPU time.

    Other work on the machine disturbs this much less than it does the wall clock.
    """
    with threadpool_limits(1):
        started = time.process_time()
        result = function(*args, **kwargs)
        return Timing(time.process_time() - started, result)


def race(
    functions: Sequence[Callable[[], Any]], rounds: int = 5, timer: Callable[..., Timing] = timed
) -> list[Timing]:
    """Return each function's median time, and the result of its first call.

    The functions take turns, so that a busy spell of the machine slows them all.
    """
    first_round = [timer(function) for function in functions]
    times = [[timing.seconds] for timing in first_round]
    for _ in range(rounds - 1):
        for function, function_times in zip(functions, times, strict=True):
            # The result is dropped, or each turn would pay for mapping new memory.
            function_times.append(timer(function).seconds)
    return [
        Timing(statistics.median(function_times), timing.result)
        for function_times, timing in zip(times, first_round, strict=True)
    ]


def median_timing(function: Callable[[], Any], rounds: int = 5) -> Timing:
    """Return one function's median time, and the result of its first call."""
    return race([function], rounds)[0]


def in_fresh_processes(function: Callable[[Any], Any], arguments: Sequence[Any]) -> list[Any]:
    """Call a function on each argument in a new process, so that each has its own peak memory."""
    # A fork server is small, whereas a child of this process would inherit its peak memory.
    context = multiprocessing.get_context("forkserver")
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
        return list(pool.map(function, arguments))


def peak_memory() -> int:
    """Return the peak resident memory of this process, in bytes."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024  # Linux counts in KiB


def data_path(name: str) -> Path:
    """Return the path of a file under OTAPPS_DATA, or exit if it is missing."""
    path = Path(os.environ.get("OTAPPS_DATA", "."), name)
    if not path.exists():
        sys.exit(f"{path} is missing. Set OTAPPS_DATA to the folder that docs/benchmarks.md lists.")
    return path


@functools.cache
def table(name: str) -> dict[str, list[str]]:
    """Return the columns of an unquoted TSV file, by their headings."""
    open_file = gzip.open if name.endswith(".gz") else open
    with open_file(data_path(name), "rt", encoding="utf-8") as file:
        rows = [line.rstrip("\n").split("\t") for line in file]
    return {column[0]: list(column[1:]) for column in zip(*rows, strict=True)}


def keyed_vectors(docs: Iterable[list[str]]) -> Any:
    """Return the default vectors of these documents' words, as gensim's KeyedVectors."""
    from gensim.models import KeyedVectors

    words = sorted({word for doc in docs for word in doc})
    embeddings = otapps.load_embeddings()
    vectors = KeyedVectors(embeddings.dim)
    vectors.add_vectors(words, [embeddings[word] for word in words])
    return vectors


@functools.cache
def tokens_and_vectors(name: str) -> tuple[list[list[str]], Any]:
    """Return a corpus as gensim's users prepare it, and its words' KeyedVectors."""
    from sklearn.feature_extraction.text import ENGLISH_STOP_WORDS

    docs = []
    for text in table(name)["text"]:
        words = re.findall("[a-z]+", text.lower())
        docs.append([word for word in words if word not in ENGLISH_STOP_WORDS])
    vectors = keyed_vectors(docs)
    vectors.fill_norms()
    return docs, vectors


def climb(score: Callable[[Any], float], start: Any, steps: dict[str, float], gain: float) -> Any:
    """Maximise a score over the fields of a named tuple, by coordinate ascent.

    Each field named in `steps` moves by its step, up or down but not below zero, for as long as
    a move adds at least `gain` to the score.
    """
    best = start
    best_score = score(start)
    previous = None
    while best != previous:
        previous = best
        for name, step in steps.items():
            for change in (step, -step):
                while (value := round(getattr(best, name) + change, 3)) >= 0:
                    candidate = best._replace(**{name: value})
                    candidate_score = score(candidate)
                    if candidate_score < best_score + gain:
                        break
                    best = candidate
                    best_score = candidate_score
    return best
