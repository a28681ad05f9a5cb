"""The text of an email in an .eml file."""

import codecs
from typing import Any

from .._decode import declared_encoding, decode_text
from ._errors import UnreadableError
from ._html import page_text


def read_email(data: bytes, name: str, encoding: str | None) -> str:
    """Return an email's subject and body. Attachments are left out."""
    import email.policy

    data = data.removeprefix(codecs.BOM_UTF8)
    try:
        message = email.message_from_bytes(data, policy=email.policy.default)
        subject = str(message["subject"] or "")
        body = message.get_body(("plain", "html"))
    except Exception as error:  # a hostile header raises errors of every kind
        raise UnreadableError(name, f"is damaged ({error!r:.60})", "Get a fresh copy") from None
    if body is None:
        content_type = message.get_content_type()
        if "encrypted" in content_type or "pkcs7" in content_type:
            raise UnreadableError(name, "is encrypted", "Save it decrypted")
        return subject
    return f"{subject}\n\n{_body_text(body, name, encoding)}".strip()


def _body_text(body: Any, name: str, encoding: str | None) -> str:
    """Return the text of a plain or HTML part of an email. `encoding` overrides its charset."""
    payload = body.get_payload(decode=True) or b""
    if not encoding:
        charset = body.get_content_charset()
        encoding = declared_encoding(charset) if charset else None
    text = decode_text(payload, name, encoding)
    return page_text(text) if body.get_content_subtype() == "html" else text
