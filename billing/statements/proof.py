"""The code on a statement that proves an account is one's own."""

import base64

from django.conf import settings
from django.utils.crypto import constant_time_compare, salted_hmac

from accounts.models import Account


def sign_up_code(account: Account) -> str:
    signed = f"{account.pk} {account.code_version}"
    digest = salted_hmac("sign-up", signed, settings.DATA_KEY, algorithm="sha256").digest()
    code = base64.b32encode(digest).decode()
    return f"{code[:5]}-{code[5:10]}"


def proven_account(number: str, code: str) -> Account | None:
    account = Account.objects.filter(number=number).first()
    # The alphabet has no 0 or 1, so those were meant as letters.
    typed = code.upper().translate(str.maketrans("01", "OI", " -"))
    matches = account and constant_time_compare(typed, sign_up_code(account).replace("-", ""))
    return account if matches else None
