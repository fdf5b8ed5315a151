from decimal import Decimal

import pytest

from accounts.models import ContractTerms
from billing.studies.best_rate import compare_rates, start_best_rate
from tariffs.admin.base import admin_url
from tariffs.rating.period import Period, add_months
from tests.billing.transport_helpers import MONTHS, fill_month, set_prices, shipper
from tests.helpers import ASKED, as_csv, day, finish, month

pytestmark = pytest.mark.slow

YEAR = [f"2025-{n:02}" for n in range(1, 13)]


def used(office, account, daily, months=YEAR):
    """Imported usage, at these amounts a day."""
    periods = [Period(month(each), add_months(month(each), 1)) for each in months]
    rows = (
        {"account": account, "start": p.start, "end": p.end, "usage": p.days * amount}
        for p, amount in zip(periods, daily, strict=True)
    )
    office.load("usage", as_csv(*rows), end_dates="exclusive")


def offers(office, account="A", today="2026-02-10"):
    (comparison,) = compare_rates([office.account(account).pk], day(today))
    return {offer.name: str(offer.total or offer.note) for offer in comparison.offers}


@pytest.fixture
def cps(office):
    """A gas cost of 0.22 adds nothing to either rate."""
    office.factors("cps", " ".join(YEAR), gas_cost="0.22")
    return office


def test_a_large_steady_user_saves_on_lvg(cps, staff):
    account = cps.open(tariff="cps/G", start_date="2026-01-01")
    used(cps, "A", [1000] * 12)
    # G: 12 × 10.36 + 365,000 × 0.535.
    # LVG: 12 × 392.60 + 1,000 × (4 × 1.31 + 8 × 0.99) + 365,000 × 0.33082.
    assert offers(cps) == {
        "cps/G": "195399.32",
        "cps/CSV": "cps/CSV is for vehicle compression use, not domestic.",
        "cps/LVG": "138620.50",
    }
    ((*amounts, move),) = finish(start_best_rate(**ASKED))["savings"]
    assert amounts == ["A", "195399.32", "138620.50", "56778.82"]
    assert "Only if its use is commercial: it is recorded as domestic." in move
    page = staff().get(admin_url(account, "compare_rates")).text
    assert "It would save $56,778.82 a year on cps/LVG" in page


@pytest.mark.parametrize(
    ("daily", "on_lvg"),
    [
        # January's 2,000 a day sets its own demand and April's to November's: 4,711.20 + 2,620
        # + 3 × 786 + 8 × 1,980 + 62,000 × 0.33082.
        ([2000] + [0] * 11, "46040.04"),
        # December's peak comes after those months, so the winter before is taken to be alike.
        ([0] * 11 + [2000], "46040.04"),
    ],
)
def test_the_ratchet_makes_lvg_dear_for_a_peaky_user(cps, daily, on_lvg):
    cps.open(tariff="cps/LVG", start_date="2026-01-01")
    used(cps, "A", daily)
    assert offers(cps)["cps/LVG"] == on_lvg
    # G: 12 × 10.36 + 62,000 × 0.535.
    assert finish(start_best_rate(**ASKED))["savings"] == [
        ["A", on_lvg, "33294.32", "12745.72", "From cps/LVG to cps/G."]
    ]


def test_its_own_rate_comes_to_its_bills(cps):
    cps.open(tariff="cps/LVG", contract_demand=900)
    cps.monthly([31_000, *[20_000] * 11])
    cps.run("2025-12")
    # 4,711.20 + (1,000 + 3 × 900) × 1.31 + 8 × 990 + 251,000 × 0.33082.
    assert offers(cps)["cps/LVG"] == "100514.02" == str(sum(map(Decimal, cps.totals())))


def test_who_is_left_out(cps):
    for number in "ABC":
        cps.open(number, tariff="cps/G", start_date="2026-01-01")
    used(cps, "A", [2] * 12)
    used(cps, "B", [1000] * 10, YEAR[2:])
    used(cps, "C", [1000] * 12, ["2024-12", *YEAR[:-1]])
    result = finish(start_best_rate(**ASKED))
    assert [result[name] for name in ("compared", "too_new", "would_save")] == ["1", "1", "0"]
    assert "gas_cost has no value for 2024-12" in result["unpriced"][0][-1]
    assert compare_rates([cps.account("A").pk], day("2025-12-31")) == []


def test_an_industrial_user_may_not_take_g(cps):
    cps.open(tariff="cps/LVG", start_date="2026-01-01")
    used(cps, "A", [2] * 12)
    ContractTerms.objects.update(use="industrial")
    assert offers(cps)["cps/G"] == "cps/G is for domestic or commercial use, not industrial."
    assert finish(start_best_rate(**ASKED))["would_save"] == "0"


def test_basic_delivery_is_priced_where_gas_days_exist(office):
    set_prices(office)
    shipper(office, delivery="standard")
    used(office, "A", [994] * 12, MONTHS)
    standard = "citizens/D5, standard delivery"
    assert list(offers(office, today="2026-04-10")) == [standard]
    for each in MONTHS[:-1]:
        fill_month(office, each)
    basic = "citizens/D5, basic delivery"
    assert "Gas day 2026-03-01" in offers(office, today="2026-04-10")[basic]
    fill_month(office, MONTHS[-1])
    # Each month has 600 + 994 × 0.5198. Delivery is 0.0451 or 0.0319, on 30,814 therms in seven
    # months, 29,820 in four and 27,832 in one.
    assert offers(office, today="2026-04-10") == {standard: "29762.87", basic: "24973.83"}
