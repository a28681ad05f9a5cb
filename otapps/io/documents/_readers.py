"""The text that a reader sees in a PDF, a Word file, a web page, Markdown or an email.

Nothing in a file is run, and nothing that it names is fetched.
"""

import io
import re
import threading
import zipfile
from collections.abc import Callable, Iterator
from typing import Any

from ..._messages import some, warn
from .._decode import NotTextError, decode_lines
from .._files import require_room_for_text

PAGE_BREAK = "\f"
_WORD_BODY = "word/document.xml"
_WORD_EXTRAS = re.compile(r"word/(footnotes|endnotes|header\d*|footer\d*)\.xml")
_WORD_MARKS = {"tab": "\t", "br": "\n", "cr": "\n", "p": "\n\n", "noBreakHyphen": "-"}
_CELL_MARKS = _WORD_MARKS | {"p": " ", "tc": "\t", "tr": "\n\n"}  # a row reads as one paragraph
_DEEPEST = 500  # elements within elements
_UNSEEN = "script, style, template, noscript, svg, iframe, select, button, [hidden]"
_FURNITURE = (
    "nav, footer, aside, [role=navigation], [role=banner], [role=contentinfo], body > header"
)
_BLOCKS = re.compile("p|div|li|tr|h[1-6]|pre|blockquote|section|article|header|d[td]|figcaption")
_pdfium = threading.Lock()  # it may be used by one thread at a time


class UnreadableError(NotTextError):
    """A document that gives no text, with the cause."""

    def __init__(self, name: str, cause: str, remedy: str) -> None:
        super().__init__(f"{name} {cause}. {remedy}.")
        self.cause = cause


def _pdf(data: bytes, name: str, encoding: str | None) -> str:
    import pypdfium2

    pages, size = [], 0
    try:
        with _pdfium, pypdfium2.PdfDocument(data) as document:
            for page in document:
                text = page.get_textpage().get_text_range()
                # U+FFFE stands where a hyphen broke a word across lines.
                pages.append(re.sub("[\ufffe\x02\r\f]", "", text).strip())
                require_room_for_text(size := size + len(text), name)
                page.close()
    except pypdfium2.PdfiumError as error:
        if "password" in str(error).lower() or "security" in str(error).lower():
            raise UnreadableError(name, "is encrypted", "Save it without a password") from None
        raise UnreadableError(name, "is damaged", "Get a fresh copy") from None
    if not any(pages):
        raise UnreadableError(name, "has no text, and may be scanned", "Run OCR on it first")
    if blank := [number for number, text in enumerate(pages, 1) if not text]:
        warn(f"{name}: pages {some(blank)} have no text. If they are scanned, run OCR first.")
    return f"\n{PAGE_BREAK}".join(pages)


def _docx(data: bytes, name: str, encoding: str | None) -> str:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise UnreadableError(name, "is encrypted, or is an old .doc", "Save it as a plain .docx")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as parts:
            used = [_WORD_BODY, *sorted(filter(_WORD_EXTRAS.fullmatch, set(parts.namelist())))]
            require_room_for_text(sum(parts.getinfo(part).file_size for part in used), name)
            return "".join(dict.fromkeys(_word_text(parts.read(part)) for part in used)).strip()
    except MemoryError:
        raise
    except Exception as error:  # zipfile and the XML parser raise errors of every kind
        raise UnreadableError(name, f"is damaged ({error})", "Get a fresh copy") from None


def _word_text(xml: bytes) -> str:
    """Tracked changes count as accepted. A text box is stored twice, and read once."""
    from xml.parsers import expat

    pieces: list[str] = []
    path: list[str] = []

    def start(tag: str, _: Any) -> None:
        path.append(tag.rpartition(" ")[2])
        if len(path) > _DEEPEST:
            raise ValueError("it is nested too deeply")

    def end(_: str) -> None:
        tag = path.pop()
        marks = _CELL_MARKS if "tbl" in path else _WORD_MARKS
        if tag in ("tc", "tr") and pieces[-1:] in ([" "], ["\t"]):
            pieces.pop()
        put("" if "tabs" in path else marks.get(tag, ""))  # those are tab stops

    def put(text: str) -> None:
        if text and "Fallback" not in path and "moveFrom" not in path:
            pieces.append(text)

    def refuse(*_: Any) -> None:
        raise ValueError("it declares entities")

    parser = expat.ParserCreate(namespace_separator=" ")
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = lambda text: put(text if path[-1] == "t" else "")
    parser.StartDoctypeDeclHandler = refuse
    parser.Parse(xml, True)
    return "".join(pieces)


