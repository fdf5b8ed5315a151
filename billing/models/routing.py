"""Banks' routing numbers."""

import re

from django.core.exceptions import ValidationError


def is_routing_number(text: str) -> bool:
    """Nine digits with a Federal Reserve prefix, whose weighted sum ends in zero."""
    if not re.fullmatch(r"(0\d|1[0-2]|[26][1-9]|[37][0-2]|80)\d{7}", text, re.ASCII):
        return False
    weighted = sum(int(digit) * weight for digit, weight in zip(text, (3, 7, 1) * 3, strict=True))
    return weighted > 0 and weighted % 10 == 0


def validate_routing_number(text: str) -> None:
    if not is_routing_number(text):
        raise ValidationError("This is not a routing number. Check its nine digits.")
