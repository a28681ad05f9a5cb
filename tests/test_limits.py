"""Work that cannot fit is refused before it starts, and a save that fails loses nothing."""

import gzip
import json
import os
import signal
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy.sparse import csr_array

import otapps
from otapps_core import (
    GridCost,
    GroupCost,
    PointCost,
    _machine,
    ngram_groups,
    sinkhorn,
    unbalanced,
    unbalanced_batch,
)
from otapps_core.solvers.entropic._sweeps import Sweeper

linux = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux process controls")
FIXTURES = Path(__file__).parent / "fixtures"
MEGABYTE = b"0 " * 500_000


@pytest.fixture
def small_machine(monkeypatch):
    monkeypatch.setattr(_machine, "memory_limit", lambda: 70e6)


def written(name, data):
    Path(name).write_bytes(data)
    return name


def zipped(name, part):
    with zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as file:
        file.writestr(part, bytes(80_000_000))
    return name


def folder_of_texts():
    Path("texts").mkdir()
    for k in range(20):
        written(f"texts/{k}.txt", MEGABYTE)
    return "texts"


def large_picture():
    Image.new("1", (6000, 6000)).save("large.png")
    return "large.png"


TOO_LARGE = {
    "big.txt holds": lambda: otapps.read_corpus(written("big.txt", 20 * MEGABYTE)),
    "2,000,000 lines": lambda: otapps.read_corpus(written("big.txt", 2_000_000 * b"a\n")),
    "big.gz holds": lambda: otapps.read_corpus(written("big.gz", 9999 * gzip.compress(MEGABYTE))),
    "big.xlsx holds": lambda: otapps.read_corpus(zipped("big.xlsx", "xl/sharedStrings.xml")),
    "texts holds": lambda: otapps.read_corpus(folder_of_texts()),
    "3,000 × 3,000 cells": lambda: otapps.read_corpus(
        written("keys.json", json.dumps([{k: "a"} for k in range(3000)]).encode())
    ),
    "limit=": lambda: otapps.load_embeddings(written("big.vec", b"3000000 2\ncat 1 0\n")),
    "8,000,000 characters": lambda: otapps.WordMover().distance("a " * 4_000_000, "b"),
    "40,000 distinct words": lambda: otapps.DocumentIndex([list(map(str, range(40_000)))]),
    "3,000 × 3,000 distance": lambda: otapps.StructuredWordMover().pairwise(["a"] * 3000),
    "6,000 × 6,000 pixels": lambda: otapps.read_image(large_picture()),
    "100,000 images": lambda: otapps.WassersteinNMF().fit(csr_array((100_000, 784))),
    "fewer components": lambda: otapps.WassersteinNMF(10**7).fit(np.ones((2, 4))),
    "along 50,000 cells": lambda: sinkhorn(None, None, GridCost(50_000), 1.0),
    "matrix of costs": lambda: GroupCost(PointCost(np.ones(50_000), np.ones(50_000)), []),
    "groups needs": lambda: ngram_groups((50_000, 50_000)),
}


@pytest.mark.parametrize("message", TOO_LARGE)
def test_what_cannot_fit_is_named(small_machine, message):
    with pytest.raises(MemoryError, match=message) as caught:
        TOO_LARGE[message]()
    assert "this process may use 0.1 GB" in str(caught.value)


@pytest.mark.parametrize(
    "solve",
    [
        lambda cost: unbalanced(None, None, cost, 1.0, 1.0),
        lambda cost: unbalanced(None, None, cost, 1.0, 1.0, method="log"),
        lambda cost: unbalanced(None, None, np.broadcast_to(cost[0], cost.shape), 1.0, 1.0),
        lambda cost: unbalanced_batch(np.ones((2, 2500)), None, cost, 1.0, 1.0),
        lambda cost: sinkhorn(None, None, cost, 1.0),
    ],
)
def test_a_matrix_counts_towards_its_entropic_solve(small_machine, solve):
    with pytest.raises(MemoryError, match=r"2,500 × 2,500 problem needs about .* A PointCost"):
        solve(np.zeros((2500, 2500)))


