"""Read a corpus from a folder or a file, whichever form it has."""

import os
from collections.abc import Sequence
from pathlib import Path

from otapps_core.checks import require_choice

from .._types import FilePath
from ._corpus import Corpus
from ._corpus_file import CorpusFile, refuse_table_option
from ._files import suffix_of
from ._read_folder import read_folder
from ._read_rows import read_rows
from ._read_text import read_text
from .documents._readers import READERS
from .tables._columns import NamedColumns

_FORMATS = ("lines", "csv", "tsv", "jsonl", "xlsx", "parquet")
_WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")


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
    """Read a corpus as `read_corpus` does, and keep the rest of its file with it."""
    source = os.fspath(path)
    named = _named_columns(text_column, id_column, date_column)
    is_folder = os.path.isdir(source)
    if format is not None:
        require_choice(format, "format", _FORMATS)
    elif suffix_of(source) in _WORKBOOK_SUFFIXES and not is_folder:
        format = "xlsx"
    if sheet is not None and format != "xlsx":
        raise ValueError(f"{source} is not a workbook, so it has no sheet {sheet!r}. Leave it out.")

    if is_folder:
        refuse_table_option(named.first() or format, because=f"{source} is a folder")
        corpus_file = CorpusFile(source, "folder", read_folder(source, encoding))
    elif format is None and suffix_of(source) in READERS:
        refuse_table_option(named.first(), because=f"{source} is one document")
        corpus = Corpus(texts=[read_text(source, encoding)], ids=[Path(source).name])
        corpus_file = CorpusFile(source, "document", corpus)
    else:
        corpus_file = read_rows(source, named, format, encoding, sheet)

    if not corpus_file.corpus.texts:
        raise ValueError(f"{source} holds no documents. Name a file or folder that has some text.")
    return corpus_file


def _named_columns(
    text_column: str | Sequence[str] | None, id_column: str | None, date_column: str | None
) -> NamedColumns:
    """Gather the column arguments. A text or id column's number may have been given as an int."""
    text_columns = text_column if isinstance(text_column, list | tuple) else [text_column]
    return NamedColumns(
        texts=[str(column) for column in text_columns if column is not None],
        id=None if id_column is None else str(id_column),
        date=date_column,
    )
