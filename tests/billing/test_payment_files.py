"""Payments as banks and processors send them, and those that may be mistakes."""

import pytest
from django.utils import timezone

from billing.autopay import nacha
from billing.models import Posting
from billing.payments.approvals import ask_to_reverse
from billing.payments.moves import move_payment, return_payment
from tariffs.common.errors import Refused
from tariffs.models import ImportRecord
from tests.billing.test_api import Api, supervisors_token
from tests.helpers import day, submit

pytestmark = pytest.mark.slow

TOP = "account,date,amount,reference"


def test_only_the_settled_sale_is_money(office):
    office.open("A2")
    job = office.load(
        "payments",
        """
        Account Number,Payment Date,Amount,Transaction ID,Type,Status
        A2,11/05/2025,110.00,TX-71,Sale,Declined
        A2,11/06/2025,110.00,TX-72,Sale,Settled
        A2,11/07/2025,110.00,TX-73,Sale,Voided
        A2,11/08/2025,10.00,TX-74,Refund,Settled
        Total,,100.00
        """,
    )
    assert [posting.reference for posting in Posting.objects.all()] == ["TX-72"]
    assert office.balance("A2") == "-110.00"
    assert (job.summary()["rows"], job.summary()["left_out"]) == (4, 3)
    assert "Left out as refunded: row 5." in job.warnings


@pytest.mark.parametrize(
    ("heading", "good", "bad"),
    [
        *(("Col7", "Approved", "Declined - do not honor"), ("Voided", "N", "Y")),
        *(("Kind", "Payment", "Refund"), ("Payment Type", "Check", "Returned check")),
        *(("Status", "Paid", "Pending settlement"), ("Type", "Bank draft", "Chargeback")),
    ],
)
def test_values_give_a_column_away(office, heading, good, bad):
    office.open()
    office.load("payments", f"{TOP},{heading}\nA,2025-02-01,5,1,{good}\nA,,-7,,{bad}")
    assert office.balance() == "-5.00"


@pytest.mark.parametrize(("heading", "cell"), [("status", "Q"), ("type", "Fee"), ("type", "Debit")])
def test_an_unknown_status_or_type_is_an_error(office, heading, cell):
    with pytest.raises(Refused, match=f"row 2, column {heading}: '{cell}'"):
        office.load("payments", f"{TOP},{heading}\nA,2025-02-01,5,1,{cell}")


def test_a_type_may_be_the_method(office):
    office.load("payments", f"{TOP},Type\nA,2025-02-01,5,1,Cash")
    assert Posting.objects.get().method == "Cash"


def test_a_payment_that_a_later_file_calls_returned_is_pointed_out(office):
    office.load("payments", f"{TOP},status\nA,2025-02-01,5,1,settled")
    job = office.load("payments", f"{TOP},status\nA,2025-02-01,5,1,returned")
    assert "marks payment '1' as returned, but it stands" in job.warnings[0]


def test_two_customers_checks_may_have_one_number(office):
    office.open("A"), office.open("B")
    text = "Account,Date,Amount,Check No\nA,2025-02-01,5,1001\nB,2025-02-01,5,1001\n"
    assert office.load("payments", text).record.created == 2
    assert office.load("payments", text).record.unchanged == 2
    with pytest.raises(Refused, match=r"is taken, by 5\.00 paid to account B"):
        office.load("payments", "Account,Date,Amount,Check No\nB,2025-02-01,6,1001\n")


@pytest.mark.parametrize("again", ["007,2025-02-01,5,4417", "7,2025-02-01,5,4417"])
def test_a_file_that_lost_its_zeros_is_taken_once(office, again):
    office.open("007")
    office.load("payments", f"{TOP}\n007,2025-02-01,5,0004417")
    job = office.load("payments", f"{TOP}\n{again}")
    assert (job.record.unchanged, Posting.objects.count()) == (1, 1)
    assert "leading zeros" in job.warnings[0]


@pytest.mark.parametrize("is_moved", [False, True])
def test_a_payment_made_before_its_account_was_opened_is_still_known(office, is_moved):
    first = office.pay(5, "2025-02-01", reference="0004417")
    account, why = office.open(), {"on": day("2025-02-02"), "reason": "Found", "by": "test"}
    if is_moved:
        move_payment(payment=first, to=account, **why)
    assert office.load("payments", f"{TOP}\nA,2025-02-01,5,4417").record.created == 0
    another = f"{TOP}\nA,2025-02-01,5,R2"
    (warning,) = office.load("payments", another, dry_run=True).warnings
    assert warning.endswith("amount of payment '0004417'.")
    return_payment(payment=first, **why)
    assert office.load("payments", another).warnings == []


