"""From bytes to lines of text: the one place where encodings are decided.

The encoding is the one that the user names, or that a byte order mark shows; else UTF-16, if the
zero bytes fall as they do in it; else UTF-8; else a legacy code page, which is guessed.
"""

import codecs
import io
import re

from otapps_core.checks import require_memory

from .._messages import warn

#: This many bytes at the start of a file decide whether it is text.
HEAD_BYTES = 4096
PDF_SIGNATURE = b"%PDF-"
ZIP_SIGNATURE = b"PK\x03\x04"
#: The container of old Office files, and of new ones that are encrypted.
OLE_SIGNATURE = b"\xd0\xcf\x11\xe0"

#: UTF-32 comes first, because its little-endian mark starts with UTF-16's.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
#: The last three are PNG (and otapps's own archive), JPEG and GIF.
_BINARY_SIGNATURES = (
    PDF_SIGNATURE,
    ZIP_SIGNATURE,
    OLE_SIGNATURE,
    b"\x89",
    b"\xff\xd8\xff",
    b"GIF8",
)
_TAR_SIGNATURES = (b"ustar\0", b"ustar  \0")
_TAR_SIGNATURE_OFFSET = 257
_CONTROL_CHARACTER = re.compile(rb"[\x01-\x08\x0e-\x19]")
_REPLACEMENT_CHARACTER = "\ufffd"
#: The memory that a line takes as a str, besides its characters.
_BYTES_PER_LINE = 50

#: Code pages that people still save in. Of equally plausible ones, the first wins.
_CODE_PAGES = (
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp1255",
    "cp1256",
    "cp1257",
    "mac_roman",
    "cp850",
    "koi8_r",
    "cp932",
    "gb18030",
    "cp949",
    "big5",
)
#: A code page is guessed from this many bytes. More is slower, and hardly surer.
_SAMPLE_BYTES = 1 << 20
#: charset_normalizer rejects a code page whose text is messier than this, from 0 to 1.
_MAX_CHAOS = 0.5
#: A code page that scores within these margins of the best is as plausible. Wider margins rely
#: more on the order of `_CODE_PAGES`, and narrower ones on scores that are noisy for short texts.
_CHAOS_MARGIN = 0.02
_COHERENCE_MARGIN = 0.2


class NotTextError(ValueError):
    """The bytes are a picture, a PDF, a workbook or the like."""


def decode_text(data: bytes, name: str, encoding: str | None) -> str:
    """Decode the file called `name` into one string, as `decode_lines` does."""
    return "".join(decode_lines(data, name, encoding))


def decode_lines(data: bytes, name: str, encoding: str | None) -> list[str]:
    """Decode the file called `name` into lines, which keep their ends: LF, CRLF or CR.

    An `encoding` of None is detected. Raise NotTextError if the bytes are not text.
    """
    if encoding is None:
        encoding = sniff_encoding(data, name)
    n_lines = data.count(b"\n")
    what = f"{name} has {n_lines:,} lines, and reading them"
    require_memory(_BYTES_PER_LINE * n_lines, what, "Split it.")
    try:
        return _split_lines(data, encoding or "utf-8")
    except LookupError:
        raise ValueError(f"{encoding!r} is not an encoding. Try utf-8, utf-16 or cp1252.") from None
    except UnicodeError:
        text = data.decode(encoding or "utf-8", "replace")
        if encoding or _is_mostly_utf8(text):
            _warn_of_bad_bytes(text, name, encoding or "utf-8")
            return _split_lines(text.encode(errors="replace"), "utf-8")
    guess = _guess_code_page(data, name)
    warn(f"{name} is not UTF-8, and was read as {guess}. If that is wrong, name it (--encoding).")
    return _split_lines(data, guess)


def _split_lines(data: bytes, encoding: str) -> list[str]:
    """Decode strictly into lines. NULs become spaces, and marks at the file's ends are dropped."""
    lines = list(io.TextIOWrapper(io.BytesIO(data), encoding, newline=""))
    if b"\0" in data:
        lines = [line.replace("\0", " ") for line in lines]
    if lines:
        lines[0] = lines[0].lstrip("\ufeff")
        lines[-1] = lines[-1].removesuffix("\x1a")  # the end-of-file mark of old DOS programs
    return lines


def _is_mostly_utf8(text: str) -> bool:
    """Return whether a text that was decoded as UTF-8 is that, despite its replaced characters.

    Valid multi-byte characters do not arise by chance, so it is if they are over twice as common.
    """
    n_replaced = text.count(_REPLACEMENT_CHARACTER)
    n_ascii = len(text.encode("ascii", "ignore"))
    n_multibyte = len(text) - n_ascii - n_replaced
    return n_multibyte > 2 * n_replaced


