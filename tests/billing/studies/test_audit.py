"""Every run and rebill in the other tests is audited too. These show that an audit can fail."""

import pytest

from accounts.models import ContractTerms, Read
from billing.models import Bill
from billing.studies import stored
from billing.studies.audit import start_audit
from tariffs.database import query
from tariffs.errors import Refused
from tariffs.models import Utility
from tests.helpers import ASKED, FLAT, as_csv, finish, month


def tamper(table, change):
    query("SET CONSTRAINTS ALL IMMEDIATE")
    query(f"ALTER TABLE {table} DISABLE TRIGGER USER")
    query(f"UPDATE {table} SET {change}")


def audit(todays_data=False, **months):
    return finish(start_audit(todays_data=todays_data, **months, **ASKED))


@pytest.mark.parametrize("todays_data", [False, True])
def test_it_catches_a_changed_rate(owing, todays_data):
    assert audit(todays_data).items() >= {"checked": "2", "different": "0"}.items()
    rate = "definition = jsonb_set(definition, '{charges,1,rate}', '\"2\"')"
    tamper("tariffs_tariffversion", f"{rate} WHERE definition ->> 'source' = 'Illustrative'")
    first, second = audit(todays_data)["differences"]
    assert first[:6] == ["A-0001", "A", "2025-01", "100.00", "190.00", "90.00"]
    assert second[3:6] == ["50.00", "90.00", "40.00"]
    if not todays_data:
        assert first[6] == "Gas is $90.00 (90 at $1.00), but prices at $180.00 (90 at $2.00)."


@pytest.mark.parametrize(
    ("change", "found"),
    [
        ("record = jsonb_set(record, '{request,usage}', '41')", "prices at $41.00"),
        ("total = 51", "The total is $51.00, but prices at $50.00."),
        ("late_charge = 4", "The late charge is $4.00, but prices at $5.00."),
        ("record = jsonb_set(record, '{request,usage}', '-1')", "cannot be priced"),
        ("record = record - 'request'", "cannot be priced"),
    ],
)
def test_it_catches_a_changed_bill(owing, change, found):
    tamper("billing_bill", f"{change} WHERE sequence = 2")
    ((bill, *_, difference),) = audit()["differences"]
    assert bill == "A-0002"
    assert found in difference


def test_it_catches_the_wrong_relief_under_a_back_billing_limit(owing):
    Utility.objects.update(back_billing_months=1)
    owing.read("2025-03-01", 150, replace=True)
    owing.rebill("2025-02")
    assert owing.totals() == ["100.00", "50.00"]  # 10 + 60, less relief of 20
    tamper("billing_billline", "rate = -15, amount = -15 WHERE code = 'back_billing_limit'")
    tamper("billing_bill", "total = 55 WHERE sequence = 3")
    ((*_, difference),) = audit()["differences"]
    assert difference == (
        "Back-billing limit is −$15.00 (1 at −$15.00), but prices at −$20.00 (1 at −$20.00)."
    )


def test_a_replacement_with_no_lines_is_audited(office):
    office.tariff(FLAT.replace("amount: 10", "amount: 0"))
    office.open()
    office.monthly([0])
    office.run("2025-01")
    office.rebill("2025-01")
    assert audit().items() >= {"checked": "2", "different": "0"}.items()


def test_a_changed_read_needs_a_rebill_and_the_audit_issues_none(owing):
    owing.read("2025-02-01", 70, replace=True)
    assert audit()["different"] == "0"
    result = audit(todays_data=True)
    changed = "A read or a meter has changed:"
    assert result["differences"] == [
        [
            "A-0001",
            "A",
            "2025-01",
            "100.00",
            "80.00",
            "-20.00",
            f"{changed} 90 CCF becomes 70 CCF.",
        ],
        ["A-0002", "A", "2025-02", "50.00", "70.00", "20.00", f"{changed} 40 CCF becomes 60 CCF."],
    ]
    assert Bill.objects.count() == 2
    only_january = audit(todays_data=True, last=month("2025-01"))
    assert (only_january["checked"], only_january["change"]) == ("1", "-20.00")

    owing.rebill("2025-01")
    assert audit(todays_data=True).items() >= {"checked": "2", "different": "0"}.items()
    assert audit()["checked"] == "4"


def test_a_changed_factor_and_contract_are_named(office):
    for number in "AB":
        office.open(number, tariff="cps/G")
        office.monthly([50], meter=f"M{number}")
    office.factors("cps", "2025-01", gas_cost="0.4249")
    office.run("2025-01")
    row = {"utility": "cps", "factor": "gas_cost", "month": "2025-01", "value": "0.52"}
    office.load("factors", as_csv(row), replace=True)
    ContractTerms.objects.filter(contract__account__number="B").update(minimum_bill=100)
    a, b = audit(todays_data=True)["differences"]
    # 10.36 + 26.75 + 50 × (0.52 − 0.22); and the minimum of 100 plus that 15.00.
    assert a[3:] == ["47.36", "52.11", "4.75", "The factor gas_cost was 0.4249, and is now 0.52."]
    assert b[4] == "115.00"
    assert b[6].endswith("The contract's terms have changed.")


def test_what_cannot_be_priced_today_is_listed_and_not_counted(owing):
    Read.objects.filter(date="2025-03-01").delete()
    result = audit(todays_data=True)
    assert result["checked"] == "0"
    assert "has no read on 2025-03-01" in result["unpriced"][0][-1]


def test_an_unexpected_error_spoils_only_its_own_account(owing, monkeypatch):
    owing.open("B")
    owing.monthly([13], meter="MB")
    owing.run("2025-01")
    real = stored.read_request
    monkeypatch.setattr(stored, "read_request", lambda r: 1 / 0 if r["usage"] == "13" else real(r))
    result = audit()
    assert (result["checked"], [row[0] for row in result["unpriced"]]) == ("2", ["B"])


def test_months_must_be_in_order(office):
    assert audit()["checked"] == "0"
    with pytest.raises(Refused, match="2025-02, is after the last, 2025-01"):
        audit(first=month("2025-02"), last=month("2025-01"))
