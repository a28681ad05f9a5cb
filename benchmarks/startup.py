"""Import time against NumPy's, in fresh interpreters, and one whole search command."""

import compileall
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import otapps
import otapps_core

from ._common import Row, data_path, duration, race


def _python(*arguments: object) -> str:
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def run() -> Iterator[Row]:
    for package in (otapps, otapps_core):  # as pip does, and has done for NumPy
        compileall.compile_dir(package.__path__[0], quiet=1)
    timer = "import time; t = time.perf_counter(); {}; print(time.perf_counter() - t)"
    statements = ("import numpy", "import otapps", "from otapps import WordMover")
    laps = [[float(_python("-c", timer.format(s))) for s in statements] for _ in range(15)]
    numpy, *ours = map(statistics.median, zip(*laps, strict=True))
    for statement, seconds in zip(statements[1:], ours, strict=True):
        ratio = seconds / numpy
        times = duration(seconds), duration(numpy)
        yield Row(f"`{statement}`", *times, f"{ratio:.2f} of NumPy's", "at most 2", ratio <= 2)

    with tempfile.TemporaryDirectory() as folder:
        index = Path(folder, "news")
        _python("-m", "otapps", "index", data_path("bbcnews.tsv.gz"), "-o", index)
        [(seconds, _)] = race([lambda: _python("-m", "otapps", "search", index, "interest rates")])
    yield Row("`otapps search` on a saved BBC News index, start to exit", duration(seconds))
