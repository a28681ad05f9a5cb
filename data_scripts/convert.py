"""Convert each publisher's archives to our layout.

Each converter takes the archives and a folder to write to, and returns its number of records.
Members of an archive are read by name and never extracted, so an archive cannot choose where
files are written.
"""

import bz2
import gzip
import io
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple
from zipfile import ZipFile

import numpy as np
from numpy.typing import NDArray
from PIL import Image

_MNIST_IMAGES_PER_DIGIT = 500
#: The lengths of the headers of MNIST's IDX files.
_IDX_IMAGES_HEADER_BYTES = 16
_IDX_LABELS_HEADER_BYTES = 8
_GLOVE_FILE = "glove.6B.300d.txt"
_CHUNK_BYTES = 1 << 20


class _Member(NamedTuple):
    """A file in a zip archive, with the groups that a pattern captured from its path."""

    groups: tuple[str, ...]
    content: bytes


def _read_members(archive: Path, pattern: str) -> list[_Member]:
    """Read the members whose paths end in a regular expression, sorted by path."""
    members = []
    with ZipFile(archive) as files:
        for name in sorted(files.namelist()):
            match = re.search(f"(?:^|/){pattern}$", name)
            if match and "__MACOSX" not in name:
                members.append(_Member(match.groups(), files.read(name)))
    if not members:
        raise ValueError(f"it holds no file like {pattern}")
    return members


def _write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Write an unquoted TSV file, with each run of whitespace in a cell reduced to one space."""
    lines = []
    for row in (header, *rows):
        cells = [" ".join(cell.split()) for cell in row]
        lines.append("\t".join(cells) + "\n")
    content = "".join(lines).encode()
    if path.suffix == ".gz":
        content = gzip.compress(content, mtime=0)
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(content)


def sick(archives: list[Path], folder: Path) -> int:
    """Write SICK's sentence pairs as one table for each of SemEval's three splits."""
    [member] = _read_members(archives[0], r"SICK\.txt")
    lines = [line for line in member.content.decode().splitlines() if line.strip()]
    header, *rows = (line.split("\t") for line in lines)
    columns = [header.index(name) for name in ("sentence_A", "sentence_B", "relatedness_score")]
    split_column = header.index("SemEval_set")

    n_pairs = 0
    for split in ("train", "trial", "test"):
        split_rows = [row for row in rows if row[split_column].strip().lower() == split]
        pairs = [[row[column] for column in columns] for row in split_rows]
        _write_table(folder / "sick" / f"{split}.tsv", ("sentence_a", "sentence_b", "score"), pairs)
        n_pairs += len(pairs)
    return n_pairs


def bbc(name: str, archives: list[Path], folder: Path) -> int:
    """Write the BBC corpus `name` as one table. An article's label is its folder's name."""
    rows = []
    for member in _read_members(archives[0], r"([a-z]+)/(\d+)\.txt"):
        label, number = member.groups
        try:
            text = member.content.decode()
        except UnicodeDecodeError:  # Some articles have a pound sign in Latin-1.
            text = member.content.decode("latin-1")
        rows.append((f"{label}/{number}", label, text))
    _write_table(folder / f"{name}.tsv.gz", ("id", "label", "text"), rows)
    return len(rows)


def _read_idx(path: Path, header_bytes: int) -> NDArray[np.uint8]:
    """Return the values in a gzipped IDX file of bytes, as a flat array."""
    return np.frombuffer(gzip.decompress(path.read_bytes()), np.uint8)[header_bytes:]


def mnist(archives: list[Path], folder: Path) -> int:
    """Write the first 500 training images of each MNIST digit, sorted by digit."""
    images_path, labels_path = archives
    labels = _read_idx(labels_path, _IDX_LABELS_HEADER_BYTES)
    images = _read_idx(images_path, _IDX_IMAGES_HEADER_BYTES).reshape(len(labels), 28, 28)
    kept = np.concatenate(
        [np.flatnonzero(labels == digit)[:_MNIST_IMAGES_PER_DIGIT] for digit in range(10)]
    )
    (folder / "digits").mkdir(exist_ok=True)
    np.savez_compressed(folder / "digits" / "mnist.npz", images=images[kept], labels=labels[kept])
    return len(kept)


def _read_usps(path: Path) -> tuple[NDArray[np.uint8], NDArray[np.uint8]]:
    """Return the 8-bit images and the digits in one of LIBSVM's USPS files.

    The file has pixels from -1 to 1, and classes from 1 to 10.
    """
    from sklearn.datasets import load_svmlight_file

    text = io.BytesIO(bz2.decompress(path.read_bytes()))
    rows, classes = load_svmlight_file(text, n_features=256, zero_based=False)
    pixels = rows.toarray().reshape(-1, 16, 16)
    images = np.round((pixels + 1) * 127.5).astype(np.uint8)
    return images, (classes - 1).astype(np.uint8)


def usps(archives: list[Path], folder: Path) -> int:
    """Write the USPS training digits, followed by the test digits."""
    train_path, test_path = archives
    train_images, train_labels = _read_usps(train_path)
    test_images, test_labels = _read_usps(test_path)
    images = np.concatenate([train_images, test_images])
    (folder / "digits").mkdir(exist_ok=True)
    np.savez_compressed(
        folder / "digits" / "usps.npz",
        images=images,
        labels=np.concatenate([train_labels, test_labels]),
        is_test=np.arange(len(images)) >= len(train_images),
    )
    return len(images)


def orl(archives: list[Path], folder: Path) -> int:
    """Write the ORL faces in order of person and shot. People are labelled from 0."""
    members = _read_members(archives[0], r"s(\d+)/(\d+)\.pgm")
    members.sort(key=lambda member: [int(number) for number in member.groups])
    np.savez_compressed(
        folder / "orl_faces.npz",
        images=np.array([Image.open(io.BytesIO(member.content)) for member in members]),
        labels=np.array([int(member.groups[0]) - 1 for member in members]),
    )
    return len(members)


def glove(archives: list[Path], folder: Path) -> int:
    """Copy the 300-dimensional GloVe vectors out of their archive, and count their words."""
    (folder / "glove").mkdir(exist_ok=True)
    n_words = 0
    with (
        ZipFile(archives[0]) as files,
        files.open(_GLOVE_FILE) as source,
        open(folder / "glove" / _GLOVE_FILE, "wb") as target,
    ):
        while chunk := source.read(_CHUNK_BYTES):
            target.write(chunk)
            n_words += chunk.count(b"\n")
    return n_words
