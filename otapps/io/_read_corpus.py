"""Read a corpus from a folder or a file, whichever form it has."""

import functools
import json
import os
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from otapps_core.checks import require_choice

from .._messages import some, warn
from .._types import DocumentId, FilePath
from ._corpus import Corpus
from ._decode import HEAD, NotTextError, decode_lines, marked_encoding
from ._files import COMPRESSED_SUFFIXES, open_bytes, read_bytes, require_room_for_text
from .documents._readers import READERS, UnreadableError
from .tables._columns import find_column, is_known_name, read_ids, text_columns
from .tables._json import json_records, records_as_table
from .tables._parquet import MARK, read_parquet
from .tables._tables import as_table, header_delimiter, read_delimited
from .tables._workbooks import read_sheet

_FORMATS = ("lines", "csv", "tsv", "jsonl", "xlsx", "parquet")
_MARKUP = (".xml", ".rtf")
_HIDDEN = (".", "~$")  # the second starts Office's lock files
STANDARD_INPUT = "-"
SUFFIXES = {".csv": "csv", ".tsv": "tsv", ".tab": "tsv"} | dict.fromkeys(
    (".jsonl", ".ndjson", ".json"), "jsonl"
)


class CorpusFile(NamedTuple):
    """A corpus with all that came with it: a row for each document, unless it is a folder."""

    path: str
    format: str
    corpus: Corpus
    header: list[str] = ["text"]
    rows: list[list[Any]] = []
    has_header: bool = True
    delimiter: str | None = None
    records: list[Any] | None = None  # of JSON
    table: Any = None  # of Parquet

    def column(self, name: str) -> list[str]:
        """Its cells, as they are written."""
        if self.format in ("folder", "document", "lines"):
            _refuse_columns(f"{self.path} has no columns", name)
        at = find_column(self.path, self.header, name)
        return [cell_text(row[at]).strip() for row in self.rows]


def cell_text(cell: Any) -> str:
    if isinstance(cell, str | None):
        return cell or ""
    return json.dumps(cell, ensure_ascii=False, default=str)


