"""The inner loops on one core, as shares of what that core is measured to do in the same run."""

import ctypes
import os
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

import otapps
from otapps_core import GibbsOracle, GridCost
from otapps_core._scratch import aligned_bytes, padded
from otapps_core.clouds._search import QueryBounds
from otapps_core.kernels.clouds._lower_bounds import table_stride
from otapps_core.kernels.entropic._sinkhorn import log_sweep, scaling_sweep

from .._common import Row, race, table

_LOG_OPERATIONS = 27  # vector instructions that are not loads or stores, in exp_row and axpy


class _Core:
    """Each method times a loop in turns with its ceiling, so that a busy spell slows both."""

    def __init__(self, folder: str) -> None:
        source, built = Path(__file__).with_name("peaks.c"), Path(folder, "peaks.so")
        flags = ["-O2", "-march=native", "-ffp-contract=fast", "-shared", "-fPIC"]
        subprocess.run([os.environ.get("CC", "cc"), *flags, source, "-o", built], check=True)
        self._peaks = ctypes.CDLL(str(built))
        self._peaks.arithmetic.argtypes = ctypes.c_long, ctypes.c_void_p
        self._peaks.stream.argtypes = ctypes.c_long, ctypes.c_void_p, ctypes.c_size_t
        self._peaks.arithmetic.restype = self._peaks.stream.restype = ctypes.c_double

    def arithmetic(self, work: str, loop: Callable[[], object], count: int, bits: int = 32) -> Row:
        """`count` operations on single numbers. A fused multiply-add is one."""
        numbers = np.zeros(256, np.float32)

        def peak() -> float:
            return self._peaks.arithmetic(5_000_000, numbers.ctypes.data) * 32 / bits

        return _row(work, loop, count, peak, "G operations/s")

    def bandwidth(self, work: str, loop: Callable[[], object], count: int, size: int) -> Row:
        """`count` bytes, against a plain read of an array of the same `size`."""
        (array := aligned_bytes(size)).fill(0)

        def peak() -> float:
            return self._peaks.stream(1 + 10**9 // size, array.ctypes.data, size)

        return _row(f"{work} of {size / 1e6:,.0f} MB", loop, count, peak, "GB/s")


def _row(
    work: str, loop: Callable[[], object], count: int, peak: Callable[[], float], unit: str
) -> Row:
    (seconds, _), (peak_seconds, amount) = race([loop, peak], 9)
    ours, most = count / seconds / 1e9, amount / peak_seconds / 1e9
    return Row(work, f"{ours:.1f} {unit}", f"ceiling {most:.1f}", f"{ours / most:.0%}")


def _repeat(
    times: int, function: Callable[..., object], *arguments: object
) -> Callable[[], object]:
    return lambda: [function(*arguments) for _ in range(times)]


def _sinkhorn(core: _Core, rng: np.random.Generator) -> Iterator[Row]:
    for n, times in ((2000, 32), (8000, 2)):
        kernel, ones = rng.random((n, n), np.float32), np.ones(n)
        loop = _repeat(times, scaling_sweep, kernel, ones, ones, np.empty(n))
        yield core.bandwidth(
            "Sinkhorn's pass over a kernel", loop, times * kernel.nbytes, 4 * n * n
        )
    cost, ones = rng.random((32, 2000)), np.ones(2000)
    loop = _repeat(200, log_sweep, cost, ones, ones, 100, np.empty(len(cost)))
    count = 200 * cost.size * _LOG_OPERATIONS
    yield core.arithmetic("Its log-domain pass over a block in cache", loop, count, 64)


def _gibbs(core: _Core, rng: np.random.Generator) -> Iterator[Row]:
    images = rng.random((2, 200, 28 * 28))
    grid = GibbsOracle(images[0], GridCost((28, 28)), random_state=0, n_jobs=1)
    count = 200 * 32 * 2 * 2 * 28**3 * 2  # images, sweeps, sides, axes, routes; an add and a min
    work = "Gibbs sweeps on 28 × 28 grids, with their random draws"
    yield core.arithmetic(work, lambda: grid(images[1], 1e-3, n_sweeps=32), count)
    ones, size = np.ones((1, 2000)), 8 * 2000**2
    dense = GibbsOracle(ones, rng.random((2000, 2000)), random_state=0, n_jobs=1)
    yield core.bandwidth(
        "Gibbs sweeps over a matrix", lambda: dense(ones, 1e-3, n_sweeps=16), 16 * size, size
    )


def _search(core: _Core) -> Iterator[Row]:
    index = otapps.DocumentIndex(table("bbcnews.tsv.gz")["text"])
    clouds = index._pipeline.distance.ground.clouds(index._documents.encoded())._layout
    query = int(np.argsort(clouds.sizes)[len(clouds) // 2])
    (n_words, dim), m = clouds.points.shape, int(clouds.sizes[query])
    yield core.arithmetic(
        "Search: an article's costs to the vocabulary",
        lambda: QueryBounds(clouds, query, clouds, 1),
        n_words * padded(m) * dim,
    )
    loop = _repeat(10, QueryBounds(clouds, query, clouds, 1).relaxed, np.arange(len(clouds)))
    count, size = 10 * len(clouds.members) * table_stride(m), n_words * table_stride(m)
    yield core.bandwidth("Search: every article's bound, from a table", loop, count, size)


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        core, rng = _Core(folder), np.random.default_rng(0)
        yield from _sinkhorn(core, rng)
        yield from _gibbs(core, rng)
        yield from _search(core)
