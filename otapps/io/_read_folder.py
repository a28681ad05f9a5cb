"""Read a folder as a corpus, with one document for each file."""

import os
from pathlib import Path
from typing import NoReturn

from .._messages import some, warn
from ._corpus import Corpus
from ._decode import HEAD_BYTES, NotTextError, sniff_encoding
from ._files import open_bytes, require_room_for_text, suffix_of
from ._read_text import read_text
from .documents._errors import UnreadableError
from .documents._readers import READERS

#: The second starts the names of Office's lock files.
_HIDDEN_PREFIXES = (".", "~$")
#: Formats that have no reader, and whose markup is therefore read as text.
_UNPARSED_MARKUP = (".xml", ".rtf")


def read_folder(folder: str, encoding: str | None) -> Corpus:
    """Read each file in a folder, with its relative path as its id. Warn of those left out."""
    texts: dict[str, str] = {}
    unreadable_by_cause: dict[str, list[str]] = {}
    not_text = []
    size = 0
    for path in folder_entries(folder):
        name = path.relative_to(folder).as_posix()
        try:
            texts[name] = _read_entry(path, name, encoding)
        except UnreadableError as error:
            unreadable_by_cause.setdefault(error.cause, []).append(name)
        except NotTextError:
            not_text.append(name)
        else:
            size += len(texts[name])
            require_room_for_text(size, folder)

    for cause, names in unreadable_by_cause.items():
        subject = "which" if len(names) == 1 else "each of which"
        warn(f"{folder}: skipped {some(names, 20)}, {subject} {cause}.")
    if not_text:
        warn(f"{folder}: skipped what is not readable text: {some(not_text)}.")
    with_markup = [name for name in texts if suffix_of(name) in _UNPARSED_MARKUP]
    if with_markup:
        warn(f"{folder}: markup counts as words in {some(with_markup)}. Save them as plain text.")
    return Corpus(list(texts.values()), list(texts))


def _read_entry(path: Path, name: str, encoding: str | None) -> str:
    """Return the text of one entry of a folder, or raise NotTextError."""
    if not path.is_file():
        raise NotTextError
    if encoding is None and suffix_of(name) not in READERS:
        # Refuse a binary file by its start, so that a film need not be read to be skipped.
        with open_bytes(path) as file:
            sniff_encoding(file.read(HEAD_BYTES), name)
    return read_text(path, encoding)


def folder_entries(folder: str) -> list[Path]:
    """Return a folder's files at any depth, sorted, without the hidden ones.

    A link to another folder is listed, so that it can be reported, but is not followed.
    """
    paths: list[Path] = []
    for parent, subfolders, names in os.walk(folder, onerror=_raise):
        subfolders[:] = [name for name in subfolders if not name.startswith(".")]
        paths += (Path(parent, name) for name in names if not name.startswith(_HIDDEN_PREFIXES))
        paths += (Path(parent, name) for name in subfolders if Path(parent, name).is_symlink())
    return sorted(paths)


def _raise(error: OSError) -> NoReturn:
    """Raise an error that `os.walk` would otherwise ignore."""
    raise error
