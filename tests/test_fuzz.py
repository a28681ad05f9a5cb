"""Whatever a file holds, a reader returns something usable or raises the user's kind of error.

The test mutates samples by a seed. Run as a script (``make fuzz``), atheris steers by coverage.
"""

import contextlib
import gzip
import io
import json
import os
import random
import struct
import sys
import tempfile
import warnings
import zipfile
import zlib
from pathlib import Path

if __name__ == "__main__":
    import atheris

with atheris.instrument_imports(["otapps"]) if __name__ == "__main__" else contextlib.nullcontext():
    import numpy as np
    import openpyxl
    import pytest
    import tifffile
    from PIL import Image

    from otapps import (
        ColorTransfer,
        DocumentIndex,
        WassersteinNMF,
        WassersteinTopicModel,
        load_embeddings,
        read_corpus,
        read_image,
    )
    from otapps.io.images._stacks import read_stack
    from otapps.topics._dates import parse_dates

FIXTURES = Path(__file__).resolve().parent / "fixtures"
PIECES = [
    *b',;\t|"\r\n {}[]:-.09\0\xff\xc3\x1a'.decode("latin-1"),
    "text",
    "null",
    "1e999",
    "9" * 30,
]
ODD_VALUES = [
    None,
    True,
    -1,
    0,
    2,
    0.5,
    10**30,
    "",
    "x",
    "<f4",
    "<i8",
    [],
    [0],
    [[1]],
    {},
    {"a": 1},
]


def written(write):
    write(file := io.BytesIO())
    return file.getvalue()


def word_file(file):
    with zipfile.ZipFile(file, "w") as parts:
        part = zipfile.ZipInfo("word/document.xml")
        parts.writestr(part, '<w:d xmlns:w="w"><w:p><w:t>a</w:t><w:tab/></w:p></w:d>')


def corpus(suffix):
    def use(path):
        found = read_corpus(path.rename(path.with_suffix(suffix)))
        assert len(found.texts) == len(set(found.ids)) > 0
        assert all(isinstance(text, str) for text in found.texts)

    return use


def dates(path):
    cells = path.read_bytes().decode("latin-1").split("\n")
    assert len(parse_dates(cells)) == len(cells)


def vectors(path):
    words, matrix = load_embeddings(path)._table()
    assert len(words) == len(matrix) > 0


def picture(path):
    pixels = read_image(path)
    assert pixels.size > 0
    assert pixels.dtype in (np.uint8, np.uint16)


def stack(path):
    names, images = read_stack(path, None, None, None, False)
    assert len(names) == len(images)
    assert np.isfinite(images).all()


def index(path):
    loaded = DocumentIndex.load(path, mmap=False)
    hits = loaded.search("the cat sleeps", n_jobs=1)
    assert all(hit.distance >= 0 and hit.id in loaded for hit in hits)
    assert not np.isnan(loaded.distances(n_jobs=1)).any()
    hits = loaded.find('the "cat" sleeps taxse')
    assert all(hit.score > 0 and hit.passage in loaded.text(hit.id) for hit in hits)


def topics(path):
    model = WassersteinTopicModel.load(path, n_jobs=1)
    assert np.allclose(model.transform([model.vocabulary_]).sum(), 1)
    assert len(model.topic_names_) == len(model.shares_) == len(model.coherence())


def cube(path):
    look(path.rename("sample.cube"))


def look(path):
    assert np.isfinite(ColorTransfer.load(path).transform(np.full((1, 1, 3), 0.5))).all()


def factorization(path):
    model = WassersteinNMF.load(path, n_jobs=1).set_params(transform_iter=2, n_sweeps=1)
    assert np.allclose(model.transform(np.ones((1, model.n_features_in_))).sum(), 1)


def workbook(file):
    book = openpyxl.Workbook()
    for row in (["id", "text"], [1, "a cat"], [2, "a dog"]):
        book.active.append(row)
    book.save(file)


def pictures():
    pixels = np.arange(48, dtype=np.uint8).reshape(4, 4, 3)
    (exif := Image.Exif())[274] = 6
    for kind in ("PNG", "JPEG", "TIFF", "WEBP", "BMP", "GIF", "PPM"):
        yield written(lambda file, kind=kind: Image.fromarray(pixels).save(file, kind, exif=exif))
    yield written(lambda file: tifffile.imwrite(file, np.uint16(pixels), photometric="rgb"))


def saved(pattern):
    return [path.read_bytes() for path in sorted(FIXTURES.glob(pattern))]


