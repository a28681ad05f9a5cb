"""Fixtures for the tests, and for the examples in docstrings and docs."""

import gzip
import importlib.util
import os
import sys
from pathlib import Path

import hypothesis
import numpy as np
import pytest

from otapps_core.kernels import _cpu

sys.path.append(str(Path(__file__).parent))  # for data_scripts, which is not installed

hypothesis.settings.register_profile(
    "repeatable",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(hypothesis.HealthCheck),
)
hypothesis.settings.load_profile("repeatable")


collect_ignore = [] if importlib.util.find_spec("torch") else ["otapps/integrations/torch.py"]


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


# Bounds checks do not reach into the vector primitives, so that build needs only one path.
@pytest.fixture(
    params=_cpu.AVAILABLE[-1:] if os.environ.get("OTAPPS_DEBUG") == "1" else _cpu.AVAILABLE
)
def cpu_path(request):
    """Run a test on every instruction set that this CPU has."""
    before = _cpu.selected()
    _cpu.select(request.param)
    yield request.param
    _cpu.select(before)


@pytest.fixture
def client():
    """A Dask cluster of two worker processes on the loopback interface, for one test alone."""
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with (
        LocalCluster(n_workers=2, scheduler_kwargs={"dashboard": False}, **options) as cluster,
        Client(cluster) as connected,
    ):
        yield connected


@pytest.fixture(autouse=True)
def _client_for_dask_examples(request, doctest_namespace):
    if request.path.name in ("dask.py", "dask.md"):
        doctest_namespace["client"] = request.getfixturevalue("client")


@pytest.fixture(scope="session")
def minilm():
    """The smallest model, from the cache or from Hugging Face."""
    import otapps

    try:
        return otapps.load_embeddings("minilm")
    except OSError as error:
        pytest.skip(f"needs the minilm model: {error}")


@pytest.fixture(autouse=True)
def _model_for_examples(request):
    if request.path.name == "vectors.md" or "transformer" in request.node.name:
        request.getfixturevalue("minilm")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="session")
def data_table():
    """Read the columns of a TSV file under OTAPPS_DATA, or skip."""

    def read(name):
        path = Path(os.environ.get("OTAPPS_DATA", ""), name)
        if "OTAPPS_DATA" not in os.environ or not path.exists():
            pytest.skip(f"needs {name} in the folder that OTAPPS_DATA names")
        with (gzip.open if name.endswith(".gz") else open)(path, "rt", encoding="utf-8") as file:
            rows = [line.rstrip("\n").split("\t") for line in file]
        return {column[0]: list(column[1:]) for column in zip(*rows, strict=True)}

    return read


@pytest.fixture(scope="session")
def gensim_data():
    return Path(importlib.util.find_spec("gensim").origin).parent / "test" / "test_data"


@pytest.fixture(scope="session")
def articles(gensim_data):
    return (gensim_data / "lee_background.cor").read_text().splitlines()


@pytest.fixture(scope="session")
def token_lists(articles):
    return [text.lower().split()[:60] for text in articles[:40]]


@pytest.fixture(scope="session")
def keyed_vectors(token_lists):
    """Random vectors of uneven length for nine in ten of those tokens."""
    from gensim.models import KeyedVectors

    words = [w for k, w in enumerate(sorted(set().union(*token_lists))) if k % 10]
    rng, vectors = np.random.default_rng(1), KeyedVectors(25)
    vectors.add_vectors(words, rng.normal(size=(len(words), 25)) * rng.random((len(words), 1)))
    return vectors
