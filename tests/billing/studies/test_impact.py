"""Every proposal here is illustrative."""

from decimal import Decimal

import pytest

from billing.studies.impact import start_impact
from tariffs.errors import Refused
from tariffs.tariff_file import SHIPPED, parse_tariff
from tests.billing.transport_helpers import fill_month, set_prices, shipper
from tests.helpers import ASKED, FLAT, finish, month

# From $10 and $1, to $16 and $0.90.
PROPOSED = FLAT.replace("amount: 10", "amount: 16").replace("rate: 1}", "rate: 0.90}")


def impact(text, first="2025-01", last="2025-12", usages=()):
    proposal = parse_tariff(text.encode(), "proposal.yaml")
    months = {"first": month(first), "last": month(last)}
    return finish(start_impact(proposal, usages=list(map(Decimal, usages)), **months, **ASKED))


def shipped(name):
    return (SHIPPED / f"{name}.yaml").read_text()


@pytest.fixture
def three(office):
    for number, uses, tax in (("A", [10, 10], 0), ("B", [60, 60], 0), ("C", [200, 100], 10)):
        office.open(number, sales_tax_percent=tax)
        office.monthly(uses, meter=f"M{number}")
    office.run("2025-02")
    return office


def test_revenue_movement_and_typical_bills(three):
    result = impact(PROPOSED)
    # A: 40 to 50. B: 140 either way. C: 320 to 302, and 10% tax.
    assert [result[name] for name in ("bills", "current", "proposed")] == ["6", "532.00", "522.20"]
    assert result["charges"] == [
        ["Service", "60.00", "96.00", "36.00", "60.00"],
        ["Gas", "440.00", "396.00", "-44.00", "-10.00"],
        ["Revenue", "500.00", "492.00", "-8.00", "-1.60"],
        ["Sales tax", "32.00", "30.20", "-1.80", "-5.63"],
        ["Total", "532.00", "522.20", "-9.80", "-1.84"],
    ]
    assert result["hardest_hit"] == [["A", "40.00", "50.00", "10.00", "25.00"]]
    assert [row[3] for row in result["accounts"]] == ["10.00", "0.00", "-19.80"]
    assert [result[f"accounts_{n}"] for n in ("paying_more", "paying_less", "unchanged")] == [
        "1"
    ] * 3
    assert result["bands"] == [
        ["−10 to 0%", "1"],
        ["0 to 10%", "1"],
        ["10 to 20%", "0"],
        ["20 to 30%", "1"],
    ]
    assert [row[1:5] for row in result["typical_bills"]] == [
        ["0", "10.00", "16.00", "6.00"],
        ["10", "20.00", "25.00", "5.00"],
        ["60", "70.00", "70.00", "0.00"],
        ["100", "110.00", "106.00", "-4.00"],
        ["200", "210.00", "196.00", "-14.00"],
    ]
    assert three.totals("A") == ["20.00", "20.00"]


def test_only_those_months_bills_in_force_on_that_tariff_count(three):
    three.open("G", tariff="cps/G")
    three.monthly([50], meter="MG")
    three.factors("cps", "2025-01", gas_cost="0.4249")
    three.run("2025-01")
    three.rebill("2025-01")
    result = impact(PROPOSED, last="2025-01", usages=["5"])
    assert [result[name] for name in ("bills", "current", "proposed")] == ["3", "321.00", "310.60"]
    assert result["typical_bills"] == [["2025-01", "5", "15.00", "20.50", "5.50", "36.67"]]
    assert impact(PROPOSED, "2030-01", "2030-02")["current"] == "0.00"


def test_the_last_version_prices_every_month_whatever_its_date(three):
    later = PROPOSED.split("versions:\n")[1].replace(
        "  - source", "  - effective: 2031-01-01\n    source"
    )
    assert impact(FLAT + later)["proposed"] == "522.20"


def test_a_true_up_is_credited_at_the_proposed_prices(office):
    office.open()
    office.read("2025-02-01", 100, type="estimated")
    office.read("2025-03-01", 70)
    office.run("2025-02")
    assert office.totals() == ["110.00", "-20.00"]
    assert impact(FLAT)["change"] == "0.00"
    assert impact(PROPOSED)["proposed"] == "95.00"  # 2 × 16 + 70 × 0.90


