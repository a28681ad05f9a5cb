"""Write some of a corpus's documents, with all that came with them."""

import contextlib
import csv
import importlib
import io
import itertools
import json
import os
import shutil
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, BinaryIO

from ._files import naming_errors, write_whole
from ._read_corpus import SUFFIXES, CorpusFile, cell_text, folder_entries, suffix_of
from .tables._formulas import escape_formula
from .tables._parquet import write_parquet

_CODECS = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma"}
_NAMED = SUFFIXES | {".xlsx": "xlsx", ".txt": "lines", ".parquet": "parquet"}
_LONGEST_CELL = 32_767  # characters, in Excel


def refuse_table_name(path: Path, because: str) -> None:
    if (suffix := suffix_of(str(path))) in _NAMED:
        raise ValueError(f"{because}, so {path} should not end in {suffix}. Give another name.")


def output_format(source: CorpusFile, path: Path) -> str:
    """That of the name, or else the source's. One that would lose something is refused."""
    if source.format == "folder":
        refuse_table_name(path, "The files go to a folder")
        if path.exists() and (not path.is_dir() or any(path.iterdir())):
            raise ValueError(f"{path} is in use. The files go to a folder: name a new one.")
        return "folder"
    if source.format == "document":
        raise ValueError(f"{source.path} is one document, so it has no duplicate. Name a folder.")
    named = _NAMED.get(suffix_of(str(path)))
    if named == "parquet" and source.table is None:
        raise ValueError(f"Only Parquet is copied to Parquet. End {path} in .csv or .jsonl.")
    if named == "lines" and source.format != "lines":  # a table may have been named .txt too
        return "tsv" if source.format in ("xlsx", "parquet") else source.format
    return named or source.format


def write_documents(source: CorpusFile, keep: Sequence[bool], path: Path) -> None:
    """Text files are UTF-8. A table copied to CSV or TSV from one of those is left as it was.

    From a folder, the files that could not be read are kept too.
    """
    kind = output_format(source, path)
    if kind == "folder":
        dropped = {key for key, kept in zip(source.corpus.ids, keep, strict=True) if not kept}
        files = (p.relative_to(source.path) for p in folder_entries(source.path) if p.is_file())
        return _copy_files(source.path, [p for p in files if p.as_posix() not in dropped], path)
    rows = list(itertools.compress(source.rows, keep))
    with write_whole(path) as raw, contextlib.ExitStack() as stack:
        codec = _CODECS.get(path.suffix.lower())
        file = stack.enter_context(importlib.import_module(codec).open(raw, "wb")) if codec else raw
        if kind == "parquet":
            return write_parquet(file, source.table, keep)
        if kind == "xlsx":
            return _write_sheet(file, source.header, rows)
        text = io.TextIOWrapper(file, "utf-8", errors="backslashreplace", newline="")
        if kind == "lines":
            text.writelines(f"{line}\n" for [line] in rows)
        elif kind == "jsonl":
            records = source.records or [
                dict(zip(source.header, row, strict=True)) for row in source.rows
            ]
            lines = [json.dumps(r, ensure_ascii=False) for r in itertools.compress(records, keep)]
            one_value = suffix_of(str(path)) == ".json"
            text.write(
                "[\n" + ",\n".join(lines) + "\n]\n" if one_value else "\n".join([*lines, ""])
            )
        else:
            _write_delimited(text, source, rows, kind)
        text.detach()
    return None


def _write_delimited(text: Any, source: CorpusFile, rows: list[list[Any]], kind: str) -> None:
    table = [source.header] * source.has_header + rows
    if source.delimiter is None:
        table = [[escape_formula(cell_text(cell)) for cell in row] for row in table]
    delimiter = {"csv": ",", "tsv": "\t"}[kind]
    if kind == source.format:
        delimiter = source.delimiter or delimiter
    unquoted = delimiter == "\t" and all(
        not (set(cell) & set("\t\r\n") or (cell[:1] == cell[-1:] == '"')) and len(row) > 1
        for row in table
        for cell in row
    )
    if unquoted:
        text.writelines("\t".join(row) + "\n" for row in table)
    else:  # the writer quotes only the line ends that it is given
        csv.writer(text, delimiter=delimiter, lineterminator="\r\n").writerows(table)


def _as_number(cell: Any) -> float | None:
    """If it is one, or text that would read the same as one."""
    if isinstance(cell, int | float):
        return cell if abs(cell) < 1e15 else None
    for kind in (int, float):
        with contextlib.suppress(TypeError, ValueError):
            if str(kind(cell)) == cell and abs(kind(cell)) < 1e15:
                return kind(cell)
    return None


def _write_sheet(file: BinaryIO, header: list[str], rows: list[list[Any]]) -> None:
    import openpyxl
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    book = openpyxl.Workbook()
    for r, row in enumerate([header, *rows], 1):
        for c, value in enumerate(row, 1):
            text, number = cell_text(value), _as_number(value)
            if len(text) > _LONGEST_CELL or ILLEGAL_CHARACTERS_RE.search(text):
                cause = "is too long" if len(text) > _LONGEST_CELL else "has a control character"
                raise ValueError(
                    f"Row {r}, column {c} {cause} for a workbook's cell. Write a .csv."
                )
            cell = book.active.cell(r, c, text or None if number is None else number)
            if number is None and text:
                cell.data_type = "s"  # never a formula
    book.save(file)


def _copy_files(folder: str, names: Iterable[Any], path: Path) -> None:
    """To a temporary folder that is then renamed, so a failure leaves nothing."""
    target = path.resolve()
    with naming_errors(path), tempfile.TemporaryDirectory(dir=target.parent, prefix=".") as parent:
        copy = Path(parent, "kept")
        copy.mkdir()
        for name in names:
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(Path(folder, name), copy / name)
        if target.exists():
            target.rmdir()
        os.replace(copy, target)
