"""Books that the release got wrong are reported, and can all be put right or acknowledged."""

import pytest
from django.utils import timezone

from accounts.models import Account
from billing.close import checks
from billing.ledger.balances import balance_of
from billing.models import Bill, Posting
from billing.payments.reversals import reverse
from billing.runs.cancel import Rebilling
from billing.runs.rebill import rebill

pytestmark = pytest.mark.slow


def balances(*numbers):
    return [str(balance_of(Account.objects.get(number=number))) for number in numbers]


def test_each_is_named(wrong_books):
    numbers = dict(Account.objects.values_list("pk", "number"))
    found = {(numbers[f.account_id], f.rule) for f in checks.open_faults() if f.account_id}
    assert found == {
        ("D1", "credit beyond its bill"),
        ("D2", "credit beyond its bill"),
        ("D2", "tax"),
        ("D3", "credit under a write-off"),
        ("D5", "refund beyond settled money"),
        ("D7", "tax"),
        ("D8", "late charge on a bill paid in time"),
        ("D9", "late charge on a bill paid in time"),
        ("D11", "late charge on a bill paid in time"),
        ("ASKS", "statement asks for more than was owed"),
    }
    assert "Account D3 is $110.00 in credit" in wrong_books("check_books", status=1).stderr


def test_each_remedy_works_and_then_the_month_closes(wrong_books):
    today = timezone.localdate()
    for credit in Posting.objects.filter(kind="adjustment", account__number__in=["D1", "D2"]):
        reverse(posting=credit, on=today, reason="The bill was corrected", by="test")
    for number in ("D7-0002", "ASKS-0003"):
        rebill(bill=Bill.objects.get(number=number), how=Rebilling(today, "Reissued", "test"))
    mendable = [fault.key for fault in checks.open_faults() if fault.mendable]
    left = wrong_books.json("check_books", "--json", "--mend", *mendable, status=3)["faults"]
    assert balances("D1", "D2", "D3", "D7", "D8", "D9", "D11", "ASKS") == [
        "22.00",
        "0.00",
        "0.00",
        "0.00",
        "-124.28",
        "0.00",
        "1.28",
        "110.00",
    ]
    assert str(Bill.objects.get(number="D7-0003").sales_tax) == "6.92"
    assert all("D5" in each["fault"] or "D19" in each["fault"] for each in left), left
    wrong_books("close_month", "--month=2025-06", status=1)
    wrong_books("check_books", "--reason=Gone", "--acknowledge", *(each["key"] for each in left))
    assert "is closed" in wrong_books("close_month", "--month=2025-06").stdout