TABLE = 'Title\nid,date,text\n1,2024-03-01,"a ""cat"",\nasleep"\n2,,un café\n'
ARRAY = np.ones((2, 4, 4))
READERS = {
    "csv": (corpus(".csv"), [TABLE.encode(code) for code in ("utf-8", "utf-16", "cp1252")]),
    "tsv": (corpus(".tsv"), [TABLE.replace(",", "\t").encode()]),
    "json": (corpus(".json"), [b'{"id": 1, "text": "a"}\n{"text": ["b"]}', b'{"d": ["a", "b"]}']),
    "any": (
        corpus(""),
        [b"one\r\ntwo", b"id;text\n1;a\n", gzip.compress(b'{"text": "a"}', mtime=0)],
    ),
    "xlsx": (corpus(".xlsx"), [written(workbook)]),
    "html": (corpus(".html"), [b"<meta charset=latin1><title>a</title><nav>b</nav><p>c\xe9<br>d"]),
    "markdown": (corpus(".md"), [b"---\ntitle: a\n---\n# b\n[c](d)\n"]),
    "email": (
        corpus(".eml"),
        [b"Subject: =?utf-8?q?a?=\nContent-Type: text/html; charset=utf-8\n\n<p>b"],
    ),
    "docx": (corpus(".docx"), [written(word_file)]),
    "dates": (dates, [b"2024-03-25T10:00\n25/03/2024\n25th March 2024\n45376\n1711324800\n"]),
    "vectors": (
        vectors,
        [b"2 2\ncat 1 0\nnew york 0 1.5\n", b"cat 1 0\rdog 0 1\r", b"1 2\ncat " + bytes(8) + b"\n"],
    ),
    "picture": (picture, list(pictures())),
    "stack": (stack, [written(lambda f, s=save: s(f, ARRAY)) for save in (np.save, np.savez)]),
    "index": (index, saved("index-*")),
    "topics": (topics, saved("topics-*")),
    "cube": (cube, [b"LUT_1D_SIZE 2\nLUT_3D_SIZE 2\nDOMAIN_MAX 1 1 2\n" + b"0 .5 1\n" * 10]),
    "look": (look, saved("colour-*")),
    "factorization": (factorization, saved("nmf-*")),
}


def attempt(name, data):
    """Whether the file was usable. A saved file gets a true checksum, to get past that."""
    if data.startswith(b"\x89OTAPPS"):
        data = data[:-4] + struct.pack("<I", zlib.crc32(data[:-4]))
    (path := Path("sample")).write_bytes(data)
    try:
        with warnings.catch_warnings(action="ignore"):
            READERS[name][0](path)
    except (ValueError, MemoryError):
        return False
    return True


def with_odd_value(data, rng):
    """A saved file with one value of its manifest replaced or removed."""
    start = len(data) - 12 - struct.unpack("<Q", data[-12:-4])[0]
    node = manifest = json.loads(data[start:-12])
    while True:
        key = rng.choice(list(node) if isinstance(node, dict) else range(len(node)))
        if not (isinstance(node[key], dict | list) and node[key] and rng.random() < 0.9):
            break
        node = node[key]
    node[key] = rng.choice(ODD_VALUES)
    if rng.random() < 0.1:
        del node[key]
    encoded = json.dumps(manifest).encode()
    return data[:start] + encoded + struct.pack("<QI", len(encoded), 0)


def mutated(data, rng):
    if data.startswith(b"\x89OTAPPS") and rng.random() < 0.6:
        return with_odd_value(data, rng)
    for _ in range(rng.randint(1, 3)):
        at, piece = rng.randrange(len(data) + 1), rng.choice(PIECES).encode("latin-1")
        piece = rng.choice([piece, rng.randbytes(rng.randint(1, 4)), b""])
        data = data[:at] + piece + data[at + rng.choice([len(piece), len(piece), 0, 9]) :]
    return data


@pytest.mark.parametrize("name", READERS)
def test_a_mutated_file_is_read_or_refused(name):
    rng, samples = random.Random(0), READERS[name][1]
    assert all(attempt(name, sample) for sample in samples)
    rounds = int(os.environ.get("OTAPPS_FUZZ_ROUNDS", 80))
    usable = [attempt(name, mutated(rng.choice(samples), rng)) for _ in range(rounds)]
    assert not all(usable) or name in ("html", "markdown", "email")  # which have no wrong form


if __name__ == "__main__":
    os.chdir(tempfile.mkdtemp(prefix="otapps-fuzz-"))
    names = list(READERS)
    os.mkdir("inputs")
    for number, name in enumerate(names):  # an input's first byte chooses its reader
        for k, sample in enumerate(READERS[name][1]):
            Path("inputs", f"{name}-{k}").write_bytes(bytes([number]) + sample)
    print("Inputs and findings go to", os.getcwd())
    atheris.Setup(
        [*sys.argv, "-timeout=30", "-rss_limit_mb=4096", "inputs"],
        lambda data: data and attempt(names[data[0] % len(names)], data[1:]) and None,
    )
    atheris.Fuzz()
