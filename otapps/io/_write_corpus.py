"""Write some of a corpus's documents, with all that came with them."""

import importlib
import io
import itertools
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, TextIO

from ._corpus_file import FORMAT_BY_SUFFIX, CorpusFile
from ._files import CODEC_BY_SUFFIX, naming_errors, suffix_of, write_whole
from ._read_folder import folder_entries
from .tables._delimited import write_delimited
from .tables._formulas import escape_formula
from .tables._json import write_json_records
from .tables._parquet import write_parquet
from .tables._table import cell_text
from .tables._workbooks import write_sheet

_OUTPUT_FORMAT_BY_SUFFIX = {
    **FORMAT_BY_SUFFIX,
    ".xlsx": "xlsx",
    ".txt": "lines",
    ".parquet": "parquet",
}


def refuse_table_name(path: Path, because: str) -> None:
    """Raise ValueError if an output that will be no table or text file is named like one."""
    suffix = suffix_of(str(path))
    if suffix in _OUTPUT_FORMAT_BY_SUFFIX:
        raise ValueError(f"{because}, so {path} should not end in {suffix}. Give another name.")


def output_format(source: CorpusFile, path: Path) -> str:
    """Return the format to write: the one that `path` names, or else the source's.

    Raise ValueError if the source's documents cannot be written there.
    """
    if source.format == "folder":
        refuse_table_name(path, "The files go to a folder")
        if path.exists() and (not path.is_dir() or any(path.iterdir())):
            raise ValueError(f"{path} is in use. The files go to a folder: name a new one.")
        return "folder"
    if source.format == "document":
        raise ValueError(f"{source.path} is one document, so it has no duplicate. Name a folder.")
    named_format = _OUTPUT_FORMAT_BY_SUFFIX.get(suffix_of(str(path)))
    if named_format == "parquet" and source.arrow_table is None:
        raise ValueError(f"Only Parquet is copied to Parquet. End {path} in .csv or .jsonl.")
    if named_format == "lines" and source.format != "lines":
        # A table that is written to a .txt file keeps its columns.
        return "tsv" if source.format in ("xlsx", "parquet") else source.format
    return named_format or source.format


def write_documents(source: CorpusFile, keep: Sequence[bool], path: Path) -> None:
    """Write the documents for which `keep` is true, with all their columns. Text is in UTF-8."""
    format = output_format(source, path)
    if format == "folder":
        _copy_files(source.path, _kept_files(source, keep), path)
        return
    rows = list(itertools.compress(source.rows, keep))
    with _open_output(path) as file:
        if format == "parquet":
            write_parquet(file, source.arrow_table, keep)
        elif format == "xlsx":
            write_sheet(file, source.header, rows)
        else:
            text_file = io.TextIOWrapper(file, "utf-8", errors="backslashreplace", newline="")
            if format == "lines":
                text_file.writelines(f"{line}\n" for [line] in rows)
            elif format == "jsonl":
                records = itertools.compress(_as_records(source), keep)
                write_json_records(text_file, records, as_array=suffix_of(str(path)) == ".json")
            else:
                _write_csv_or_tsv(text_file, source, rows, format)
            text_file.detach()  # flushes it, and leaves the file open for `_open_output` to finish


@contextmanager
def _open_output(path: Path) -> Iterator[BinaryIO]:
    """Open a file to write atomically, and compress it if its name ends in .gz, .bz2 or .xz."""
    codec = CODEC_BY_SUFFIX.get(path.suffix.lower())
    with write_whole(path) as file:
        if codec is None:
            yield file
        else:
            with importlib.import_module(codec).open(file, "wb") as compressed:
                yield compressed


def _as_records(source: CorpusFile) -> list[Any]:
    """Return a JSON value for each document: the one that it was read from, or else its row."""
    if source.json_records:
        return source.json_records
    return [dict(zip(source.header, row, strict=True)) for row in source.rows]


def _write_csv_or_tsv(file: TextIO, source: CorpusFile, rows: list[list[Any]], format: str) -> None:
    """Write rows, under the source's header if it has one.

    Cells that came from CSV or TSV are left as they were. In any others, formulas are escaped.
    """
    if source.has_header:
        rows = [source.header, *rows]
    if source.delimiter is None:
        rows = [[escape_formula(cell_text(cell)) for cell in row] for row in rows]
    if format == source.format and source.delimiter:
        delimiter = source.delimiter
    else:
        delimiter = "," if format == "csv" else "\t"
    write_delimited(file, rows, delimiter)


def _kept_files(source: CorpusFile, keep: Sequence[bool]) -> list[Path]:
    """Return the relative paths of a folder's kept documents, and of its unreadable files."""
    dropped = {name for name, is_kept in zip(source.corpus.ids, keep, strict=True) if not is_kept}
    files = (path for path in folder_entries(source.path) if path.is_file())
    relative_paths = (path.relative_to(source.path) for path in files)
    return [path for path in relative_paths if path.as_posix() not in dropped]


def _copy_files(folder: str, relative_paths: Iterable[Path], output: Path) -> None:
    """Copy files to a temporary folder that is then renamed, so that a failure leaves nothing."""
    target = output.resolve()
    with (
        naming_errors(output),
        tempfile.TemporaryDirectory(dir=target.parent, prefix=".") as temporary,
    ):
        staging = Path(temporary, "kept")
        staging.mkdir()
        for relative_path in relative_paths:
            copy = staging / relative_path
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(Path(folder, relative_path), copy)
        if target.exists():
            target.rmdir()
        os.replace(staging, target)
