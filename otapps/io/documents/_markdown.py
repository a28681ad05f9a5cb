"""The text of a Markdown file, as it reads once it is rendered."""

import re

from .._decode import decode_text
from ._html import page_text

_FRONT_MATTER = re.compile(r"---\r?\n(\w.*?)\n---\r?\n", re.DOTALL)
_TITLE_FIELD = re.compile(r"""^title:\s*["']?(.*?)["']?\s*$""", re.MULTILINE)


def read_markdown(data: bytes, name: str, encoding: str | None) -> str:
    """Render a Markdown file as HTML, and return the text of that."""
    from markdown_it import MarkdownIt

    markdown = _replace_front_matter(decode_text(data, name, encoding))
    renderer = MarkdownIt().enable(["table", "strikethrough"])
    return page_text(renderer.render(markdown))


def _replace_front_matter(markdown: str) -> str:
    """Replace the YAML block at the start of a text, if there is one, by its title alone."""
    front_matter = _FRONT_MATTER.match(markdown)
    if front_matter is None:
        return markdown
    body = markdown[front_matter.end() :]
    title = _TITLE_FIELD.search(front_matter[1])
    if title is None:
        return body
    return f"{title[1]}\n\n{body}"
