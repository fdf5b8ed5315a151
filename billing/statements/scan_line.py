"""The line of digits at a stub's foot, and the way back from it to an account and an amount."""

import re
from contextlib import suppress
from datetime import date
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from accounts.models import Account
from billing.models import Bill
from tariffs.common.errors import Refused
from tariffs.models import Utility
from tariffs.rating.numbers import ZERO
from tariffs.scan_layout import ACCOUNT, ACCOUNT_ID, AMOUNT, Layout

# A stand-in is nines and then the account's key in this many digits.
_KEY_DIGITS = 7
# In a narrower field the stand-ins would take a tenth or more of the real numbers' room.
LEAST_FOR_STAND_INS = _KEY_DIGITS + 2


class Scanned(NamedTuple):
    account: Account
    # None where the layout has no such field.
    amount: Decimal | None
    sequence: int | None


def scan_line(
    utility: Utility,
    bill: Bill,
    amount_due: Decimal,
    past_due: Decimal,
    late_charges: Decimal | None = None,
) -> str:
    """Blank if the utility has none, or a number does not fit: the bank then keys the stub.

    `late_charges` are all that paying late would add. By default, the bill's own.
    """
    try:
        return checked_scan_line(utility, bill, amount_due, past_due, late_charges)
    except Refused:
        return ""


def checked_scan_line(
    utility: Utility,
    bill: Bill,
    amount_due: Decimal,
    past_due: Decimal,
    late_charges: Decimal | None = None,
) -> str:
    """Raises Refused, with what does not fit."""
    layout = utility.scan_layout
    if layout is None:
        return ""
    due = max(amount_due, ZERO)
    past = min(max(past_due, ZERO), due)
    late = bill.late_charge if late_charges is None else late_charges
    values: dict[str, int | date] = {
        ACCOUNT: _account_digits(utility, bill.account.number, bill.account.pk),
        ACCOUNT_ID: bill.account.pk,
        AMOUNT: int(due * 100),
        "past_due": int(past * 100),
        "current": int((due - past) * 100),
        "after_due": int((due + late) * 100) if due else 0,
        "sequence": bill.sequence,
        "due_date": bill.due_date,
        "bill_date": bill.bill_date,
    }
    return layout.write(values)


def own_digits(utility: Utility, number: str) -> int | None:
    """The digits of the account's own number, if they fit and cannot be taken for another's.

    12, 012 and 1-2 may be three accounts. So unless the line has the account's id too, only
    numbers of one form stand for themselves.
    """
    if _width(utility, ACCOUNT_ID):
        digits = re.sub("[^0-9]", "", number)
    elif _pattern(utility.scan_account_form).fullmatch(number):
        form = utility.scan_account_form or "#" * len(number)
        digits = "".join(char for char, mark in zip(number, form, strict=True) if mark == "#")
    else:
        return None
    return int(digits) if digits and int(digits) < _first_stand_in(utility) else None


def _account_digits(utility: Utility, number: str, key: int) -> int:
    if (own := own_digits(utility, number)) is not None:
        return own
    if _width(utility) < LEAST_FOR_STAND_INS or key >= 10**_KEY_DIGITS:
        raise Refused(f"its number does not fit the account's {_width(utility)} digits")
    return _first_stand_in(utility) + key


def _width(utility: Utility, field: str = ACCOUNT) -> int:
    layout = utility.scan_layout
    return layout.width_of(field) if layout else 0


def _first_stand_in(utility: Utility) -> int:
    width = _width(utility)
    return int(10**width - (10**_KEY_DIGITS if width >= LEAST_FOR_STAND_INS else 0))


@lru_cache(maxsize=64)
def _pattern(form: str) -> re.Pattern[str]:
    marks = ("[0-9]" if mark == "#" else re.escape(mark) for mark in form)
    return re.compile("".join(marks) or "[1-9][0-9]*")


def _account_of(utility: Utility, fields: dict[str, str]) -> Account | None:
    accounts, digits = Account.objects.filter(utility=utility), int(fields[ACCOUNT])
    if ACCOUNT_ID in fields:
        account = accounts.filter(pk=int(fields[ACCOUNT_ID])).first()
        agrees = account and _account_digits(utility, account.number, account.pk) == digits
        return account if agrees else None
    if digits >= (first := _first_stand_in(utility)):
        return accounts.filter(pk=digits - first).first()
    form = utility.scan_account_form or "#" * len(str(digits))
    if len(str(digits)) > form.count("#"):
        return None
    each = iter(str(digits).zfill(form.count("#")))
    return accounts.filter(number=re.sub("#", lambda _: next(each), form)).first()


def read_scan_line(line: str, utility: Utility | None = None) -> Scanned:
    """By today's settings, of that utility or of any that has accounts. Raises Refused."""
    in_use = Utility.objects.filter(pk__in=Account.objects.values("utility"))
    layouts = [(u, layout) for u in ([utility] if utility else in_use) if (layout := u.scan_layout)]
    if len(layouts) == 1:
        return _read(line, *layouts[0])
    found = []
    for each, layout in layouts:
        with suppress(Refused):
            found.append(_read(line, each, layout))
    if len(found) > 1:
        numbers = " or ".join(str(each.account) for each in found)
        raise Refused(f"This could be account {numbers}. Say which utility's stub it is.")
    if not found:
        raise Refused("This is not the scan line of any account. Scan the stub again.")
    return found[0]


def _read(line: str, utility: Utility, layout: Layout) -> Scanned:
    fields = layout.read(line)
    account = _account_of(utility, fields)
    if account is None:
        raise Refused(f"No account of {utility} has {fields[ACCOUNT]} on its stubs.")
    amount = Decimal(fields[AMOUNT]).scaleb(-2) if AMOUNT in fields else None
    return Scanned(account, amount, int(fields["sequence"]) if "sequence" in fields else None)
