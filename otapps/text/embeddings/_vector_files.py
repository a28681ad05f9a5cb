"""Read word2vec (text and binary), GloVe, .vec and fastText files, recognised by content.

gensim reads fastText's binary models. The other formats are parsed here, because its reader must
be told the format, and fails on tokens that hold spaces.
"""

import codecs
import functools
import io
import itertools
import re
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import BinaryIO, NamedTuple, TypeAlias

import numpy as np

from otapps_core.checks import require_memory

from ..._messages import some, warn
from ..._types import Vectors
from ...io._files import open_bytes
from ._base import Embeddings, Table
from ._fasttext import is_fasttext, read_fasttext

#: Some consecutive words of a file, not yet decoded, and their vectors.
_Chunk: TypeAlias = tuple[list[bytes], Vectors]

#: The format is recognised from this many bytes at the start of the file.
_HEAD_BYTES = 1 << 16
#: With no header, the dimension is inferred from this many lines.
_SAMPLED_LINES = 50
#: About this many numbers are parsed at a time. More is hardly quicker, and takes more memory.
_CHUNK_NUMBERS = 1 << 20
#: A longer line, in bytes, or a higher dimension means that the file holds something else.
_MAX_LINE_BYTES = 1 << 24
_MAX_DIM = 1 << 20

_HEADER = re.compile(rb"\s*(\d{1,18})[ \t]+(\d{1,18})[ \t\r]*\n")
_CONTROL_CHARACTER = re.compile(rb"[\x00-\x08\x0e-\x1a]")
_DECIMAL = re.compile(rb"[-+]?\d*\.\d+(e[-+]?\d+)?", re.IGNORECASE)
_ENDS_IN_NUMBER = re.compile(r"^-?\d*\.\d+(e[-+]?\d+)?$|\s-?[\d.]+$")
_EXPECTED_FORMATS = "Expected word2vec (text or binary), GloVe, .vec or fastText .bin."
#: The signatures of files that are often mistaken for vector files, and what to say of each.
_REFUSED_FILES = {
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): (
        "is a pickle, which can run code when opened. If you trust it, load it with gensim and "
        "pass the object, or export it with save_word2vec_format."
    ),
    (b"PK\x03\x04",): "is a zip archive. Unzip it and name the vector file inside.",
}


class _VectorFileLayout(NamedTuple):
    """How a file's vectors are laid out."""

    #: How many its header promises, or None if it has no header, as GloVe's have not.
    n_vectors: int | None
    dim: int
    is_binary: bool
    #: The number of the line on which they begin, counted from 1.
    first_line: int


def read_vector_file(path: str, limit: int | None) -> Embeddings:
    """Read a vector file of any known format. Of a table, read only the first `limit` vectors."""
    with open_bytes(path) as file:
        head = file.read(_HEAD_BYTES)
        file.seek(0)
        if is_fasttext(head):
            return read_fasttext(path, file)
        for signatures, complaint in _REFUSED_FILES.items():
            if head.startswith(signatures):
                raise ValueError(f"{path} {complaint}")

        is_utf16 = head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        lines_end_in_cr = b"\r" in head and b"\n" not in head
        if not is_utf16 and not lines_end_in_cr:
            return _read_table(path, file, limit)

        # Convert it to UTF-8, with LF at the ends of its lines.
        with tempfile.TemporaryFile() as converted:
            text = io.TextIOWrapper(file, "utf-16" if is_utf16 else "utf-8", errors="replace")
            while part := text.read(1 << 20):
                converted.write(part.encode(errors="replace"))
            converted.seek(0)
            return _read_table(path, converted, limit)


def _read_table(path: str, file: BinaryIO, limit: int | None) -> Table:
    """Read a word2vec, GloVe or .vec file whose words are in UTF-8."""
    layout = _read_layout(path, file)
    if layout.n_vectors is not None:
        _require_room(path, min(layout.n_vectors, limit or layout.n_vectors), layout.dim)
    if layout.is_binary:
        chunks = _binary_chunks(file, layout.dim)
    else:
        chunks = _text_chunks(path, file, layout, limit)
    words, matrix = _join_chunks(path, chunks, layout.dim, limit)
    _check_count(path, len(words), layout.n_vectors, limit)
    _check_words(path, words)

    rows: dict[str, int] = {}
    for row, word in enumerate(words):
        rows.setdefault(word, row)  # of repeated words the first counts, as in gensim
    return Table(rows, matrix)


