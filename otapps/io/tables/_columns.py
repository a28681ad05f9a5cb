"""Which column of a table holds the text, and which the id."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

from ..._messages import some, warn
from ..._types import DocumentId

_TEXT_NAMES = {
    *("text", "texts", "content", "contents", "body", "document", "doc", "article", "fulltext"),
    *("abstract", "review", "comment", "message", "sentence", "description", "summary", "tweet"),
    *("kommentar", "inhalt", "nachricht", "beschreibung", "texte", "commentaire", "contenu"),
    *("texto", "comentario", "comentário", "contenido", "testo", "commento", "tekst", "текст"),
    *("内容", "文本", "正文", "评论", "本文", "テキスト", "コメント", "내용"),
}
_TITLE_NAMES = (
    "title",
    "headline",
    "subject",
    "titel",
    "betreff",
    "titre",
    "título",
    "标题",
    "タイトル",
)
_ID_NAMES = (
    "id",
    "docid",
    "documentid",
    "uid",
    "uuid",
    "key",
    "filename",
    "nr",
    "编号",
    "序号",
    "番号",
    "번호",
)


def plain_name(name: str) -> str:
    """A column's name without its case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).lower())


def is_known_name(name: str, named: Sequence[str | None]) -> bool:
    """Whether a cell reads as the header of a text or id column, or of one that the user named."""
    wanted = {plain_name(other) for other in named if other and not other.isdecimal()}
    return len(name) < 100 and plain_name(name) in {*_TEXT_NAMES, *_ID_NAMES, *wanted} - {""}


def find_column(source: str, header: Sequence[str], name: str) -> int:
    """The column of that name, exactly or loosely; or of that number, counting from 1."""
    found = [k for k, cell in enumerate(header) if cell == name] or [
        k for k, cell in enumerate(header) if plain_name(cell) == plain_name(name)
    ]
    if not found and name.isdecimal() and 1 <= int(name) <= len(header):
        return int(name) - 1
    if len(found) != 1:
        raise ValueError(
            f"{source} has {len(found) or 'no'} columns named {name!r}. Give one name or number "
            f"(from 1) among: {some(header, 12)}."
        )
    return found[0]


def text_columns(
    source: str, header: Sequence[str], rows: Sequence[Sequence[Any]], named: Sequence[str]
) -> list[int]:
    """Those named; or else the text's, after a title's. A "subject" that repeats is a label."""
    if named:
        return list(dict.fromkeys(find_column(source, header, name) for name in named))
    titles = [k for k, cell in enumerate(header) if plain_name(cell) in _TITLE_NAMES]
    if not titles or len(header) == 1:
        return [detect_text(source, header, rows)]
    title, sample = titles[0], rows[:: 1 + len(rows) // 1000]
    others = [k for k, cell in enumerate(header) if plain_name(cell) in _TEXT_NAMES]
    body = (
        others[0]
        if len(others) == 1 and any(_letters(row[others[0]]) for row in sample)
        else detect_text(source, header, rows)
    )
    varied = 2 * len({str(row[title]) for row in sample}) > len(sample)
    words = all(isinstance(row[title], str | None) for row in rows)
    return [title, body] if title != body and varied and words else [body]


def detect_text(source: str, header: Sequence[str], rows: Sequence[Sequence[Any]]) -> int:
    """The column named "text"; else the wordiest, if it stands out or has a text-like name."""
    names = list(map(plain_name, header))
    if names.count("text") == 1 or len(names) == 1:
        return names.index("text") if len(names) > 1 else 0
    sample = rows[:: 1 + len(rows) // 1000]
    letters = [sum(_letters(row[k]) for row in sample) for k in range(len(header))]
    ranked = sorted(
        (k for k in range(len(header)) if letters[k] and names[k] not in _ID_NAMES),
        key=lambda k: -letters[k],
    )
    named = [k for k in ranked if names[k] in _TEXT_NAMES]
    if len(named) == 1 and 2 * letters[named[0]] >= letters[ranked[0]]:
        return named[0]
    if len(ranked) == 1 or (ranked and letters[ranked[0]] > 1.5 * letters[ranked[1]]):
        return ranked[0]
    raise ValueError(
        f"{source}: it is unclear which column holds the text. "
        f"Name one (--text-column) among: {some(header, 12)}."
    )


def read_ids(
    source: str, header: Sequence[str], rows: Sequence[Sequence[Any]], name: str | None, text: int
) -> tuple[str | None, list[DocumentId]]:
    """The id column's name and values; or None and the positions, if there is no usable one."""
    positions: list[DocumentId] = list(range(len(rows)))
    if name is not None:
        column = find_column(source, header, name)
    else:
        names = list(map(plain_name, header))
        found = [names.index(known) for known in _ID_NAMES if known in names]
        found += (k for k, cell in enumerate(header) if re.search(r"[_ ]id$", cell.strip(), re.I))
        usual = [k for k in found if k != text and (names[k] in _ID_NAMES or _distinct(rows, k))]
        if not usual:
            return None, positions
        column = usual[0]

    ids: dict[DocumentId, None] = {}
    for number, row in enumerate(rows, 1):
        cell = row[column]
        key = cell if type(cell) is int else "" if cell is None else str(cell).strip()
        if key == "" or key in ids:
            fault = "has no id" if key == "" else f"repeats the id {key!r}"
            problem = f"{source}: record {number} {fault} in column {header[column]!r}."
            if name is not None:
                raise ValueError(f"{problem} Each document needs its own.")
            warn(f"{problem} Positions, from 0, are used as ids instead.")
            return None, positions
        ids[key] = None
    return header[column], list(ids)


def _distinct(rows: Sequence[Sequence[Any]], column: int) -> bool:
    return len({str(row[column]) for row in rows}) == len(rows)


def _letters(cell: Any) -> int:
    if isinstance(cell, list):
        return sum(map(_letters, cell))
    if not isinstance(cell, str) or cell.startswith(("http://", "https://")):
        return 0
    return sum(map(str.isalpha, cell[:2000]))
