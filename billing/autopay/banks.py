"""Routing numbers, and keeping account numbers secret."""

import base64
import hashlib
import re

from cryptography.fernet import Fernet, InvalidToken
from django.conf import settings
from django.core.exceptions import ValidationError

from tariffs.errors import Refused


def is_routing_number(text: str) -> bool:
    """Nine digits with a Federal Reserve prefix, whose weighted sum ends in zero."""
    if not re.fullmatch(r"(0\d|1[0-2]|[26][1-9]|[37][0-2]|80)\d{7}", text, re.ASCII):
        return False
    weighted = sum(int(digit) * weight for digit, weight in zip(text, (3, 7, 1) * 3, strict=True))
    return weighted > 0 and weighted % 10 == 0


def validate_routing_number(text: str) -> None:
    if not is_routing_number(text):
        raise ValidationError("This is not a routing number. Check its nine digits.")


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
