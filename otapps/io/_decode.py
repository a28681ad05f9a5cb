"""From bytes to lines of text: the one place where encodings are decided."""

import codecs
import io
import re

from otapps_core.checks import require_memory

from .._messages import warn

HEAD = 4096  # bytes that say whether a file is text
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_BINARY = (b"%PDF-", b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x89", b"\xff\xd8\xff", b"GIF8")
_TAR = (b"ustar\0", b"ustar  \0")
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19]")
# Code pages that people still save in. Of equally plausible ones, the first wins.
_LEGACY = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("mac_roman", "cp850", "koi8_r", "cp932", "gb18030", "cp949", "big5"),
)


class NotTextError(ValueError):
    """The bytes are a picture, a PDF, a workbook or the like."""


def decode_lines(data: bytes, name: str, encoding: str | None) -> list[str]:
    """Lines with their ends, which may be LF, CRLF or CR."""
    if encoding is None:
        encoding = marked_encoding(data, name)
    count = data.count(b"\n")
    require_memory(50 * count, f"{name} has {count:,} lines, and reading them", "Split it.")
    try:
        return _lines(data, encoding or "utf-8")
    except LookupError:
        raise ValueError(f"{encoding!r} is not an encoding. Try utf-8, utf-16 or cp1252.") from None
    except UnicodeError:
        # Real multi-byte characters do not arise by chance: this is UTF-8 with some bad bytes.
        text = data.decode(encoding or "utf-8", "replace")
        bad = text.count("\ufffd")
        if encoding or len(text) - len(text.encode("ascii", "ignore")) > 3 * bad:
            line = text.count("\n", 0, text.find("\ufffd")) + 1
            warn(
                f"{name}, line {line}: not valid {encoding or 'utf-8'}. {bad:,} unreadable "
                "characters in the file were replaced by \ufffd."
            )
            return _lines(text.encode(errors="replace"), "utf-8")
    guess = _guess_code_page(data, name)
    warn(f"{name} is not UTF-8, and was read as {guess}. If that is wrong, name it (--encoding).")
    return _lines(data, guess)


def _lines(data: bytes, encoding: str) -> list[str]:
    lines = list(io.TextIOWrapper(io.BytesIO(data), encoding, newline=""))
    if b"\0" in data:
        lines = [line.replace("\0", " ") for line in lines]
    if lines:
        lines[0] = lines[0].lstrip("\ufeff")
        lines[-1] = lines[-1].removesuffix("\x1a")  # the end-of-file mark of old DOS programs
    return lines


def marked_encoding(data: bytes, name: str) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:HEAD]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if not head.startswith(_BINARY) and not head.startswith(_TAR, 257):
        if max(even, odd) > len(head) / 20 and min(even, odd) <= max(even, odd) / 20:
            return "utf-16-be" if even > odd else "utf-16-le"
        # Fixed-width exports pad their fields with NULs, and have no other control character.
        padded = even + odd < 0.6 * len(head) and b"\n" in head and not _CONTROL.search(head)
        if even + odd <= len(head) / 1000 or padded:
            return None
    raise NotTextError(f"{name} is not a text file. Save or export it as text or CSV first.")


def _is_gb2312(data: bytes) -> bool:
    """Korean has the same form, but its syllables start below 0xC9, where half of Chinese does."""
    pairs = re.findall(rb"[\x80-\xff].", data, re.S)
    common = [pair for pair in pairs if 0xB0 <= pair[0] <= 0xD7 and pair[1] >= 0xA1]
    signs = sum(0xA1 <= pair[0] <= 0xA3 for pair in pairs)
    late = sum(pair[0] >= 0xC9 for pair in common)
    lower = sum(pair[1] >= 0xE0 for pair in common)  # which rules out Cyrillic capitals
    return len(common) >= max(4, 0.95 * (len(pairs) - signs)) and min(late, 2 * lower) > 0.15 * len(
        common
    )


def _guess_code_page(data: bytes, name: str) -> str:
    from charset_normalizer import from_bytes

    telling = b"\n".join(line for line in data.splitlines() if not line.isascii())
    if _is_gb2312(telling[: 1 << 20]) and "\ufffd" not in data.decode("gb18030", "replace"):
        return "gb18030"
    matches = from_bytes(telling[: 1 << 20], cp_isolation=list(_LEGACY), threshold=0.5)
    if (best := matches.best()) is not None:
        fair = {
            encoding
            for match in matches
            if match.chaos <= best.chaos + 0.02 and match.coherence >= best.coherence - 0.2
            for encoding in match.could_be_from_charset
        }
        for encoding in filter(fair.__contains__, _LEGACY):
            if "\ufffd" not in data.decode(encoding, "replace"):
                return encoding
    raise NotTextError(f"{name} is not UTF-8, and its encoding is unclear. Name it (--encoding).")