def _read_layout(path: str, file: BinaryIO) -> _VectorFileLayout:
    """Work out a file's layout, and leave the file at its first vector."""
    head = file.read(_HEAD_BYTES)
    file.seek(0)
    if head.startswith(codecs.BOM_UTF8):
        file.read(len(codecs.BOM_UTF8))
        head = head.removeprefix(codecs.BOM_UTF8)

    header = _HEADER.match(head)
    if header:
        file.read(header.end())
        dim = int(header[2])
        layout = _VectorFileLayout(
            n_vectors=int(header[1]),
            dim=dim,
            is_binary=_is_binary(head[header.end() :], dim),
            first_line=header[0].count(b"\n") + 1,
        )
    else:
        layout = _VectorFileLayout(
            n_vectors=None, dim=_infer_dim(file), is_binary=False, first_line=1
        )

    is_binary_without_header = not header and b"\0" in head
    if is_binary_without_header or not 0 < layout.dim < _MAX_DIM:
        raise ValueError(f"{path} does not hold word vectors. {_EXPECTED_FORMATS}")
    return layout


def _infer_dim(file: BinaryIO) -> int:
    """Return the commonest number of fields after the first, in the next lines. Then rewind."""
    start = file.tell()
    lines = [file.readline(_MAX_LINE_BYTES) for _ in range(_SAMPLED_LINES)]
    file.seek(start)
    field_counts = Counter(len(line.split()) for line in lines if line.strip())
    return max(field_counts, key=field_counts.__getitem__, default=0) - 1


def _is_binary(body: bytes, dim: int) -> bool:
    """Return whether the bytes after a header hold raw floats, and not lines of text."""
    first_line = body.lstrip().partition(b"\n")[0]
    fields = first_line.split()
    if len(fields) > dim and _parse_floats(fields[-dim:]) is not None:
        return False
    if _CONTROL_CHARACTER.search(body):
        return True
    # The last character may only have been cut in two.
    return "\ufffd" in body.decode(errors="replace")[:-1]


def _parse_floats(fields: list[bytes]) -> list[float] | None:
    """Return the fields as numbers, or None if any is not one."""
    try:
        return list(map(float, fields))
    except ValueError:
        return None


def _binary_chunks(file: BinaryIO, dim: int) -> Iterator[_Chunk]:
    """Yield the records of a binary word2vec file: each is a word, a space and `dim` floats."""
    vector_bytes = 4 * dim
    buffer = b""
    while len(buffer) < _MAX_LINE_BYTES:
        block = file.read(4 * _CHUNK_NUMBERS)
        if not block:
            return
        buffer += block
        words = []
        vectors = []
        position = 0
        while True:
            space = buffer.find(b" ", position)
            record_end = space + 1 + vector_bytes
            if space < 0 or record_end > len(buffer):
                break
            words.append(buffer[position:space].lstrip(b"\n"))
            vectors.append(buffer[space + 1 : record_end])
            position = record_end
        buffer = buffer[position:]
        yield words, np.frombuffer(b"".join(vectors), "<f4").reshape(-1, dim)


def _text_chunks(
    path: str, file: BinaryIO, layout: _VectorFileLayout, limit: int | None
) -> Iterator[_Chunk]:
    """Yield the first `limit` records of a text file: each is a line with a word and numbers."""
    lines = itertools.islice(_numbered_lines(path, file, layout.first_line), limit)
    lines_per_chunk = 1 + _CHUNK_NUMBERS // max(layout.dim, 256)
    while numbered := list(itertools.islice(lines, lines_per_chunk)):
        chunk = _parse_in_bulk([line for _, line in numbered], layout.dim)
        if chunk is None:
            parsed = [_parse_line(path, number, line, layout.dim) for number, line in numbered]
            words, vectors = zip(*parsed, strict=True)
            yield list(words), np.array(vectors, np.float32)
        else:
            yield chunk


