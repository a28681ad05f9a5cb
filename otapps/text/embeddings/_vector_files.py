"""Read word2vec (text and binary), GloVe, .vec and fastText files, recognised by content.

gensim reads fastText's binary models. The other formats are parsed here, because its reader must
be told the format, and fails on tokens that hold spaces.
"""

import codecs
import functools
import io
import itertools
import os
import re
import shutil
import struct
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import BinaryIO

import numpy as np

from otapps_core.checks import require_memory

from ..._messages import some, warn
from ..._types import Vectors
from ...io._files import open_bytes
from ._adapters import GensimEmbeddings, require_gensim
from ._base import Embeddings, Table

_Chunk = tuple[list[bytes], Vectors]

_CHUNK_NUMBERS = 1 << 20
_LONGEST_LINE = 1 << 24
_FASTTEXT_MAGIC = struct.pack("<i", 793712314)
_HEADER = re.compile(rb"\s*(\d{1,18})[ \t]+(\d{1,18})[ \t\r]*\n")
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x1a]")
_DECIMAL = re.compile(rb"[-+]?\d*\.\d+(e[-+]?\d+)?", re.IGNORECASE)
_ENDS_IN_NUMBER = re.compile(r"^-?\d*\.\d+(e[-+]?\d+)?$|\s-?[\d.]+$")
_FORMATS = "Expected word2vec (text or binary), GloVe, .vec or fastText .bin."
_OTHER_FILES = {
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): (
        "is a pickle, which can run code when opened. If you trust it, load it with gensim and "
        "pass the object, or export it with save_word2vec_format."
    ),
    (b"PK\x03\x04",): "is a zip archive. Unzip it and name the vector file inside.",
}


def read_vector_file(path: str, limit: int | None) -> Embeddings:
    with open_bytes(path) as file:
        head = file.read(1 << 16)
        file.seek(0)
        if _is_fasttext(head):
            return _read_fasttext(path, file)
        for signatures, complaint in _OTHER_FILES.items():
            if head.startswith(signatures):
                raise ValueError(f"{path} {complaint}")
        wide = head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        if not wide and (b"\n" in head or b"\r" not in head):
            return _read_table(path, file, limit)
        with tempfile.TemporaryFile() as plain:  # as UTF-8, with LF at the ends of its lines
            text = io.TextIOWrapper(file, "utf-16" if wide else "utf-8", errors="replace")
            while part := text.read(1 << 20):
                plain.write(part.encode(errors="replace"))
            plain.seek(0)
            return _read_table(path, plain, limit)


def _read_table(path: str, file: BinaryIO, limit: int | None) -> Table:
    head = file.read(1 << 16)
    file.seek(0)
    if head.startswith(codecs.BOM_UTF8):
        head = head[len(file.read(3)) :]

    count = None
    if header := _HEADER.match(head):
        count, dim = int(header[1]), int(header[2])
        file.read(header.end())
        binary = _is_binary(head[header.end() :], dim)
    else:
        start = file.tell()
        lines = [file.readline(_LONGEST_LINE) for _ in range(50)]
        file.seek(start)
        widths = Counter(len(line.split()) for line in lines if line.strip())
        dim, binary = max(widths, key=widths.__getitem__, default=0) - 1, False
    if not 0 < dim < 1 << 20 or (count is None and b"\0" in head):
        raise ValueError(f"{path} does not hold word vectors. {_FORMATS}")
    _require_room(path, min(count or 0, limit or count or 0), dim)
    first_line = header[0].count(b"\n") + 1 if header else 1
    chunks = _binary(file, dim) if binary else _text(path, file, dim, first_line, limit)
    return _collect(path, chunks, dim, count, limit)


def _is_fasttext(head: bytes) -> bool:
    if len(head) < 32 or head.startswith(_FASTTEXT_MAGIC):
        return len(head) >= 32
    # The oldest layout has no signature, and starts with its training arguments.
    dim, _, _, _, _, _, loss, model = struct.unpack("<8i", head[:32])
    return 0 < dim < 1 << 16 and 1 <= loss <= 4 and 1 <= model <= 3


def _read_fasttext(path: str, file: BinaryIO) -> Embeddings:
    require_gensim("Reading a fastText .bin file")
    from gensim.models.fasttext import load_facebook_vectors

    with tempfile.TemporaryDirectory() as folder:
        # gensim goes by the name, so it gets a plain file with a plain name.
        plain = os.path.join(folder, "model.bin")
        if path.endswith(".bin") and type(file).__name__ == "BufferedReader":
            plain = path
        else:
            with open(plain, "wb") as copy:
                shutil.copyfileobj(file, copy)
        require_memory(os.path.getsize(plain), f"Loading {path}", "Use its .vec file.")
        try:
            return GensimEmbeddings(load_facebook_vectors(plain))
        except MemoryError:
            raise MemoryError(f"{path} is damaged, or does not fit in memory.") from None
        except Exception as error:  # it fails in many ways, assertions among them
            raise ValueError(
                f"{path} is a fastText model that is damaged, quantised or supervised "
                f"({error}). Use an unsupervised .bin, or its .vec file."
            ) from None


