"""Which column of a table holds the text, and which the id."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any, NamedTuple

from ..._messages import some, warn
from ..._types import DocumentId
from ._table import Table

# The usual names of columns, as `_normalize_name` gives them.
_TEXT_NAMES = {
    *("text", "texts", "content", "contents", "body", "document", "doc", "article", "fulltext"),
    *("abstract", "review", "comment", "message", "sentence", "description", "summary", "tweet"),
    *("kommentar", "inhalt", "nachricht", "beschreibung", "texte", "commentaire", "contenu"),
    *("texto", "comentario", "comentário", "contenido", "testo", "commento", "tekst", "текст"),
    *("内容", "文本", "正文", "评论", "本文", "テキスト", "コメント", "내용"),
}
_TITLE_NAMES = {
    *("title", "headline", "subject"),
    *("titel", "betreff", "titre", "título", "标题", "タイトル"),
}
#: In order of preference.
_ID_NAMES = (
    *("id", "docid", "documentid", "uid", "uuid", "key", "filename"),
    *("nr", "编号", "序号", "番号", "번호"),
)
#: The end of a name such as "order_id".
_ID_SUFFIX = re.compile(r"[_ ]id$", re.IGNORECASE)
#: A cell of this length is not tried as a column's name.
_MAX_NAME_CHARACTERS = 100
#: Columns are compared on at most this many rows, and this many characters of each cell. More is
#: slower, and hardly surer.
_SAMPLED_ROWS = 1000
_SAMPLED_CHARACTERS = 2000
#: Whatever its name, a column holds the text if it has over this many times the letters of any
#: other. A higher factor guesses wrong less often, and asks the user more often.
_CLEAR_LEAD = 1.5
#: An error lists this many of the columns.
_NAMES_SHOWN = 12


class NamedColumns(NamedTuple):
    """The columns that the user asked for, each by its name or by its number from 1."""

    texts: list[str]
    id: str | None
    date: str | None

    def given(self) -> list[str]:
        """Return the names and numbers that were given, with the texts' first."""
        return [name for name in (*self.texts, self.id, self.date) if name]

    def first(self) -> str | None:
        """Return the first name or number that was given, or None if none was."""
        return next(iter(self.given()), None)

    def is_column_name(self, cell: str) -> bool:
        """Return whether a cell is a usual name of a text or id column, or names one of these."""
        if len(cell) >= _MAX_NAME_CHARACTERS:
            return False
        name = _normalize_name(cell)
        if not name:
            return False
        wanted = {_normalize_name(other) for other in self.given() if not other.isdecimal()}
        return name in _TEXT_NAMES or name in _ID_NAMES or name in wanted