def _html(data: bytes, name: str, encoding: str | None) -> str:
    stated = re.search(rb"""<meta[^>]{0,200}?charset=["']?([\w-]+)""", data[:4096], re.I)
    if encoding is None and stated and not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError:
            encoding = _known(stated[1].decode())
    return page_text("".join(decode_lines(data, name, encoding)))


def _known(charset: str) -> str | None:
    """Browsers read Latin-1 as Windows' superset of it."""
    try:
        b"a".decode(charset, "ignore")
    except LookupError:
        return None
    return "cp1252" if charset.lower() in ("iso-8859-1", "latin1", "us-ascii") else charset


def page_text(markup: str) -> str:
    """Its title and its main content, without the menus that a whole site shares."""
    from selectolax.lexbor import LexborHTMLParser

    tree = LexborHTMLParser(markup)
    title, mains = tree.css_first("head > title"), tree.css("main, [role=main]")
    skipped = {node.mem_id for node in tree.css(f"{_UNSEEN}, {_FURNITURE}")}
    hidden = re.compile(r"display\s*:\s*none|visibility\s*:\s*hidden")
    skipped |= {n.mem_id for n in tree.css("[style]") if hidden.search(n.attributes["style"] or "")}
    root = mains[0] if len(mains) == 1 else tree.body
    text = "".join(_pieces(root, skipped)) if root is not None else ""
    if title is not None and (root is None or root.css_first("h1") is None):
        text = f"{title.text()}\n\n{text}"
    return re.sub(r"\n{3,}", "\n\n", re.sub(r" *\n *", "\n", re.sub(" +", " ", text))).strip()


def _pieces(root: Any, skipped: set[int]) -> Iterator[str]:
    """With a stack of its own, since pages may nest deeper than Python does."""
    stack = [root]
    while stack:
        if isinstance(node := stack.pop(), str):
            yield node
        elif node.tag == "-text":
            yield re.sub(r"\s+", " ", node.text_content or "")
        elif node.mem_id not in skipped:
            gap = (
                "\n\n"
                if _BLOCKS.fullmatch(node.tag or "")
                else {"br": "\n", "td": " ", "th": " "}.get(node.tag, "")
            )
            stack += [gap, *reversed(list(node.iter(include_text=True))), gap * (node.tag != "br")]


def _markdown(data: bytes, name: str, encoding: str | None) -> str:
    from markdown_it import MarkdownIt

    text = "".join(decode_lines(data, name, encoding))
    if front := re.match(r"---\r?\n(\w.*?)\n---\r?\n", text, re.S):
        title = re.search(r"""^title:\s*["']?(.*?)["']?\s*$""", front[1], re.M)
        text = (f"{title[1]}\n\n" if title else "") + text[front.end() :]
    return page_text(MarkdownIt().enable(["table", "strikethrough"]).render(text))


def _email(data: bytes, name: str, encoding: str | None) -> str:
    """The subject and the body. Attachments are left out."""
    import email.policy

    try:
        message = email.message_from_bytes(
            data.removeprefix(b"\xef\xbb\xbf"), policy=email.policy.default
        )
        subject, body = str(message["subject"] or ""), message.get_body(("plain", "html"))
    except Exception as error:  # a hostile header raises errors of every kind
        raise UnreadableError(name, f"is damaged ({error!r:.60})", "Get a fresh copy") from None
    if body is None:
        if "encrypted" in (kind := message.get_content_type()) or "pkcs7" in kind:
            raise UnreadableError(name, "is encrypted", "Save it decrypted")
        return subject
    raw: Any = body.get_payload(decode=True) or b""
    text = "".join(decode_lines(raw, name, encoding or _known(body.get_content_charset() or "?")))
    return (
        f"{subject}\n\n{page_text(text) if body.get_content_subtype() == 'html' else text}".strip()
    )


READERS: dict[str, Callable[[bytes, str, str | None], str]] = {
    ".pdf": _pdf,
    ".docx": _docx,
    **dict.fromkeys((".html", ".htm", ".xhtml"), _html),
    **dict.fromkeys((".md", ".markdown"), _markdown),
    ".eml": _email,
}