def test_a_voided_imports_file_can_be_imported_again(office, admin_user):
    office.open()
    text = f"{TOP}\nA,2025-02-01,5,R1"
    office.load("payments", text)
    posting = Posting.objects.get()
    ask_to_reverse(posting=posting, on=day("2025-02-02"), reason="Wrong", user=admin_user)
    assert office.load("payments", text).record.unchanged == 1
    ImportRecord.objects.filter(pk=posting.source_import_id).update(voided_at=timezone.now())
    assert office.load("payments", text).record.created == 1
    assert office.load("payments", text).record.unchanged == 1
    assert office.balance() == "-5.00"


@pytest.mark.parametrize(("amount", "doubted"), [("1500.00", False), ("1500.01", True)])
def test_a_file_warns_of_ten_times_the_balance(owing, amount, doubted):
    warnings = owing.load("payments", f"{TOP}\nA,2025-03-05,{amount},1").warnings
    assert ["over 10 times its balance of $150.00" in each for each in warnings] == [True] * doubted


def test_a_file_warns_of_a_repeat_and_not_of_a_small_advance(office):
    office.open()
    text = f"{TOP}\nA,2025-03-05,500,1\nA,2025-03-05,500,2"
    assert office.load("payments", text, dry_run=True, confirm=True).warnings == []
    (warning,) = office.load("payments", text).warnings
    assert warning.startswith("Row 3: $500.00") and warning.endswith("amount of payment '1'.")


def test_a_payment_far_ahead_is_a_row_error(office):
    with pytest.raises(Refused, match=r"row 2, column date: .* days ahead"):
        office.load("payments", f"{TOP}\nA,2152-03-05,5,1")


def test_the_screen_asks_before_it_takes_a_doubtful_payment(owing, staff):
    clerk, paid = staff(), {"date": "2025-03-05", "amount": "15000", "reference": "1"}
    page = submit(clerk, owing.account(), "take_a_payment", **paid)
    assert "over 10 times its balance" in page and 'name="confirm"' in page
    assert owing.balance() == "150.00"
    submit(clerk, owing.account(), "take_a_payment", **paid, confirm="on")
    assert owing.balance() == "-14850.00"


def test_the_api_takes_a_files_columns_and_warns(owing):
    api, paid = Api(supervisors_token()), {"account": "A", "date": "2025-03-05", "amount": "15000"}
    assert api.send("payments", paid).status_code == 400
    paid |= {"check_number": "77", "type": "check", "teller": "Jo"}
    assert "declined" in api.send("payments", paid | {"status": "Declined"}).json()["detail"]
    answer = api.send("payments", paid | {"status": "Settled"}).json()
    assert (answer["reference"], answer["method"], answer["ignored"]) == ("77", "check", ["teller"])
    assert "over 10 times" in answer["warnings"][0]


def _short_filler(created="251218"):
    """A return with no line ends, whose filler follows the totals at once and is cut short."""
    records = [
        f"101 1234567801999999999{created}0900A094101",
        f"5225PLAIN GAS{'':27}1999999999PPDGAS BILL        251218   1123456780000001",
        f"6261234567805550001{'':10}0000004200{'':15}IDA QUILL{'':15}1123456789000001",
        f"799R01123456780000777      12345678{'':44}123456789000001",
        "82250000020012345678000000004200000000000000",
    ]
    control = "9000001000001000000020012345678000000004200000000000000"
    return ("".join(record.ljust(94) for record in records) + control + "9" * 376).encode()


def test_a_bank_file_may_have_ten_records_to_a_line(office):
    blocks = _short_filler().ljust(940, b"9") + b"\r\n" + b"9" * 940
    assert office.load("ach_returns", blocks).record.created == 1


def test_a_bank_file_with_short_filler_is_read(office):
    (notice,) = office.load("ach_returns", _short_filler()).summary()["notices"]
    assert (notice["code"], notice["amount"]) == ("R01", "42.00")


def test_a_bank_file_is_refused_for_its_true_cause(office):
    with pytest.raises(Refused, match="The date 2092-12-18 is more than"):
        office.load("ach_returns", _short_filler("921218"))
    with pytest.raises(Refused, match="line 7: a second file begins here"):
        nacha.read_file(_short_filler()[: 6 * 94] * 2)
