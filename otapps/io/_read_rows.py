"""Read a file as a corpus, with one document for each line, row or record."""

import json
from dataclasses import replace
from typing import Any

from ._corpus import Corpus
from ._corpus_file import FORMAT_BY_SUFFIX, CorpusFile, refuse_table_option
from ._decode import PDF_SIGNATURE, ZIP_SIGNATURE, decode_lines
from ._files import suffix_of
from ._read_text import STANDARD_INPUT, read_input
from .tables._columns import NamedColumns, choose_text_columns, read_ids
from .tables._delimited import header_delimiter, read_delimited
from .tables._json import read_json_records, records_as_table
from .tables._parquet import is_parquet, read_parquet
from .tables._table import Table, rows_as_table
from .tables._workbooks import read_sheet

#: A format is detected from the first two filled lines among this many.
_SAMPLED_LINES = 100


def read_rows(
    source: str, named: NamedColumns, format: str | None, encoding: str | None, sheet: str | None
) -> CorpusFile:
    """Read a table or a file of lines. A `format` of None is detected, unless it is "xlsx"."""
    if format == "xlsx":
        table = rows_as_table(source, read_sheet(source, sheet), named.is_column_name)
        return _from_table(source, "xlsx", table, named)

    data = read_input(source)
    if format is None and (suffix_of(source) == ".parquet" or is_parquet(data)):
        format = "parquet"
    if format == "parquet":
        table, arrow_table = read_parquet(data, source)
        return _from_table(source, "parquet", table, named)._replace(arrow_table=arrow_table)

    if data.startswith((PDF_SIGNATURE, ZIP_SIGNATURE)):
        name = "Standard input" if source == STANDARD_INPUT else source
        raise ValueError(
            f"{name} is not a text file. Give a PDF, a Word file or a workbook by a name that "
            "ends in .pdf, .docx or .xlsx."
        )
    lines = decode_lines(data, source, encoding)
    del data  # parsing needs the memory
    while lines and not lines[-1].strip():
        lines.pop()
    if not lines:
        return CorpusFile(source, "lines", Corpus([], []))
    return _parse_lines(source, lines, format or _detect_format(source, lines, named), named)


def _detect_format(source: str, lines: list[str], named: NamedColumns) -> str:
    """Return the format of a text file, by its name or else by its first lines."""
    suffix = suffix_of(source)
    if suffix in FORMAT_BY_SUFFIX:
        return FORMAT_BY_SUFFIX[suffix]
    filled_lines = [line for line in lines[:_SAMPLED_LINES] if line.strip()]
    if not filled_lines:
        return "lines"
    first = filled_lines[0]
    if _is_json_record(first):
        return "jsonl"

    delimiter = header_delimiter(first, named.is_column_name)
    # Prose has a space after its commas, and a header rarely does.
    if delimiter is None or f"{delimiter} " in first:
        return "lines"
    if len(filled_lines) > 1 and delimiter not in filled_lines[1]:
        return "lines"
    return "tsv" if delimiter == "\t" else "csv"


def _is_json_record(line: str) -> bool:
    """Return whether a line is a JSON object with at least one field."""
    try:
        return line.lstrip().startswith("{") and bool(json.loads(line))
    except (ValueError, RecursionError):
        return False


def _parse_lines(source: str, lines: list[str], format: str, named: NamedColumns) -> CorpusFile:
    """Parse the lines of a text file whose format is "lines", "jsonl", "csv" or "tsv"."""
    if format == "lines":
        column = named.texts[0] if named.texts else (named.id or named.date)
        refuse_table_option(column, because=f"{source} was read as one document a line")
        corpus = Corpus([line.strip() for line in lines], list(range(len(lines))))
        return CorpusFile(source, format, corpus, rows=[[line.rstrip("\r\n")] for line in lines])
    if format == "jsonl":
        records = read_json_records(source, lines)
        table = records_as_table(source, records)
        return _from_table(source, format, table, named)._replace(json_records=records)
    default_delimiter = "," if format == "csv" else "\t"
    table, delimiter = read_delimited(source, lines, default_delimiter, named.is_column_name)
    return _from_table(source, format, table, named)._replace(delimiter=delimiter)


def _from_table(source: str, format: str, table: Table, named: NamedColumns) -> CorpusFile:
    """Make a corpus of a table's texts, ids and dates."""
    if not table.rows:
        return CorpusFile(source, format, Corpus([], []))
    text_columns = choose_text_columns(source, table, named.texts)
    texts = [
        _row_text(source, number, row, text_columns) for number, row in enumerate(table.rows, 1)
    ]
    id_column, ids = read_ids(source, table, named.id, text_columns[-1])
    text_names = tuple(table.header[column] for column in text_columns)
    corpus = Corpus(texts, ids, text_names[-1], id_column, text_columns=text_names)
    corpus_file = CorpusFile(source, format, corpus, table.header, table.rows, table.has_header)
    if named.date is None:
        return corpus_file
    dates = corpus_file.column(named.date)
    return corpus_file._replace(corpus=replace(corpus, dates=dates))


def _row_text(source: str, number: int, row: list[Any], text_columns: list[int]) -> str:
    """Join the filled text cells of the row with this number, with a blank line between them."""
    parts = []
    for column in text_columns:
        part = _cell_as_document(source, number, row[column])
        if part:
            parts.append(part)
    return "\n\n".join(parts)


def _cell_as_document(source: str, number: int, cell: Any) -> str:
    """Return the text of a cell in record `number`. A list of strings is taken for its tokens."""
    if isinstance(cell, str):
        return cell.strip()
    if isinstance(cell, list) and all(isinstance(token, str) for token in cell):
        return " ".join(cell)
    if isinstance(cell, list | dict):
        raise ValueError(
            f"{source}: record {number} has {cell!r:.40} where its text should be. "
            "Name a field that holds strings (--text-column)."
        )
    return "" if cell is None else str(cell)