def test_a_new_floor_runs_through_the_ratchet(office):
    office.open(tariff="cps/LVG", start_date="2025-03-01")
    office.monthly([15_500, 3000], since="2025-03-01")
    office.factors("cps", "2025-03 2025-04", gas_cost="0.22")
    office.run("2025-04")
    assert impact(shipped("cps-lvg"))["change"] == "0.00"
    # March's 500 a day was billed at the floor of 600, and so was April. Both become 500.
    result = impact(shipped("cps-lvg").replace("floor: 600", "floor: 400"), usages=["30000"])
    assert result["change"] == "-230.00"  # 100 × 1.31 + 100 × 0.99
    assert (
        impact(shipped("cps-lvg").replace("floor: 600", "floor: 400"), "2025-04")["change"]
        == "-99.00"
    )
    # A table for each season. April: 392.60 + 1,000 × 0.99 + 30,000 × 0.33082.
    march, april = result["typical_bills"]
    assert (march[0], april[:3]) == ("2025-03", ["2025-04", "30000", "11307.20"])


def test_new_kinds_of_charge_get_what_the_records_lack(office):
    office.open(meter_size="425")
    office.open("B")
    for meter in ("MA", "MB"):
        office.monthly([310], meter=meter)
    office.run("2025-01")
    result = impact(
        FLAT
        + "      - {code: peak, label: Peak, kind: demand, rate: 2}\n"
        + "      - code: meter\n        label: Meter\n        kind: per_meter\n"
        + "        classes: [{name: Small, amount: 7, sizes: [425]}]\n"
        + "    billing_demand: {own_use_in: [1]}\n"
    )
    assert (result["bills"], result["current"], result["proposed"]) == ("1", "320.00", "347.00")
    ((account, bill, _, reason),) = result["unpriced"]
    assert (account, bill) == ("B", "B-0001")
    assert "has no size" in reason


def test_a_missing_factor_is_named_and_a_stored_one_is_used(three):
    rider = "      - {code: rider, label: Rider, kind: volume, factor: rider}\n"
    result = impact(FLAT + rider)
    assert (result["bills"], len(result["unpriced"])) == ("0", 6)
    assert "rider has no value for 2025-01" in result["unpriced"][0][-1]
    three.tariff(FLAT.replace("FLAT", "OTHER") + rider)
    three.factors("example", "2025-01", rider="0.10")
    assert impact(FLAT + rider)["change"] == "47.00"  # 440 × 0.10, and 3.00 of tax


def test_basic_delivery_keeps_its_gas_days(office):
    set_prices(office)
    shipper(office)
    fill_month(office, "2025-04")
    office.run("2025-04")
    result = impact(shipped("citizens-d5").replace("0.0319", "0.0419"), usages=["30000"])
    assert result["change"] == "298.20"  # 30 × 994 × 0.01
    assert result["typical_bills"][0][2:5] == ["2076.80", "2376.80", "300.00"]  # 1,119.80 + 957


@pytest.mark.parametrize(
    ("change", "cause"),
    [(("FLAT", "NEW"), "unknown tariff 'example/NEW'"), (("ccf", "therm"), "billed in ccf")],
)
def test_a_proposal_must_fit_a_stored_tariff(office, change, cause):
    with pytest.raises(Refused, match=cause):
        impact(FLAT.replace(*change))


def test_typical_bills_that_cannot_be_priced_say_why(office):
    office.open()
    office.read("2025-01-24", 10)
    office.run("2025-01")
    # The version at the month's end needs a factor that nobody has entered.
    rider = "      - {code: rider, label: Rider, kind: volume, factor: rider}\n"
    office.tariff(FLAT.replace("- source", "- effective: 2025-01-28\n    source") + rider)
    result = impact(PROPOSED)
    assert (result["bills"], result["typical_bills"]) == ("1", [])
    assert "rider has no value for 2025-01" in result["typical_bills_error"]
