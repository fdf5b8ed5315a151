"""Other utilities' kinds of tariff, and the laws that hold for all of them. All illustrative."""

import json
from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tariffs.rating.determinants import Determinants, Terms
from tariffs.rating.engine import price
from tariffs.rating.numbers import cents
from tariffs.rating.period import Period
from tariffs.rating.request import read_request, write_request
from tariffs.tariff_file import parse_tariff, with_shipped

JAN_1 = date(2025, 1, 1)


def tariff(*versions, **settings):
    """Each version is (days after January 1, or None, and its charges)."""
    data = {"utility": "example", "code": "R", "name": "R", "unit": "therm"} | settings
    data["versions"] = [
        {
            "effective": None if offset is None else str(JAN_1 + timedelta(offset)),
            "source": "Illustrative",
            "charges": [{"code": f"c{n}", "label": "C"} | c for n, c in enumerate(charges)],
        }
        for offset, charges in versions
    ]
    return parse_tariff(json.dumps(data).encode(), "test")


def bill(rules, usage, days=30, start=JAN_1, **rest):
    return price(
        rules, Determinants(Period(start, start + timedelta(days)), Decimal(usage), **rest)
    )


def amounts(priced):
    return " ".join(str(line.amount) for line in priced.lines)


def rate(value):
    return {"kind": "volume", "rate": value}


BLOCKS = {"kind": "volume", "blocks": [{"up_to": 50, "rate": "1.00"}, {"rate": "0.80"}]}


@pytest.mark.parametrize(
    ("usage", "days", "expected"),
    [("50", 30, "50.00"), ("50.5", 30, "50.00 0.40"), ("50", 15, "25.00 20.00"), ("0", 30, "")],
)
def test_block_edges(usage, days, expected):
    assert amounts(bill(tariff((None, [BLOCKS])), usage, days)) == expected


def test_daily_blocks_and_daily_charge():
    charges = [BLOCKS | {"blocks_per": "day"}, {"kind": "fixed", "amount": "0.40", "per": "day"}]
    assert amounts(bill(tariff((None, charges)), 600, 10)) == "500.00 80.00 4.00"


def test_a_rate_change_splits_the_usage():
    rules = tariff((None, [rate("1.00")]), (10, [rate("1.20")]))
    assert bill(rules, 90).total == Decimal("102.00")


def test_three_versions_share_monthly_and_per_bill_amounts_and_limits():
    def charges(monthly):
        return [
            {"kind": "fixed", "amount": monthly},
            {"kind": "fixed", "amount": "4", "per": "bill"},
            BLOCKS,
            {"kind": "percent", "percent": 10, "of": ["c0"]},
        ]

    rules = tariff((None, charges(30)), (10, charges(60)), (30, charges(90)))
    # 40 days, so months are days/30 and the bill's own amount days/40. Use is 2 a day.
    assert amounts(bill(rules, 80, 40)) == (
        "10.00 1.00 16.67 2.67 1.00 40.00 2.00 33.33 5.33 4.00 30.00 1.00 16.67 2.67 3.00"
    )


def test_the_season_is_that_of_the_last_day_of_service():
    rules = tariff((None, [rate(2) | {"months": [1]}, rate(3) | {"months": [2]}]))
    assert amounts(bill(rules, 1, 31)) == "2.00"
    assert amounts(bill(rules, 1, 32)) == "3.00"


def test_halves_round_away_from_zero_both_ways():
    assert amounts(bill(tariff((None, [rate("1.25"), rate("-1.25")])), "10.5")) == "13.13 -13.13"


def test_the_scale_is_never_rounded():
    # 0.015 × 10/30 is exactly half a cent. With a scale of 0.333333 it would round to nothing.
    assert amounts(bill(tariff((None, [{"kind": "fixed", "amount": "0.015"}])), 0, 10)) == "0.01"


def test_usage_places_round_first():
    assert amounts(bill(tariff((None, [rate(1)]), usage_places=0), "22.5")) == "23.00"


def test_a_tier_picked_by_daily_use_prices_every_unit():
    tiers = {"kind": "volume", "tiers_by": "daily_usage", "tiers": BLOCKS["blocks"]}
    rules = tariff((None, [tiers]))
    assert [amounts(bill(rules, usage)) for usage in (1500, 1501)] == ["1500.00", "1200.80"]


def test_proration_is_the_tariffs_to_set():
    rules = tariff((None, [{"kind": "fixed", "amount": 30}]), proration={"shortest": 27})
    assert amounts(bill(rules, 0, 26)) == "26.00"


def decimals(low, high, places):
    return st.decimals(low, high, places=places)


usages = st.one_of(decimals(0, 100_000, 6), decimals(0, "0.00001", 6))
lengths = st.integers(1, 120)


@given(usages, lengths, st.sets(st.integers(1, 120), max_size=8))
def test_a_split_loses_no_usage(usage, days, cuts):
    rules = tariff(*((cut, [BLOCKS, rate(1)]) for cut in (None, *sorted(cuts))))
    lines = bill(rules, usage, days).lines
    assert sum(line.quantity for line in lines if line.code == "c0") == usage
    assert sum(line.quantity for line in lines if line.code == "c1") == usage
    assert all(line.quantity > 0 for line in lines)


cps_bills = st.fixed_dictionaries(
    {
        "usage": usages,
        "days": lengths,
        "start": st.dates(date(2024, 2, 1), date(2030, 1, 1)),
        "factors": st.fixed_dictionaries(
            {"gas_cost": decimals(-2, 2, 5)},
            optional={
                "regulatory_asset": decimals(-1, 1, 5),
                "government_percent": decimals(-9, 9, 2),
            },
        ),
        "terms": st.builds(Terms, minimum_bill=st.none() | decimals(0, 9000, 2)),
    }
)


@given(st.sampled_from(["cps/G", "cps/CSV", "cps/LVG"]), cps_bills, decimals(0, 12, 3))
def test_lines_are_their_own_arithmetic_and_sum_to_the_total(key, case, tax):
    priced = bill(with_shipped([])[key], **case, sales_tax_percent=tax)
    total = 0
    for line in priced.lines:
        exact = Fraction(line.quantity) * Fraction(line.rate) * Fraction(line.scale) * 100
        in_cents = int(abs(exact) + Fraction(1, 2)) * (1 if exact > 0 else -1)
        assert line.amount * 100 == in_cents
        total += in_cents
    assert priced.total * 100 == total
    assert priced.late_charge >= 0


@given(st.sampled_from(["cps/G", "cps/LVG"]), cps_bills)
def test_a_shielded_minimum_holds_against_any_credit(key, case):
    priced = bill(with_shipped([])[key], **case)
    days = 30 if 25 <= case["days"] <= 35 else case["days"]
    fixed = sum(line.amount for line in priced.lines if line.code in ("service", "demand"))
    assert priced.total >= max(fixed, cents((case["terms"].minimum_bill or Decimal(0)) * days / 30))


@given(cps_bills)
def test_a_bills_record_gives_back_what_was_priced(case):
    period = Period(case["start"], case["start"] + timedelta(case["days"]))
    given = Determinants(period, case["usage"], case["factors"], case["terms"], (), [], [])
    assert read_request(write_request("cps/G", given)).determinants() == given