def _normalize_name(name: str) -> str:
    """Return a column's name without its case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).lower())


def find_column(source: str, header: Sequence[str], name: str) -> int:
    """Return the index of the column that has this name, exactly or loosely, or this number from 1.

    Raise ValueError unless there is exactly one.
    """
    matches = [column for column, cell in enumerate(header) if cell == name]
    if not matches:
        wanted = _normalize_name(name)
        matches = [column for column, cell in enumerate(header) if _normalize_name(cell) == wanted]
    if not matches and name.isdecimal() and 1 <= int(name) <= len(header):
        return int(name) - 1
    if len(matches) != 1:
        raise ValueError(
            f"{source} has {len(matches) or 'no'} columns named {name!r}. Give one name or number "
            f"(from 1) among: {some(header, _NAMES_SHOWN)}."
        )
    return matches[0]


def choose_text_columns(source: str, table: Table, named: Sequence[str]) -> list[int]:
    """Return the columns to join into each text: those named, or else a title and a body."""
    if named:
        columns = [find_column(source, table.header, name) for name in named]
        return list(dict.fromkeys(columns))
    title_columns = _columns_named(table, _TITLE_NAMES)
    if not title_columns or len(table.header) == 1:
        return [_detect_text_column(source, table)]
    title = title_columns[0]
    body = _detect_body_column(source, table)
    if title != body and _holds_titles(table, title):
        return [title, body]
    return [body]


def _columns_named(table: Table, names: set[str]) -> list[int]:
    """Return the columns whose normalised name is one of these."""
    return [column for column, name in enumerate(table.header) if _normalize_name(name) in names]


def _sample_rows(table: Table) -> list[list[Any]]:
    """Return at most `_SAMPLED_ROWS` rows, evenly spaced."""
    step = 1 + len(table.rows) // _SAMPLED_ROWS
    return table.rows[::step]


def _holds_titles(table: Table, column: int) -> bool:
    """Return whether a column holds strings that mostly differ. A repeated "subject" is a label."""
    sample = _sample_rows(table)
    n_distinct = len({str(row[column]) for row in sample})
    mostly_differ = 2 * n_distinct > len(sample)
    return mostly_differ and all(isinstance(row[column], str | None) for row in table.rows)


def _detect_body_column(source: str, table: Table) -> int:
    """Return the text column of a table that has titles too, which may be longer than the texts."""
    candidates = _columns_named(table, _TEXT_NAMES)
    if len(candidates) == 1:
        [column] = candidates
        if any(_count_letters(row[column]) for row in _sample_rows(table)):
            return column
    return _detect_text_column(source, table)


def _detect_text_column(source: str, table: Table) -> int:
    """Return the column named "text", or else one that stands out by its letters and its name.

    Raise ValueError if none does.
    """
    names = [_normalize_name(name) for name in table.header]
    if len(names) == 1:
        return 0
    if names.count("text") == 1:
        return names.index("text")

    sample = _sample_rows(table)
    columns = range(len(names))
    n_letters = [sum(_count_letters(row[column]) for row in sample) for column in columns]
    ranked = [column for column in columns if n_letters[column] and names[column] not in _ID_NAMES]
    ranked.sort(key=lambda column: -n_letters[column])

    # A usual name is enough for a column that has at least half the letters of the wordiest.
    well_named = [column for column in ranked if names[column] in _TEXT_NAMES]
    if len(well_named) == 1 and 2 * n_letters[well_named[0]] >= n_letters[ranked[0]]:
        return well_named[0]
    if len(ranked) == 1:
        return ranked[0]
    if ranked and n_letters[ranked[0]] > _CLEAR_LEAD * n_letters[ranked[1]]:
        return ranked[0]
    raise ValueError(
        f"{source}: it is unclear which column holds the text. "
        f"Name one (--text-column) among: {some(table.header, _NAMES_SHOWN)}."
    )


def _count_letters(cell: Any) -> int:
    """Return the number of letters at the start of a string, or in a list of them. A URL has 0."""
    if isinstance(cell, list):
        return sum(map(_count_letters, cell))
    if not isinstance(cell, str) or cell.startswith(("http://", "https://")):
        return 0
    return sum(map(str.isalpha, cell[:_SAMPLED_CHARACTERS]))


def read_ids(
    source: str, table: Table, name: str | None, text_column: int
) -> tuple[str | None, list[DocumentId]]:
    """Return the name and the values of the id column, which is detected if `name` is None.

    Without a usable one, return None and the rows' positions. A missing or repeated id is an
    error in a column that the user named, and gets a warning in one that was detected.
    """
    positions: list[DocumentId] = list(range(len(table.rows)))
    if name is None:
        column = _detect_id_column(table, text_column)
    else:
        column = find_column(source, table.header, name)
    if column is None:
        return None, positions

    ids = [_as_id(row[column]) for row in table.rows]
    fault = _first_id_fault(ids)
    if fault is None:
        return table.header[column], ids
    problem = f"{source}: {fault} in column {table.header[column]!r}."
    if name is not None:
        raise ValueError(f"{problem} Each document needs its own.")
    warn(f"{problem} Positions, from 0, are used as ids instead.")
    return None, positions


def _detect_id_column(table: Table, text_column: int) -> int | None:
    """Return the column with a usual name for ids, or else a distinct one such as "order_id"."""
    names = [_normalize_name(name) for name in table.header]
    candidates = [names.index(name) for name in _ID_NAMES if name in names]
    for column, name in enumerate(table.header):
        if _ID_SUFFIX.search(name.strip()):
            candidates.append(column)
    for column in candidates:
        if column != text_column and (names[column] in _ID_NAMES or _is_distinct(table, column)):
            return column
    return None


def _is_distinct(table: Table, column: int) -> bool:
    """Return whether no two cells of a column read the same."""
    return len({str(row[column]) for row in table.rows}) == len(table.rows)


def _as_id(cell: Any) -> DocumentId:
    """Return a cell as an id: an int as it is, a missing value as "", and any other as text."""
    if type(cell) is int:  # and not a bool
        return cell
    if cell is None:
        return ""
    return str(cell).strip()


def _first_id_fault(ids: list[DocumentId]) -> str | None:
    """Describe the first record whose id is missing or repeated. Return None if there is none."""
    seen: set[DocumentId] = set()
    for number, document_id in enumerate(ids, 1):
        if document_id == "":
            return f"record {number} has no id"
        if document_id in seen:
            return f"record {number} repeats the id {document_id!r}"
        seen.add(document_id)
    return None
