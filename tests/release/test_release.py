"""What each release promised. Its folder was written by `record.py`, and is never edited."""

import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from . import _cases, _cases_0_2, _core_objects, _objects, _surface
from ._core_objects import plain

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.InconsistentVersionWarning",
    "ignore::otapps_core.ApproximationWarning",
    "ignore::otapps_core.ConvergenceWarning",
    "ignore::otapps.EmptyDocumentWarning",
)

RESULTS = _cases.RESULTS | _cases_0_2.RESULTS
FILES = _cases.FILES | _cases_0_2.FILES
OBJECTS = _objects.OBJECTS | _objects.OBJECTS_SINCE_0_2

#: A better default may replace one, if the old behaviour stays under the old value.
NEW_DEFAULTS = {
    ("ColorTransfer.__init__", "method"): "'auto'",
    ("transfer_color", "method"): "'auto'",
    ("wmdistance", "a"): "None",
    ("wmdistance", "b"): "None",
    ("WassersteinTopicModel.__init__", "max_words"): "20000",
    ("WassersteinTopicModel.__init__", "n_epochs"): "30",
    ("WassersteinTopicModel.__init__", "reg"): "0.0",
}
#: A new fit by a better method need only agree on each document's strongest topic.
REFITTED = {("da1c3fa", "topics")}
#: A borrowed look is now fitted to matched regions. Its table differs, and what decided it does
#: not.
REGRADED = {("3c37290", "colour-palette")}


def pinned(part):
    return [
        pytest.param(path.parent, key, value, id=f"{path.parent.name}-{key}")
        for path in sorted(Path(__file__).parent.glob(f"*/{part}.json"))
        for key, value in json.loads(path.read_text()).items()
    ]


@pytest.fixture(autouse=True)
def _model_if_needed(request):
    if "minilm" in request.node.name:
        request.getfixturevalue("minilm")


def assert_same(found, expected, tolerance):
    """A mapping may have gained keys."""
    if isinstance(expected, dict):
        assert found.keys() >= expected.keys()
        assert expected or not found
        for key in expected:
            assert_same(found[key], expected[key], tolerance)
    elif isinstance(expected, list):
        for pair in zip(found, expected, strict=True):
            assert_same(*pair, tolerance)
    elif isinstance(expected, float):
        assert found == pytest.approx(expected, rel=tolerance, abs=tolerance)
    else:
        assert found == expected


def tolerance(name):
    """Iterative fits in float32 amplify the rounding of another CPU or BLAS."""
    rough = ("structured", "topics", "dictionary", "colour", "factorization", "minilm")
    return 5e-3 if any(word in name for word in rough) else 2e-5


@pytest.mark.parametrize(("folder", "module", "promised"), pinned("names"))
def test_names_and_parameters(folder, module, promised):
    if not _surface.importable(module):
        pytest.skip(f"{module} needs a library that is not installed")
    present = _surface.names(module)
    assert promised.keys() - present.keys() == set()
    for name, before in promised.items():
        if before is not None:
            now = present[name]
            before = [[key, kind, NEW_DEFAULTS.get((name, key), old)] for key, kind, old in before]
            positional = [p for p in before if p[1].startswith("POSITIONAL")]
            assert now[: len(positional)] == positional, name
            assert [p for p in before if p not in now] == [], name
            added = [p for p in now if p not in before]
            assert [p for p in added if p[2] is None and "VAR" not in p[1]] == [], name


@pytest.mark.parametrize(("folder", "command", "promised"), pinned("flags"))
def test_flags(folder, command, promised):
    present = _surface.flags()[command]
    if folder.name == "da1c3fa" and "--text-column" in present["options"]:  # now it may be repeated
        present["options"]["--text-column"][2] = False
    assert present["arguments"] == promised["arguments"]
    assert {flag: present["options"].get(flag) for flag in promised["options"]} == promised[
        "options"
    ]
    assert not any(v[0] for k, v in present["options"].items() if k not in promised["options"])


@pytest.mark.parametrize(("folder", "name", "expected"), pinned("results"))
def test_results(folder, name, expected):
    found = plain(RESULTS[name]())
    if (folder.name, name) in REFITTED:
        found, expected = (np.argmax(x, axis=1).tolist() for x in (found, expected))
        assert [k == found[0] for k in found] == [k == expected[0] for k in expected]
    elif (folder.name, name) in REGRADED:
        assert np.shape(found[0]) == np.shape(expected[0])
        assert found[1:] == expected[1:]
    else:
        assert_same(found, expected, tolerance(name))


@pytest.mark.parametrize(("folder", "name", "expected"), pinned("files"))
def test_files_open_and_answer_as_they_did(folder, name, expected):
    _, load, ask = FILES[name]
    assert_same(plain(ask(load(folder / name))), expected, tolerance(name))


@pytest.mark.parametrize(("folder", "name", "expected"), pinned("objects"))
def test_pickles_open_and_answer_as_they_did(folder, name, expected):
    _, ask = OBJECTS[name]
    opened = pickle.loads((folder / "objects" / f"{name}.pickle").read_bytes())
    pickled_again = pickle.dumps(opened)
    assert_same(plain(ask(opened)), expected, tolerance(name))
    assert_same(plain(ask(pickle.loads(pickled_again))), expected, tolerance(name))


def test_the_cores_pickles_open_without_the_applications():
    names = _core_objects.OBJECTS | _core_objects.OBJECTS_SINCE_0_2
    paths = [path for path in Path(__file__).parent.glob("*/objects/*") if path.stem in names]
    code = (
        "import pathlib, pickle, sys;"
        "opened = [pickle.loads(pathlib.Path(path).read_bytes()) for path in sys.argv[1:]];"
        "print(len(opened), 'otapps' in sys.modules)"
    )
    result = subprocess.run([sys.executable, "-c", code, *paths], capture_output=True, text=True)
    assert result.stdout.split() == [str(len(paths)), "False"], result.stderr
    assert len(paths) > len(names)
