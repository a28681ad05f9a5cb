"""Import time against NumPy's, in fresh interpreters, and whole commands."""

import compileall
import functools
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import otapps
import otapps_core

from .._common import Row, data_path, duration, race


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
        commands = {
            "`otapps find`": ("find", index, "interest rates"),
            "`otapps find` with a mistyped word": ("find", index, "intrest rates"),
            "`otapps search`": ("search", index, "interest rates"),
        }
        runs = [("-c", "import numpy"), *(("-m", "otapps", *rest) for rest in commands.values())]
        (numpy, _), *timings = race([functools.partial(_python, *run) for run in runs], 15)
    for name, (seconds, _) in zip(commands, timings, strict=True):
        cells = duration(seconds), duration(numpy), f"{seconds / numpy:.1f} of importing NumPy"
        row = Row(f"{name} on a saved BBC News index, start to exit", *cells)
        yield row._replace(floor="at most 4", met=seconds <= 4 * numpy) if "find" in name else row
