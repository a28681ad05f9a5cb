"""A corpus together with the rest of the file that it was read from."""

from typing import Any, NamedTuple

from ._corpus import Corpus
from .tables._columns import find_column
from .tables._table import cell_text

#: The format of a text file whose name ends in one of these suffixes.
FORMAT_BY_SUFFIX = {
    ".csv": "csv",
    ".tsv": "tsv",
    ".tab": "tsv",
    ".jsonl": "jsonl",
    ".ndjson": "jsonl",
    ".json": "jsonl",
}


class CorpusFile(NamedTuple):
    """A corpus, with what is needed to read its other columns and to write some of it back."""

    path: str
    #: "folder", "document", or one of `read_corpus`'s formats.
    format: str
    corpus: Corpus
    header: list[str] = ["text"]
    #: One for each document. A folder and a single document have none.
    rows: list[list[Any]] = []
    #: False if the file has no header, and `header` only numbers the columns.
    has_header: bool = True
    #: What separates the cells, if the file is CSV or TSV.
    delimiter: str | None = None
    #: The value that each row was made from, if the file is JSON.
    json_records: list[Any] | None = None
    #: The ``pyarrow.Table``, with its column types, if the file is Parquet.
    arrow_table: Any = None

    def column(self, name: str) -> list[str]:
        """Return the cells of the column with this name or number, as text."""
        if self.format in ("folder", "document", "lines"):
            refuse_table_option(name, because=f"{self.path} has no columns")
        column = find_column(self.path, self.header, name)
        return [cell_text(row[column]).strip() for row in self.rows]


def refuse_table_option(value: str | None, because: str) -> None:
    """Raise ValueError if the user gave this value, a column or a format, for what is no table."""
    if value:
        raise ValueError(
            f"{because}, so {value!r} does not apply. Leave it out; or, for a table, name the "
            "file and its format (--format csv, tsv, jsonl or xlsx)."
        )
