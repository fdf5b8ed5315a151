"""Keeps bank account numbers secret."""

import base64
import hashlib

from cryptography.fernet import Fernet, InvalidToken
from django.conf import settings

from tariffs.common.errors import Refused


def masked(number: str) -> str:
    """At most the last four characters, and never more than half."""
    return "••••" + number[len(number) - min(4, len(number) // 2) :]


def _cipher() -> Fernet:
    if not settings.DATA_KEY:
        raise Refused("Set GASBILL_DATA_KEY, which encrypts bank account numbers.")
    return Fernet(base64.urlsafe_b64encode(hashlib.sha256(settings.DATA_KEY.encode()).digest()))


def encrypt(text: str) -> str:
    return _cipher().encrypt(text.encode()).decode()


def decrypt(token: str) -> str:
    try:
        return _cipher().decrypt(token).decode()
    except InvalidToken:
        raise Refused(
            "The bank details were encrypted with another key. Restore the home's data_key file, "
            "or set GASBILL_DATA_KEY to what it held."
        ) from None