def _is_binary(body: bytes, dim: int) -> bool:
    fields = body.lstrip().partition(b"\n")[0].split()
    if len(fields) > dim and _numbers(fields[-dim:]) is not None:
        return False
    return bool(_CONTROL.search(body)) or "\ufffd" in body.decode(errors="replace")[:-1]


def _numbers(fields: list[bytes]) -> list[float] | None:
    try:
        return list(map(float, fields))
    except ValueError:
        return None


def _binary(file: BinaryIO, dim: int) -> Iterator[_Chunk]:
    data = b""
    while len(data) < _LONGEST_LINE and (more := file.read(1 << 22)):
        data, at = data + more, 0
        words, vectors = [], []
        while 0 <= (space := data.find(b" ", at)) < len(data) - 4 * dim:
            words.append(data[at:space].lstrip(b"\n"))
            at = space + 1 + 4 * dim
            vectors.append(data[space + 1 : at])
        data = data[at:]
        yield words, np.frombuffer(b"".join(vectors), "<f4").reshape(-1, dim)


def _lines(path: str, file: BinaryIO, first: int) -> Iterator[tuple[int, bytes]]:
    read_line = functools.partial(file.readline, _LONGEST_LINE)
    for number, line in enumerate(iter(read_line, b""), first):
        if len(line) == _LONGEST_LINE:
            raise ValueError(f"{path}, line {number}: too long to be a word's vector. {_FORMATS}")
        if not line.isspace():
            yield number, line


def _text(path: str, file: BinaryIO, dim: int, first: int, limit: int | None) -> Iterator[_Chunk]:
    lines = itertools.islice(_lines(path, file, first), limit)
    while chunk := list(itertools.islice(lines, 1 + _CHUNK_NUMBERS // max(dim, 256))):
        try:
            words, rests = zip(*(line.split(None, 1) for _, line in chunk), strict=True)
            vectors = np.loadtxt(rests, np.float32, comments=None, ndmin=2)
        except ValueError:
            vectors = np.empty((0, 0), np.float32)
        if vectors.shape == (len(chunk), dim):
            yield list(words), vectors
        else:
            parsed = [_parse_line(path, number, line, dim) for number, line in chunk]
            yield [word for word, _ in parsed], np.array([row for _, row in parsed], np.float32)


def _parse_line(path: str, number: int, line: bytes, dim: int) -> tuple[bytes, list[float]]:
    """The slow way, for tokens that hold spaces or are blank, and for naming a bad line."""
    fields = line.rsplit(None, dim)
    if len(fields) == dim and line[:1].isspace():
        fields.insert(0, b" ")
    word, values = fields[0], _numbers(fields[1:])
    spills = len(parts := word.split()) > 1 and _DECIMAL.fullmatch(parts[-1])
    if values is None or len(values) != dim or spills:
        raise ValueError(
            f"{path}, line {number}: expected a word and {dim} numbers, found "
            f"{line.decode(errors='replace').strip()[:40]!r}. {_FORMATS}"
        )
    return word, values


def _require_room(path: str, count: int, dim: int) -> None:
    what = f"{path} has at least {count:,} vectors of {dim:,} numbers, and loading them"
    remedy = "Load only the commonest words, with load_embeddings(path, limit=...)."
    require_memory(count * (4 * dim + 100), what, remedy)


def _collect(
    path: str, chunks: Iterable[_Chunk], dim: int, count: int | None, limit: int | None
) -> Table:
    words: list[str] = []
    data = bytearray()  # grows in place, where joining arrays would need twice the memory
    for raw, vectors in chunks:
        wanted = slice(None if limit is None else limit - len(words))
        words += (word.decode(errors="replace") for word in raw[wanted])
        data += vectors[wanted].astype(np.float32, copy=False).tobytes()
        _require_room(path, len(words), dim)
        if len(words) == limit:
            break
    if not words or (count not in (None, len(words)) and len(words) != limit):
        promised = "" if count is None else f"promises {count:,} vectors but "
        raise ValueError(
            f"{path} {promised}holds {len(words):,}: it is cut short or damaged. Get a fresh copy."
        )
    if 2 * sum(bool(_ENDS_IN_NUMBER.search(word)) for word in words[:1000]) > len(words[:1000]):
        raise ValueError(
            f"{path}: most words end in a number, as in {some(words, 2)}. Its header's dimension "
            "is wrong, or its lines have no word."
        )
    if garbled := [word for word in words if "\ufffd" in word]:
        warn(f"{path} has words that are not UTF-8, which no text will match: {some(garbled)}.")
    rows: dict[str, int] = {}
    for row, word in enumerate(words):
        rows.setdefault(word, row)  # of repeated words the first counts, as in gensim
    return Table(rows, np.frombuffer(data, np.float32).reshape(-1, dim))
