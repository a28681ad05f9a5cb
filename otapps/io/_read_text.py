"""Read one file, or standard input, as one document."""

import os
import sys

from .._types import FilePath
from ._decode import PDF_SIGNATURE, decode_text
from ._files import read_bytes, require_room_for_text, suffix_of
from .documents._readers import READERS

#: The path that stands for standard input.
STANDARD_INPUT = "-"
#: Memory is checked each time that this many bytes are read. Fewer would refuse a stream sooner.
_CHUNK_BYTES = 1 << 20


def read_text(path: FilePath, encoding: str | None) -> str:
    """Return the text of a whole file. A PDF is known by its content, and other formats by name."""
    source = os.fspath(path)
    data = read_input(source)
    name = "standard input" if source == STANDARD_INPUT else source
    suffix = ".pdf" if data.startswith(PDF_SIGNATURE) else suffix_of(source)
    if suffix in READERS:
        return READERS[suffix](data, name, encoding)
    return decode_text(data, name, encoding).strip()


def read_input(source: str) -> bytes:
    """Return the bytes of a file, decompressed, or those of standard input."""
    if source != STANDARD_INPUT:
        return read_bytes(source)
    chunks: list[bytes] = []
    while chunk := sys.stdin.buffer.read(_CHUNK_BYTES):
        require_room_for_text(len(chunks) * _CHUNK_BYTES, "Standard input")
        chunks.append(chunk)
    return b"".join(chunks)