def _warn_of_bad_bytes(text: str, name: str, encoding: str) -> None:
    """Warn that characters were replaced in decoding a text, and give the line of the first."""
    n_replaced = text.count(_REPLACEMENT_CHARACTER)
    line = text.count("\n", 0, text.find(_REPLACEMENT_CHARACTER)) + 1
    warn(
        f"{name}, line {line}: not valid {encoding}. {n_replaced:,} unreadable "
        f"characters in the file were replaced by {_REPLACEMENT_CHARACTER}."
    )


def sniff_encoding(data: bytes, name: str) -> str | None:
    """Return the Unicode encoding that a file's start shows, or None if it is other text.

    Raise NotTextError if it is not text at all.
    """
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:HEAD_BYTES]
    is_tar = head.startswith(_TAR_SIGNATURES, _TAR_SIGNATURE_OFFSET)
    if not is_tar and not head.startswith(_BINARY_SIGNATURES):
        utf16 = _detect_utf16(head)
        if utf16 is not None:
            return utf16
        if _has_nuls_of_text(head):
            return None
    raise NotTextError(f"{name} is not a text file. Save or export it as text or CSV first.")


def _detect_utf16(head: bytes) -> str | None:
    """Return the form of UTF-16 that bytes with no byte order mark are in, or None.

    Each ASCII character has a zero byte, so zeros are common, and nearly all on one side.
    """
    n_even = head[::2].count(0)
    n_odd = head[1::2].count(0)
    fewer, more = sorted((n_even, n_odd))
    are_common = more > len(head) / 20
    are_on_one_side = fewer <= more / 20
    if are_common and are_on_one_side:
        return "utf-16-be" if n_even > n_odd else "utf-16-le"
    return None


def _has_nuls_of_text(head: bytes) -> bool:
    """Return whether the zero bytes, if any, are ones that a text may have: isolated or padding."""
    n_nuls = head.count(0)
    if n_nuls <= len(head) / 1000:
        return True
    # Fixed-width exports pad their fields with NULs, and have no other control character.
    return n_nuls < 0.6 * len(head) and b"\n" in head and not _CONTROL_CHARACTER.search(head)


def declared_encoding(charset: str) -> str | None:
    """Return the encoding for a charset that a page or an email declares, or None if unknown."""
    try:
        b"a".decode(charset, "ignore")
    except LookupError:
        return None
    if charset.lower() in ("iso-8859-1", "latin1", "us-ascii"):
        return "cp1252"  # Windows' superset of them, which is how browsers read them
    return charset


def _guess_code_page(data: bytes, name: str) -> str:
    """Return the likeliest legacy code page that decodes all the data, or raise NotTextError."""
    non_ascii_lines = (line for line in data.splitlines() if not line.isascii())
    sample = b"\n".join(non_ascii_lines)[:_SAMPLE_BYTES]
    if _is_gb2312(sample) and _decodes_fully(data, "gb18030"):
        return "gb18030"
    for encoding in _plausible_code_pages(sample):
        if _decodes_fully(data, encoding):
            return encoding
    raise NotTextError(f"{name} is not UTF-8, and its encoding is unclear. Name it (--encoding).")


def _decodes_fully(data: bytes, encoding: str) -> bool:
    """Return whether every byte has a meaning in this encoding."""
    return _REPLACEMENT_CHARACTER not in data.decode(encoding, "replace")


def _plausible_code_pages(sample: bytes) -> list[str]:
    """Return the code pages that charset_normalizer rates about best, in order of preference."""
    from charset_normalizer import from_bytes

    matches = from_bytes(sample, cp_isolation=list(_CODE_PAGES), threshold=_MAX_CHAOS)
    best = matches.best()
    if best is None:
        return []
    max_chaos = best.chaos + _CHAOS_MARGIN
    min_coherence = best.coherence - _COHERENCE_MARGIN
    plausible = set()
    for match in matches:
        if match.chaos <= max_chaos and match.coherence >= min_coherence:
            plausible.update(match.could_be_from_charset)
    return [encoding for encoding in _CODE_PAGES if encoding in plausible]


def _is_gb2312(data: bytes) -> bool:
    """Return whether the bytes outside ASCII pair up as common Chinese characters do in GB 2312."""
    pairs = re.findall(rb"[\x80-\xff].", data, re.DOTALL)
    common_hanzi = [pair for pair in pairs if 0xB0 <= pair[0] <= 0xD7 and pair[1] >= 0xA1]
    n_symbols = sum(0xA1 <= pair[0] <= 0xA3 for pair in pairs)
    if len(common_hanzi) < max(4, 0.95 * (len(pairs) - n_symbols)):
        return False
    # Korean has the same form, but its syllables all start below 0xC9.
    n_unlike_korean = sum(pair[0] >= 0xC9 for pair in common_hanzi)
    # So have Cyrillic capitals, which all lie below 0xE0.
    n_unlike_cyrillic = sum(pair[1] >= 0xE0 for pair in common_hanzi)
    enough = 0.15 * len(common_hanzi)
    return n_unlike_korean > enough and 2 * n_unlike_cyrillic > enough
