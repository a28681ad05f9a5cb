"""The text of a Word file, which is a zip archive of XML parts."""

import io
import re
import zipfile
from typing import NoReturn

from .._decode import OLE_SIGNATURE
from .._files import require_room_for_text
from ._errors import UnreadableError

_BODY_PART = "word/document.xml"
_EXTRA_PARTS = re.compile(r"word/(footnotes|endnotes|header\d*|footer\d*)\.xml")
#: The text that stands for the end of an element.
_SEPARATORS = {"tab": "\t", "br": "\n", "cr": "\n", "p": "\n\n", "noBreakHyphen": "-"}
#: The same within a table, where a row reads as one paragraph with tabs between its cells.
_TABLE_SEPARATORS = _SEPARATORS | {"p": " ", "tc": "\t", "tr": "\n\n"}
#: Deeper nesting is refused, because the work for each element grows with its depth.
_MAX_DEPTH = 500


def read_docx(data: bytes, name: str, encoding: str | None) -> str:
    """Return a Word file's body, and then its notes, headers and footers."""
    if data.startswith(OLE_SIGNATURE):
        raise UnreadableError(name, "is encrypted, or is an old .doc", "Save it as a plain .docx")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            extra_parts = {part for part in archive.namelist() if _EXTRA_PARTS.fullmatch(part)}
            parts = [_BODY_PART, *sorted(extra_parts)]
            require_room_for_text(sum(archive.getinfo(part).file_size for part in parts), name)
            texts = (_part_text(archive.read(part)) for part in parts)
            distinct_texts = dict.fromkeys(texts)  # sections often repeat a header
            return "".join(distinct_texts).strip()
    except MemoryError:
        raise
    except Exception as error:  # zipfile and the XML parser raise errors of every kind
        raise UnreadableError(name, f"is damaged ({error})", "Get a fresh copy") from None


def _part_text(xml: bytes) -> str:
    """Return the text of one XML part of a Word file. Tracked changes count as accepted."""
    from xml.parsers import expat

    collector = _TextCollector()
    parser = expat.ParserCreate(namespace_separator=" ")
    parser.StartElementHandler = collector.start_element
    parser.EndElementHandler = collector.end_element
    parser.CharacterDataHandler = collector.character_data
    parser.StartDoctypeDeclHandler = _refuse_doctype
    parser.Parse(xml, True)
    return "".join(collector.pieces)


def _refuse_doctype(*declaration: object) -> NoReturn:
    """Raise ValueError at a DOCTYPE. Word writes none, and its entities could expand endlessly."""
    raise ValueError("it declares entities")


class _TextCollector:
    """The handlers with which expat collects the text of WordprocessingML in `pieces`."""

    def __init__(self) -> None:
        self.pieces: list[str] = []
        #: The elements that the parser is within, outermost first, without their namespaces.
        self._open_tags: list[str] = []

    def start_element(self, qualified_tag: str, attributes: dict[str, str]) -> None:
        """Note that the parser has entered an element."""
        self._open_tags.append(qualified_tag.rpartition(" ")[2])
        if len(self._open_tags) > _MAX_DEPTH:
            raise ValueError("it is nested too deeply")

    def end_element(self, qualified_tag: str) -> None:
        """Leave an element, and add the separator that its end stands for, if any."""
        tag = self._open_tags.pop()
        if tag in ("tc", "tr") and self.pieces and self.pieces[-1] in (" ", "\t"):
            self.pieces.pop()  # the end of a cell or a row replaces the separator before it
        separators = _TABLE_SEPARATORS if "tbl" in self._open_tags else _SEPARATORS
        # A <tab> within <tabs> defines a tab stop, and is no character.
        if tag in separators and "tabs" not in self._open_tags:
            self._add(separators[tag])

    def character_data(self, text: str) -> None:
        """Add the content of a <t> element. Deleted text and field codes have other tags."""
        if self._open_tags[-1] == "t":
            self._add(text)

    def _add(self, text: str) -> None:
        """Add text, unless it is a text box's second copy, or was moved away from here."""
        if "Fallback" not in self._open_tags and "moveFrom" not in self._open_tags:
            self.pieces.append(text)
