"""What a clerk should know before statements go out. None of it stops them."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from decimal import Decimal

from django.db.models import F, Max, Min, Q, QuerySet
from django.db.models.functions import Length

from accounts.contacts import whole_address
from accounts.models import Account
from accounts.postal import zip_of
from billing.models import Bill, StatementMessage
from billing.statements.messages import with_next_bill
from billing.statements.office import portal_address
from billing.statements.own_words import built_in, words_in_use
from billing.statements.paper.fonts import MISSING, unprintable
from billing.statements.scan_line import LEAST_FOR_STAND_INS, checked_scan_line, own_digits
from billing.wording.language import SPANISH
from tariffs.common.errors import Refused, quoted
from tariffs.models import Utility
from tariffs.scan_layout import ACCOUNT, ACCOUNT_ID, AMOUNTS, Layout

_MOST_NAMED = 10
PORTAL = "portal address"


def missing_settings(utility: Utility) -> list[str]:
    needed = {
        "emergency phone": utility.emergency_phone,
        "office phone": utility.phone,
        "office hours": utility.office_hours,
        "address for payments": utility.remit_to,
        PORTAL: portal_address(utility),
    }
    return [name for name, value in needed.items() if not value]


def in_a_list(names: list[str]) -> str:
    return " or ".join(filter(None, (", ".join(names[:-1]), names[-1])))


def cautions(bills: QuerySet[Bill], printed: Q) -> list[str]:
    """About the bills that are to be sent. `printed` picks those that go on paper."""
    said = []
    for utility in Utility.objects.filter(pk__in=bills.values("account__utility")):
        if missing := missing_settings(utility):
            said.append(
                f"{utility} has no {in_a_list(missing)} to give on its statements. A supervisor "
                "can enter that in the utility's settings."
            )
        its = bills.filter(account__utility=utility)
        said += _of_english_left(utility, its)
        said += _of_unprintable_messages(utility, its)
        if layout := utility.scan_layout:
            said += _of_account_numbers(utility, layout, its)
            said += _of_wide_numbers(utility, layout, its)
    if numbers := list(_without_zip(bills.filter(printed))):
        said.append(
            f"Accounts whose address has no ZIP code: {some_of(numbers)}. Their statements are "
            "printed all the same. To add one, open the account and choose Edit contact details."
        )
    return said


def some_of(numbers: list[str]) -> str:
    numbers = sorted(set(numbers))
    more = len(numbers) - _MOST_NAMED
    return ", ".join(numbers[:_MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")


def _of_english_left(utility: Utility, bills: QuerySet[Bill]) -> list[str]:
    """Rewording the office's hours, say, leaves their Spanish behind."""
    if not bills.filter(account__customer__language=SPANISH).exists():
        return []
    entered = set(utility.translations.values_list("english", flat=True))
    left = [
        quoted(each) for each in words_in_use(utility) if not (each in entered or built_in(each))
    ]
    if not left:
        return []
    return [
        f"Some of {utility}'s statements are in Spanish, and these words of its own would stay in "
        f"English: {some_of(left)}. Open Spanish in the menu, and choose Enter the Spanish."
    ]


def _of_unprintable_messages(utility: Utility, bills: QuerySet[Bill]) -> Iterator[str]:
    standing = StatementMessage.objects.filter(utility=utility, withdrawn_at=None)
    months = bills.aggregate(first=Min("month"), last=Max("month"))
    if months["first"] is None:  # Another clerk has just sent them.
        return
    due = Q(first_month__lte=months["last"], last_month__gte=months["first"])
    due |= Q(first_month=None, next_bill__in=bills.values("pk"))
    for message in with_next_bill(standing).filter(due).order_by("pk"):
        if odd := unprintable(message.text + message.spanish):
            yield (
                f"{message} has characters that would be printed as {MISSING}: {odd}. "
                "Correct it under Statement messages."
            )


def _without_zip(bills: QuerySet[Bill]) -> Iterator[str]:
    at_home = Q(customer__mailing_address="")
    doubtful = Account.objects.filter(
        (at_home & Q(premise__zip="")) | (~at_home & Q(customer__mailing_zip="")),
        pk__in=bills.values("account"),
    )
    mailing = (f"customer__mailing_{part}" for part in ("address", "city", "state"))
    service = (f"premise__{part}" for part in ("address", "city", "state"))
    for whose, parts in ((~at_home, mailing), (at_home, service)):
        rows = doubtful.filter(whose).values_list("number", *parts)
        for number, line, city, state in rows.iterator(2000):
            if not zip_of(whole_address(line, city, state, "")):
                yield number


def _of_account_numbers(utility: Utility, layout: Layout, bills: QuerySet[Bill]) -> list[str]:
    width, has_id = layout.width_of(ACCOUNT), layout.width_of(ACCOUNT_ID)
    if has_id:
        bills = bills.alias(length=Length("account__number")).filter(length__gte=width)
    numbers = bills.values_list("account__number", flat=True).iterator(2000)
    misfits = [number for number in numbers if own_digits(utility, number) is None]
    if not misfits:
        return []
    result = (
        "have a stand-in for the number in the scan line"
        if width >= LEAST_FOR_STAND_INS
        else "have no scan line"
    )
    cause = f"has room for {width} digits"
    if not has_id:
        form = utility.scan_account_form or "plain digits with no leading zero"
        cause += f", and expects {form}"
    return [f"These accounts' stubs will {result}: {some_of(misfits)}. {utility}'s layout {cause}."]


def _of_wide_numbers(utility: Utility, layout: Layout, bills: QuerySet[Bill]) -> list[str]:
    digits = min(filter(None, map(layout.width_of, AMOUNTS)), default=0)
    doubtful = Q(most__gte=Decimal(10) ** (digits - 2)) if digits else Q(pk=None)
    for field, column in (("sequence", "sequence"), (ACCOUNT_ID, "account__id")):
        if 0 < layout.width_of(field) < 10:
            doubtful |= Q(**{f"{column}__gte": 10 ** layout.width_of(field)})
    most = F("previous_balance") + F("total") - F("deferred") + F("late_charge")
    wide, why = [], ""
    rows = bills.alias(most=most).filter(doubtful).select_related("account").defer("record")
    for bill in rows.iterator(2000):
        try:
            checked_scan_line(utility, bill, bill.amount_due, bill.previous_balance)
        except Refused as refusal:
            wide.append(bill.number)
            why = why or f"In {bill.number}, {refusal}."
    return [f"These bills' stubs will have no scan line: {some_of(wide)}. {why}"] if wide else []


def sample_scan_line(utility: Utility, today: date) -> str:
    """In words, for one of its accounts, to set beside the bank's sheet."""
    if utility.scan_layout is None:
        return "Stubs have no scan line."
    number = utility.scan_account_form.replace("#", "1") or "1234"
    account = utility.accounts.order_by("pk").first() or Account(pk=1, number=number)
    bill = Bill(account=account, sequence=1, bill_date=today, due_date=utility.due_date(today))
    amounts = Decimal("84.50"), Decimal("20.00"), Decimal("1.29")
    line = "None, since a number does not fit its field"
    with suppress(Refused):
        line = checked_scan_line(utility, bill, *amounts)
    said = (
        f"{line}\nFor the first bill of account {account}, due on {bill.due_date:%m/%d/%Y}: "
        "$84.50, of which $20.00 is past due, and $1.29 more if late."
    )
    if own_digits(utility, account.number) is None:
        said += " Its number does not fit the layout or the form, and so is not in the line."
    return said
