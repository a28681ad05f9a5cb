"""The text of a PDF, as PDFium extracts it."""

import re
import threading

from ..._messages import some, warn
from .._files import require_room_for_text
from ._errors import UnreadableError

_PAGE_BREAK = "\n\f"
#: U+FFFE and U+0002 stand where a hyphen broke a word across lines. A form feed within a page
#: would pass for a page break.
_DROPPED_CHARACTERS = re.compile("[\ufffe\x02\r\f]")
#: PDFium may be used by only one thread at a time.
_pdfium_lock = threading.Lock()


def read_pdf(data: bytes, name: str, encoding: str | None) -> str:
    """Return a PDF's text, with a form feed between its pages. Warn of pages that have none."""
    pages = _read_pages(data, name)
    if not any(pages):
        raise UnreadableError(name, "has no text, and may be scanned", "Run OCR on it first")
    blank_pages = [number for number, text in enumerate(pages, 1) if not text]
    if blank_pages:
        warn(f"{name}: pages {some(blank_pages)} have no text. If they are scanned, run OCR first.")
    return _PAGE_BREAK.join(pages)


def _read_pages(data: bytes, name: str) -> list[str]:
    """Return the text of each page. Raise UnreadableError if the PDF is encrypted or damaged."""
    import pypdfium2

    pages = []
    size = 0
    try:
        with _pdfium_lock, pypdfium2.PdfDocument(data) as document:
            for page in document:
                text = page.get_textpage().get_text_range()
                pages.append(_DROPPED_CHARACTERS.sub("", text).strip())
                size += len(text)
                require_room_for_text(size, name)
                page.close()
    except pypdfium2.PdfiumError as error:
        message = str(error).lower()
        if "password" in message or "security" in message:
            raise UnreadableError(name, "is encrypted", "Save it without a password") from None
        raise UnreadableError(name, "is damaged", "Get a fresh copy") from None
    return pages