def test_an_allocation_that_fails_within_the_limit_gives_advice_too(monkeypatch):
    monkeypatch.setattr(Sweeper, "_allocate_kernel", lambda *_: np.empty(1 << 58))
    with pytest.raises(MemoryError, match=r"2 × 2 problem needs more memory .* A PointCost"):
        unbalanced(None, None, np.eye(2), 1.0, 1.0)


def test_a_packed_stack_is_not_unpacked(small_machine, run):
    error = run("factorize", zipped("big.npz", "images.npy"), "-o", "out", status=2).err
    assert "big.npz does not fit in memory" in error


def test_a_film_among_texts_is_skipped_unread(small_machine):
    Path("c").mkdir()
    written("c/a.txt", b"a cat")
    written("c/film.mp4", bytes(20_000_000))
    with pytest.warns(UserWarning, match="film.mp4"):
        assert otapps.read_corpus("c").texts == ["a cat"]


def limited(kind, size, code):
    start = f"import resource; resource.setrlimit(resource.{kind}, ({size}, {size}))\n"
    command = [sys.executable, "-B", "-c", start + code]
    return subprocess.run(command, capture_output=True, text=True, timeout=120)


@linux
def test_the_command_refuses_under_a_real_cap():
    os.truncate(written("huge.txt", b"a cat\n" * 1000), 10**10)  # which takes no disk
    code = "from otapps.cli import main; main(['search', 'huge.txt', 'cat'])"
    result = limited("RLIMIT_AS", 4_000_000_000, code)
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert "huge.txt holds at least 10.00 GB" in result.stderr


SAVES = f"""
import numpy as np, otapps
def load(kind, name):
    return getattr(otapps, kind).load({str(FIXTURES)!r} + "/" + name + ".otapps")
SAVES = {{
    "index": load("DocumentIndex", "index-v1-table").save,
    "topics": load("WassersteinTopicModel", "topics-v1").save,
    "parts": load("WassersteinNMF", "nmf-v1").save,
    "look": load("ColorTransfer", "colour-v1").save,
    "look.cube": load("ColorTransfer", "colour-v1").save_cube,
    "all.npy": load("DocumentIndex", "index-v1-table").save_distances,
    **dict.fromkeys(
        ["a.png", "a.jpg", "a.tif", "a.webp"],
        lambda path: otapps.write_image(np.random.default_rng(0).random((40, 40, 3)), path),
    ),
}}
for name in SAVES:
    with open(name, "w") as file:
        file.write("before")
"""


@linux
def test_a_disk_that_fills_leaves_every_previous_file():
    code = """
for name, save in SAVES.items():
    try:
        save(name)
    except OSError:
        print(name)
"""
    result = limited("RLIMIT_FSIZE", 100, SAVES + code)
    names = result.stdout.split()
    assert len(names) == 10, result.stderr
    assert {Path(name).read_text() for name in names} == {"before"}
    assert set(os.listdir()) == {*names, "all.npy.partial", "all.npy.progress"}


@linux
def test_a_killed_save_leaves_every_previous_file():
    code = """
import os, signal
signal.signal(signal.SIGXFSZ, signal.SIG_DFL)  # the write that passes the limit kills at once
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
for name, save in SAVES.items():
    if os.fork() == 0:
        save(name)
        os._exit(0)
    print(name, os.WTERMSIG(os.wait()[1]), flush=True)
"""
    result = limited("RLIMIT_FSIZE", 100, SAVES + code)
    deaths = dict(map(str.split, result.stdout.splitlines()))
    assert list(deaths.values()) == [str(signal.SIGXFSZ.value)] * 10, result.stderr
    assert {Path(name).read_text() for name in deaths} == {"before"}


@linux
def test_the_command_names_a_full_disk(run):
    Path("c.txt").write_text("a cat")
    Path("full.csv").symlink_to("/dev/full")
    assert "Free some space" in run("pairwise", "c.txt", "-o", "full.csv", status=2).err
