"""Write a release's pins: ``python -m tests.release.record COMMIT``.

Run it with that release installed. A part that the release's folder already has is left alone.
"""

import contextlib
import json
import pickle
import sys
import tempfile
import warnings
from pathlib import Path

import otapps

from . import _cases, _cases_0_2, _objects, _surface
from ._core_objects import plain

#: 0.1 has none of the cases that came with `compare`.
SINCE_0_2 = hasattr(otapps, "compare")


def record_names(folder):
    return {module: _surface.names(module) for module in _surface.MODULES}


def record_flags(folder):
    return _surface.flags()


def record_results(folder):
    results = _cases.RESULTS | (_cases_0_2.RESULTS if SINCE_0_2 else {})
    return {name: plain(compute()) for name, compute in results.items()}


def record_files(folder):
    files = _cases.FILES | (_cases_0_2.FILES if SINCE_0_2 else {})
    with contextlib.chdir(folder):  # gensim writes a file's path into it
        for name, (write, _, _) in files.items():
            write(name)
    return {name: plain(ask(load(folder / name))) for name, (_, load, ask) in files.items()}


def record_objects(folder):
    (folder / "objects").mkdir(exist_ok=True)
    objects = _objects.OBJECTS | (_objects.OBJECTS_SINCE_0_2 if SINCE_0_2 else {})
    answers = {}
    for name, (make, ask) in objects.items():
        pickled = pickle.dumps(make())
        (folder / "objects" / f"{name}.pickle").write_bytes(pickled)
        answers[name] = plain(ask(pickle.loads(pickled)))
    return answers


PARTS = {
    "names": record_names,
    "flags": record_flags,
    "results": record_results,
    "files": record_files,
    "objects": record_objects,
}


def record(folder):
    folder.mkdir(exist_ok=True)
    for part, record_part in PARTS.items():
        path = folder / f"{part}.json"
        if not path.exists():
            pins = record_part(folder)
            lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in pins.items())
            path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    target = Path(__file__).resolve().parent / sys.argv[1]
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        record(target)
