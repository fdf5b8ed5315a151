"""Check digits are worked by hand."""

from decimal import Decimal

import pytest

from accounts.models import Account
from billing.models import Bill
from billing.statements.scan_line import read_scan_line, scan_line
from tariffs.common.errors import Refused
from tariffs.models import Utility
from tests.helpers import FLAT, day


def line(number="123", due="45.60", past="0", key=7, **settings):
    bill = Bill(
        account=Account(pk=key, number=number),
        sequence=1,
        bill_date=day("1996-10-17"),
        due_date=day("1996-11-02"),
        late_charge=Decimal("0.91"),
    )
    utility = Utility(**{f"scan_{name}": value for name, value in settings.items()})
    return scan_line(utility, bill, Decimal(due), Decimal(past))


def test_the_usual_check_digit():
    fields = "account 10, sequence 1, due_date MMDDYY, amount 15, past_due 9, check"
    written = line("34567890", "100.00", "10.00", fields=fields)
    assert written == "00345678901110296000000000010000000001000" + "8"


@pytest.mark.parametrize(
    ("rule", "digit"),
    [
        ({}, "2"),  # 18, 8, 14 and 6 give 9 + 8 + 5 + 6 = 28.
        ({"complement": False}, "8"),
        ({"add_digits": False}, "4"),  # 46.
        ({"from_right": True}, "4"),  # 12, 7, 16 and 9 give 3 + 7 + 7 + 9 = 26.
        ({"weights": "731", "add_digits": False, "complement": False}, "6"),  # 63 + 24 + 7 + 42.
        ({"add_digits": False, "modulus": 11}, "9"),  # 55 - 46.
        ({"weights": "1", "add_digits": False, "modulus": 7}, "5"),  # 35 - 30.
    ],
)
def test_each_way_of_working_a_check_digit(rule, digit):
    assert line("9876", fields="account 4, check", **rule) == f"9876{digit}"


def test_every_kind_of_field():
    fields = "77, account 4, check 4, space 2, bill date YYDDD, current 5, after_due 5"
    assert line("9876", past="5.60", fields=fields) == "7798762  96291" + "04000" + "04651"


def test_a_credit_asks_for_nothing_and_an_amount_is_never_cut():
    assert line(due="-3.00", fields="account 3, amount 4, after_due 4") == "12300000000"
    assert line(due="99.99", fields="account 3, amount 4") == "1239999"
    assert line(due="100.00", fields="account 3, amount 4") == ""
    assert line(fields="") == ""


def test_numbers_with_the_same_digits_get_different_lines():
    numbers = ["12", "012", "1-2", "A12", "12345678901", "9990000002", "١٢"]
    lines = [line(number, key=key, fields="account 10") for key, number in enumerate(numbers, 1)]
    assert lines == ["0000000012", *(f"999000000{key}" for key in range(2, 8))]
    assert line("A0-12", fields="account 10", account_form="A#-##") == "0000000012"
    assert line("12", fields="account 10", account_form="A#-##") == "9990000007"
    assert line("A12", fields="account 8") == ""


def test_the_default_shows_any_numbers_digits_and_tells_them_apart_by_id():
    assert line("A-012")[:-1] == "000000000012" + "00000007" + "110296" + "0000004560"
    assert line("12", key=8)[:20] == "000000000012" + "00000008"
    assert line("1234567890123")[:20] == "999990000007" + "00000007"


def test_a_scanned_stub_gives_its_account_and_amount(office):
    office.tariff(FLAT)
    for number in ("12", "012", "A-1"):
        office.open(number)
    short = "account 10, sequence 2, amount 6, check"
    usual = Utility().scan_fields
    for fields, form in ((short, ""), (short, "###"), (short, "A-#"), (usual, "")):
        Utility.objects.update(scan_fields=fields, scan_account_form=form)
        for account in Account.objects.all():
            written = line(account.number, key=account.pk, fields=fields, account_form=form)
            sequence = 1 if fields == short else None
            assert read_scan_line(f" {written}\n") == (account, Decimal("45.60"), sequence)
    for bad, why in (
        (written[:-2] + "1" + written[-1], "check digit is wrong"),
        (written[1:], "37 digits, and this has 36"),
        ("A" + written[1:], "only digits"),
        (line("999", key=account.pk), "No account"),
    ):
        with pytest.raises(Refused, match=why):
            read_scan_line(bad)
