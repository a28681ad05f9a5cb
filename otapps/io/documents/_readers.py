"""Which reader takes which kind of file."""

from collections.abc import Callable
from typing import TypeAlias

from ._docx import read_docx
from ._email import read_email
from ._html import read_html
from ._markdown import read_markdown
from ._pdf import read_pdf

#: Takes a file's bytes, its name for messages, and the encoding that the user named, if any.
#: Returns its text, or raises NotTextError. PDF and Word fix their own encodings.
Reader: TypeAlias = Callable[[bytes, str, str | None], str]

READERS: dict[str, Reader] = {
    ".pdf": read_pdf,
    ".docx": read_docx,
    ".html": read_html,
    ".htm": read_html,
    ".xhtml": read_html,
    ".md": read_markdown,
    ".markdown": read_markdown,
    ".eml": read_email,
}
