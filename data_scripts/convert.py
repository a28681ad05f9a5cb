"""From each publisher's archive to our layout. Each function returns how many records it wrote.

Members are read by name and never extracted, so an archive cannot write where it likes.
"""

import bz2
import gzip
import io
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from zipfile import ZipFile

import numpy as np
from PIL import Image


def _members(archive: Path, pattern: str) -> list[tuple[re.Match[str], bytes]]:
    with ZipFile(archive) as files:
        matches = (re.search(f"(?:^|/){pattern}$", name) for name in sorted(files.namelist()))
        found = [(m, files.read(m.string)) for m in matches if m and "__MACOSX" not in m.string]
    if not found:
        raise ValueError(f"it holds no file like {pattern}")
    return found


def _write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    lines = ("\t".join(" ".join(cell.split()) for cell in row) + "\n" for row in (header, *rows))
    data = "".join(lines).encode()
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(gzip.compress(data, mtime=0) if path.suffix == ".gz" else data)


def sick(archives: list[Path], folder: Path) -> int:
    [(_, data)] = _members(archives[0], r"SICK\.txt")
    header, *rows = (line.split("\t") for line in data.decode().splitlines() if line.strip())
    *wanted, split = map(
        header.index, ("sentence_A", "sentence_B", "relatedness_score", "SemEval_set")
    )
    written = 0
    for part in ("train", "trial", "test"):
        kept = [[row[k] for k in wanted] for row in rows if row[split].strip().lower() == part]
        _write_table(folder / "sick" / f"{part}.tsv", ("sentence_a", "sentence_b", "score"), kept)
        written += len(kept)
    return written


def bbc(name: str, archives: list[Path], folder: Path) -> int:
    rows = []
    for match, data in _members(archives[0], r"([a-z]+)/(\d+)\.txt"):
        try:
            text = data.decode()
        except UnicodeDecodeError:  # a pound sign in Latin-1
            text = data.decode("latin-1")
        rows.append((f"{match[1]}/{match[2]}", match[1], text))
    _write_table(folder / f"{name}.tsv.gz", ("id", "label", "text"), rows)
    return len(rows)


def mnist(archives: list[Path], folder: Path) -> int:
    """The first 500 of each digit."""
    pixels, labels = (
        np.frombuffer(gzip.decompress(path.read_bytes()), np.uint8) for path in archives
    )
    images, labels = pixels[16:].reshape(len(labels) - 8, 28, 28), labels[8:]
    kept = np.concatenate([np.flatnonzero(labels == digit)[:500] for digit in range(10)])
    (folder / "digits").mkdir(exist_ok=True)
    np.savez_compressed(folder / "digits" / "mnist.npz", images=images[kept], labels=labels[kept])
    return len(kept)


def usps(archives: list[Path], folder: Path) -> int:
    """From LIBSVM's text, with pixels from -1 to 1 and classes from 1 to 10."""
    from sklearn.datasets import load_svmlight_file

    texts = (io.BytesIO(bz2.decompress(path.read_bytes())) for path in archives)
    parts = [load_svmlight_file(text, n_features=256, zero_based=False) for text in texts]
    pixels = np.vstack([rows.toarray() for rows, _ in parts]).reshape(-1, 16, 16)
    (folder / "digits").mkdir(exist_ok=True)
    np.savez_compressed(
        folder / "digits" / "usps.npz",
        images=np.round((pixels + 1) * 127.5).astype(np.uint8),
        labels=np.concatenate([labels - 1 for _, labels in parts]).astype(np.uint8),
        is_test=np.arange(len(pixels)) >= len(parts[0][1]),
    )
    return len(pixels)


def orl(archives: list[Path], folder: Path) -> int:
    faces = sorted(
        (int(m[1]), int(m[2]), data) for m, data in _members(archives[0], r"s(\d+)/(\d+)\.pgm")
    )
    np.savez_compressed(
        folder / "orl_faces.npz",
        images=np.array([Image.open(io.BytesIO(data)) for _, _, data in faces]),
        labels=np.array([person - 1 for person, _, _ in faces]),
    )
    return len(faces)


def glove(archives: list[Path], folder: Path) -> int:
    """The 300-dimensional vectors."""
    name, lines = "glove.6B.300d.txt", 0
    (folder / "glove").mkdir(exist_ok=True)
    with (
        ZipFile(archives[0]) as files,
        files.open(name) as vectors,
        open(folder / "glove" / name, "wb") as out,
    ):
        while chunk := vectors.read(1 << 20):
            out.write(chunk)
            lines += chunk.count(b"\n")
    return lines