def read_corpus(
    path: FilePath,
    *,
    text_column: str | Sequence[str] | None = None,
    id_column: str | None = None,
    date_column: str | None = None,
    format: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Corpus:
    """Read a folder of documents; one document; or lines, CSV, TSV, JSON Lines, .xlsx or Parquet.

    A document is plain text, PDF, .docx, HTML, Markdown or .eml. ``"-"`` is standard input.

    A file's id is its path within the folder. A line's or a row's is its position from 0, unless
    the table has an id column. Blank lines and rows with no text keep their places.

    Parameters
    ----------
    path : str or path
        The folder or the file.
    text_column, id_column : str, optional
        A name, or a number counting from 1. By default they are detected, and a title is joined to
        the text. A list of text columns joins those.
    date_column : str, optional
        A column to return as `dates`.
    format : {"lines", "csv", "tsv", "jsonl", "xlsx", "parquet"}, optional
        By default it follows the file's name, or else its first line.
    encoding : str, optional
        By default UTF-8, UTF-16 or UTF-32. A legacy code page is guessed, with a warning.
    sheet : str, optional
        Of a workbook. By default, the first that holds a table.

    Returns
    -------
    Corpus
        The texts and their ids, in the order of the input.

    Examples
    --------
    >>> _ = Path("news.csv").write_text("id,body\\na1,Shares fell\\na2,Rain tonight\\n")
    >>> corpus = read_corpus("news.csv")
    >>> corpus.ids, corpus.texts
    (['a1', 'a2'], ['Shares fell', 'Rain tonight'])
    """
    return read_source(path, text_column, id_column, date_column, format, encoding, sheet).corpus


def read_source(
    path: FilePath,
    text_column: str | Sequence[str] | None,
    id_column: str | None,
    date_column: str | None,
    format: str | None,
    encoding: str | None,
    sheet: str | None,
) -> CorpusFile:
    source = os.fspath(path)
    listed = text_column if isinstance(text_column, list | tuple) else [text_column]
    texts, id_column = (
        [str(c) for c in listed if c is not None],
        None if id_column is None else str(id_column),
    )
    named = next(filter(None, [*texts, id_column, date_column]), None)
    if format is not None:
        require_choice(format, "format", _FORMATS)
    if format is None and suffix_of(source) in (".xlsx", ".xlsm") and not os.path.isdir(source):
        format = "xlsx"
    if sheet is not None and format != "xlsx":
        raise ValueError(f"{source} is not a workbook, so it has no sheet {sheet!r}. Leave it out.")
    if os.path.isdir(source):
        _refuse_columns(f"{source} is a folder", named or format)
        read = CorpusFile(source, "folder", _read_folder(source, encoding))
    elif format is None and suffix_of(source) in READERS:
        _refuse_columns(f"{source} is one document", named)
        read = CorpusFile(
            source, "document", Corpus([read_text(source, encoding)], [Path(source).name])
        )
    else:
        read = _read_file(source, texts, id_column, date_column, format, encoding, sheet)
    if not read.corpus.texts:
        raise ValueError(f"{source} holds no documents. Name a file or folder that has some text.")
    return read


def read_text(path: FilePath, encoding: str | None) -> str:
    """One whole file, as one document."""
    data, name = (
        _bytes(source := os.fspath(path)),
        "standard input" if source == STANDARD_INPUT else source,
    )
    if reader := READERS.get(".pdf" if data.startswith(b"%PDF-") else suffix_of(source)):
        return reader(data, name, encoding)
    return "".join(decode_lines(data, name, encoding)).strip()


def _bytes(source: str) -> bytes:
    if source != STANDARD_INPUT:
        return read_bytes(source)
    parts: list[bytes] = []
    while part := sys.stdin.buffer.read(1 << 20):
        require_room_for_text(len(parts) << 20, "Standard input")
        parts.append(part)
    return b"".join(parts)


def folder_entries(source: str) -> list[Path]:
    """Its files at any depth, and its links to folders, in order."""

    def fail(error: OSError) -> None:
        raise error

    paths: list[Path] = []
    for folder, subfolders, names in os.walk(source, onerror=fail):
        subfolders[:] = [name for name in subfolders if not name.startswith(".")]
        paths += (Path(folder, name) for name in names if not name.startswith(_HIDDEN))
        paths += (Path(folder, name) for name in subfolders if Path(folder, name).is_symlink())
    return sorted(paths)


def _read_folder(source: str, encoding: str | None) -> Corpus:
    texts: dict[DocumentId, str] = {}
    skipped, size = [], 0
    causes: dict[str, list[str]] = {}
    for path in folder_entries(source):
        name = path.relative_to(source).as_posix()
        try:
            if not path.is_file():
                raise NotTextError
            if encoding is None and suffix_of(name) not in READERS:
                with open_bytes(path) as file:  # a film need not be read to be skipped
                    marked_encoding(file.read(HEAD), name)
            texts[name] = read_text(path, encoding)
            require_room_for_text(size := size + len(texts[name]), source)
        except UnreadableError as error:
            causes.setdefault(error.cause, []).append(name)
        except NotTextError:
            skipped.append(name)
    for cause, names in causes.items():
        subject = "which" if len(names) == 1 else "each of which"
        warn(f"{source}: skipped {some(names, 20)}, {subject} {cause}.")
    if skipped:
        warn(f"{source}: skipped what is not readable text: {some(skipped)}.")
    if marked := [name for name in texts if suffix_of(str(name)) in _MARKUP]:
        warn(f"{source}: markup counts as words in {some(marked)}. Save them as plain text.")
    return Corpus(list(texts.values()), list(texts))


def _read_file(
    source: str,
    named_texts: list[str],
    id_column: str | None,
    date_column: str | None,
    format: str | None,
    encoding: str | None,
    sheet: str | None,
) -> CorpusFile:
    nothing, delimiter, records = CorpusFile(source, "lines", Corpus([], [])), None, None
    is_name = functools.partial(is_known_name, named=(*named_texts, id_column, date_column))
    data, table = b"" if format == "xlsx" else _bytes(source), None
    if format == "xlsx":
        header, rows, has_header = as_table(source, read_sheet(source, sheet), is_name)
    elif format == "parquet" or (
        format is None and (suffix_of(source) == ".parquet" or data[:4] == data[-4:] == MARK)
    ):
        (header, rows, table), has_header, format = read_parquet(data, source), True, "parquet"
    elif data.startswith((b"%PDF-", b"PK\3\4")):
        raise ValueError(
            f"{'Standard input' if source == STANDARD_INPUT else source} is not a text file. Give "
            "a PDF, a Word file or a workbook by a name that ends in .pdf, .docx or .xlsx."
        )
    else:
        lines, data = decode_lines(data, source, encoding), b""
        while lines and not lines[-1].strip():
            lines.pop()
        if not lines:
            return nothing
        format = format or _detect_format(source, lines, is_name)
        if format == "lines":
            _refuse_columns(
                f"{source} was read as one document a line",
                next(iter(named_texts), id_column or date_column),
            )
            corpus = Corpus([line.strip() for line in lines], list(range(len(lines))))
            return CorpusFile(
                source, format, corpus, rows=[[line.rstrip("\r\n")] for line in lines]
            )
        if format == "jsonl":
            records = list(json_records(source, lines))
            header, rows, has_header = records_as_table(source, records)
        else:
            usual = "," if format == "csv" else "\t"
            (header, rows, has_header), delimiter = read_delimited(source, lines, usual, is_name)
    if not rows:
        return nothing

    columns = text_columns(source, header, rows, named_texts)
    texts = [
        "\n\n".join(filter(None, (_as_text(source, number, row[k]) for k in columns)))
        for number, row in enumerate(rows, 1)
    ]
    id_name, ids = read_ids(source, header, rows, id_column, columns[-1])
    corpus = Corpus(
        texts, ids, header[columns[-1]], id_name, None, tuple(header[k] for k in columns)
    )
    read = CorpusFile(source, format, corpus, header, rows, has_header, delimiter, records, table)
    return (
        read
        if date_column is None
        else read._replace(corpus=replace(corpus, dates=read.column(date_column)))
    )


def suffix_of(source: str) -> str:
    path = Path(source.lower())
    return (path.with_suffix("") if path.suffix in COMPRESSED_SUFFIXES else path).suffix


def _detect_format(source: str, lines: list[str], is_name: Callable[[str], bool]) -> str:
    if (suffix := suffix_of(source)) in SUFFIXES:
        return SUFFIXES[suffix]
    first, *rest = [line for line in lines[:100] if line.strip()] or [""]
    try:
        if first.lstrip().startswith("{") and json.loads(first):
            return "jsonl"
    except (ValueError, RecursionError):
        pass
    delimiter = header_delimiter(first, is_name)
    # Prose has a space after its commas, and a header rarely does.
    if delimiter and delimiter + " " not in first and (not rest or delimiter in rest[0]):
        return "tsv" if delimiter == "\t" else "csv"
    return "lines"


def _as_text(source: str, number: int, cell: Any) -> str:
    if isinstance(cell, list) and all(isinstance(part, str) for part in cell):
        return " ".join(cell)
    if isinstance(cell, list | dict):
        raise ValueError(
            f"{source}: record {number} has {cell!r:.40} where its text should be. "
            "Name a field that holds strings (--text-column)."
        )
    return "" if cell is None else str(cell).strip()


def _refuse_columns(because: str, named: str | None) -> None:
    if named:
        raise ValueError(
            f"{because}, so {named!r} does not apply. Leave it out; or, for a table, name the "
            "file and its format (--format csv, tsv, jsonl or xlsx)."
        )
