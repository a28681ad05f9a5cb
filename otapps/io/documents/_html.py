"""The text of a web page: its title and main content, without the menus that a site shares."""

import re
from collections.abc import Iterator
from typing import Any

from .._decode import declared_encoding, decode_text

#: CSS selectors of what a browser does not show as text.
_INVISIBLE = "script, style, template, noscript, svg, iframe, select, button, [hidden]"
#: CSS selectors of what every page of a site repeats.
_BOILERPLATE = (
    "nav, footer, aside, [role=navigation], [role=banner], [role=contentinfo], body > header"
)
_HIDING_STYLE = re.compile(r"display\s*:\s*none|visibility\s*:\s*hidden")
_BLOCK_TAG = re.compile("p|div|li|tr|h[1-6]|pre|blockquote|section|article|header|d[td]|figcaption")
_WHITESPACE = re.compile(r"\s+")
_META_CHARSET = re.compile(rb"""<meta[^>]{0,200}?charset=["']?([\w-]+)""", re.IGNORECASE)
#: A page's charset is looked for in this many bytes at its start.
_HEAD_BYTES = 4096


def read_html(data: bytes, name: str, encoding: str | None) -> str:
    """Return the text of an HTML file."""
    if encoding is None:
        encoding = _meta_encoding(data)
    return page_text(decode_text(data, name, encoding))


def _meta_encoding(data: bytes) -> str | None:
    """Return the encoding that a page declares. Valid UTF-8 gives None, whatever it declares."""
    declaration = _META_CHARSET.search(data[:_HEAD_BYTES])
    if declaration is None or data.isascii():
        return None
    try:
        data.decode()
    except UnicodeDecodeError:
        return declared_encoding(declaration[1].decode())
    return None


def page_text(markup: str) -> str:
    """Return the visible text of a page's main content, after its title if it has no <h1>."""
    from selectolax.lexbor import LexborHTMLParser

    tree = LexborHTMLParser(markup)
    main_elements = tree.css("main, [role=main]")
    root = main_elements[0] if len(main_elements) == 1 else tree.body
    text = ""
    has_heading = False
    if root is not None:
        text = "".join(_text_pieces(root, _skipped_elements(tree)))
        has_heading = root.css_first("h1") is not None
    title = tree.css_first("head > title")
    if title is not None and not has_heading:
        text = f"{title.text()}\n\n{text}"
    return _tidy_whitespace(text)


def _skipped_elements(tree: Any) -> set[int]:
    """Return the ``mem_id`` of each element of a page that is invisible or is boilerplate."""
    skipped = {node.mem_id for node in tree.css(f"{_INVISIBLE}, {_BOILERPLATE}")}
    for node in tree.css("[style]"):
        if _HIDING_STYLE.search(node.attributes["style"] or ""):
            skipped.add(node.mem_id)
    return skipped


def _text_pieces(root: Any, skipped: set[int]) -> Iterator[str]:
    """Yield the text under an element in order, and the separators that its tags stand for.

    It does not recurse, since pages may nest deeper than Python does.
    """
    stack = [root]  # of nodes and separators, with the next one last
    while stack:
        node = stack.pop()
        if isinstance(node, str):
            yield node
        elif node.tag == "-text":
            yield _WHITESPACE.sub(" ", node.text_content or "")
        elif node.mem_id not in skipped:
            before, after = _separators(node.tag or "")
            children = list(node.iter(include_text=True))
            stack += [after, *reversed(children), before]


def _separators(tag: str) -> tuple[str, str]:
    """Return the whitespace that stands before and after the content of an element."""
    if _BLOCK_TAG.fullmatch(tag):
        return "\n\n", "\n\n"
    if tag in ("td", "th"):
        return " ", " "
    if tag == "br":
        return "", "\n"
    return "", ""


def _tidy_whitespace(text: str) -> str:
    """Collapse runs of spaces and of blank lines, and drop the spaces at the ends of lines."""
    text = re.sub(" +", " ", text)
    text = re.sub(r" *\n *", "\n", text)
    text = re.sub(r"\n{3,}", "\n\n", text)
    return text.strip()