def _numbered_lines(path: str, file: BinaryIO, first_number: int) -> Iterator[tuple[int, bytes]]:
    """Yield the number and the bytes of each line that is not blank."""
    read_line = functools.partial(file.readline, _MAX_LINE_BYTES)
    for number, line in enumerate(iter(read_line, b""), first_number):
        if len(line) == _MAX_LINE_BYTES:
            raise ValueError(
                f"{path}, line {number}: too long to be a word's vector. {_EXPECTED_FORMATS}"
            )
        if not line.isspace():
            yield number, line


def _parse_in_bulk(lines: list[bytes], dim: int) -> _Chunk | None:
    """Parse lines with NumPy. Return None unless each is one field and then `dim` numbers."""
    try:
        words, numbers = zip(*(line.split(None, 1) for line in lines), strict=True)
        vectors = np.loadtxt(numbers, np.float32, comments=None, ndmin=2)
    except ValueError:
        return None
    if vectors.shape != (len(lines), dim):
        return None
    return list(words), vectors


def _parse_line(path: str, number: int, line: bytes, dim: int) -> tuple[bytes, list[float]]:
    """Parse one line, whose word may hold spaces or be blank. Name the line if it is bad."""
    fields = line.rsplit(None, dim)
    if len(fields) == dim and line[:1].isspace():
        fields.insert(0, b" ")
    word = fields[0]
    values = _parse_floats(fields[1:])
    word_parts = word.split()
    has_extra_numbers = len(word_parts) > 1 and _DECIMAL.fullmatch(word_parts[-1])
    if values is None or len(values) != dim or has_extra_numbers:
        raise ValueError(
            f"{path}, line {number}: expected a word and {dim} numbers, found "
            f"{line.decode(errors='replace').strip()[:40]!r}. {_EXPECTED_FORMATS}"
        )
    return word, values


def _join_chunks(
    path: str, chunks: Iterable[_Chunk], dim: int, limit: int | None
) -> tuple[list[str], Vectors]:
    """Return the first `limit` words of the chunks, decoded, and the matrix of their vectors."""
    words: list[str] = []
    data = bytearray()  # grows in place, where joining arrays would need twice the memory
    for raw_words, vectors in chunks:
        n_wanted = None if limit is None else limit - len(words)
        words.extend(word.decode(errors="replace") for word in raw_words[:n_wanted])
        data += vectors[:n_wanted].astype(np.float32, copy=False).tobytes()
        _require_room(path, len(words), dim)
        if len(words) == limit:
            break
    return words, np.frombuffer(data, np.float32).reshape(-1, dim)


def _require_room(path: str, n_vectors: int, dim: int) -> None:
    """Raise MemoryError unless this many vectors fit, with about 100 bytes for each one's word."""
    what = f"{path} has at least {n_vectors:,} vectors of {dim:,} numbers, and loading them"
    remedy = "Load only the commonest words, with load_embeddings(path, limit=...)."
    require_memory(n_vectors * (4 * dim + 100), what, remedy)


def _check_count(path: str, n_read: int, n_promised: int | None, limit: int | None) -> None:
    """Raise ValueError if the file gave no vectors, or not as many as its header promised."""
    is_complete = n_promised is None or n_read in (n_promised, limit)
    if n_read == 0 or not is_complete:
        promise = "" if n_promised is None else f"promises {n_promised:,} vectors but "
        raise ValueError(
            f"{path} {promise}holds {n_read:,}: it is cut short or damaged. Get a fresh copy."
        )


def _check_words(path: str, words: list[str]) -> None:
    """Raise ValueError if numbers were taken for words, and warn of words that are not UTF-8."""
    sample = words[:1000]
    n_numeric = sum(1 for word in sample if _ENDS_IN_NUMBER.search(word))
    if 2 * n_numeric > len(sample):
        raise ValueError(
            f"{path}: most words end in a number, as in {some(words, 2)}. Its header's dimension "
            "is wrong, or its lines have no word."
        )
    garbled = [word for word in words if "\ufffd" in word]
    if garbled:
        warn(f"{path} has words that are not UTF-8, which no text will match: {some(garbled)}.")
