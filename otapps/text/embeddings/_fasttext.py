"""Recognise fastText's binary models, and read them with gensim."""

import os
import shutil
import struct
import tempfile
from typing import BinaryIO

from otapps_core.checks import require_memory

from ._adapters import GensimEmbeddings, require_gensim
from ._base import Embeddings

_SIGNATURE = struct.pack("<i", 793712314)
#: The oldest layout has no signature, and starts with these training arguments.
_TRAINING_ARGUMENTS = struct.Struct("<8i")


def is_fasttext(head: bytes) -> bool:
    """Return whether a file that starts with these bytes is a fastText model."""
    if len(head) < _TRAINING_ARGUMENTS.size:
        return False
    if head.startswith(_SIGNATURE):
        return True
    dim, *_, loss_code, model_code = _TRAINING_ARGUMENTS.unpack_from(head)
    return 0 < dim < 1 << 16 and 1 <= loss_code <= 4 and 1 <= model_code <= 3


def read_fasttext(path: str, file: BinaryIO) -> Embeddings:
    """Read the model at `path`. `file` has it open, and decompresses it if need be."""
    require_gensim("Reading a fastText .bin file")
    from gensim.models.fasttext import load_facebook_vectors

    with tempfile.TemporaryDirectory() as folder:
        # gensim goes by the name, so it gets an uncompressed file whose name ends in .bin.
        is_uncompressed = type(file).__name__ == "BufferedReader"
        if is_uncompressed and path.endswith(".bin"):
            plain_path = path
        else:
            plain_path = os.path.join(folder, "model.bin")
            with open(plain_path, "wb") as copy:
                shutil.copyfileobj(file, copy)
        require_memory(os.path.getsize(plain_path), f"Loading {path}", "Use its .vec file.")
        try:
            return GensimEmbeddings(load_facebook_vectors(plain_path))
        except MemoryError:
            raise MemoryError(f"{path} is damaged, or does not fit in memory.") from None
        except Exception as error:  # it fails in many ways, assertions among them
            raise ValueError(
                f"{path} is a fastText model that is damaged, quantised or supervised "
                f"({error}). Use an unsupervised .bin, or its .vec file."
            ) from None
