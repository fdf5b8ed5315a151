"""Attributes, calendar months, limits, weather and taxes, in quotes. All rates are illustrative."""

import json
import re

import pytest

from tariffs.clauses import clauses
from tariffs.common.errors import Refused
from tariffs.quotes import answer
from tariffs.rating.engine import price
from tariffs.rating.oddities import tariff_warnings
from tariffs.rating.request import read_request, write_request
from tariffs.rating.tariff import Tariff
from tariffs.sheet import figure_at
from tariffs.tariff_file import merged, parse_tariff, with_shipped

ATTRIBUTES = "attributes: {city: [Ely, Avon], homes: number, care: flag}"
# Ten days of December and twenty of January.
WINTER = {"start": "2024-12-22", "end": "2025-01-21"}


def tariff(*charges, settings="", version=""):
    listed = (f"{{code: c{n}, label: C{n}, {charge}}}" for n, charge in enumerate(charges))
    text = (
        f"{{utility: example, code: R, name: R, unit: therm, {settings}{',' * bool(settings)} "
        f"versions: [{{source: Illustrative, charges: [{', '.join(listed)}], {version}}}]}}"
    )
    return parse_tariff(text.encode(), "test")


def quote(rules, usage=100, **request):
    request = {"tariff": rules.key, "usage": usage} | WINTER | request
    return answer(json.dumps(request), with_shipped([rules]))


def amounts(rules, usage=100, **request):
    """Also checks that a record of the quote, and a stored copy of the tariff, give the same."""
    result = quote(rules, usage, **request)
    if "error" in result:
        return result["error"]
    written = json.dumps({"tariff": rules.key, "usage": usage} | WINTER | request)
    given = read_request(json.loads(written, parse_float=str)).determinants(rules)
    stored = Tariff(**rules.model_dump(mode="json", exclude_unset=True))
    again = price(stored, read_request(write_request(rules.key, given)).determinants())
    assert [line.as_json() for line in again.lines] == result["lines"]
    return " ".join(line["amount"] for line in result["lines"])


def fixed(amount):
    return f"kind: fixed, amount: {amount}"


def with_attributes(*charges, **rest):
    return tariff(*charges, settings=ATTRIBUTES, **rest)


BY_CITY = "{by: city, values: {Ely: 10, Avon: {by: care, values: {true: 4, false: 8}}}}"


@pytest.mark.parametrize(
    ("attributes", "expected"),
    [
        ({"city": "Ely"}, "10.00"),
        ({"city": " ELY"}, "10.00"),
        ({"city": "Avon", "care": True}, "4.00"),
        ({"city": "Avon", "care": "No"}, "8.00"),
        (
            {"city": "Avon"},
            "example/R needs the attribute care (yes or no). Set it on the contract.",
        ),
        (
            {"city": "Eli"},
            "On example/R, city must be one of Ely, Avon, not 'Eli'. Correct the contract.",
        ),
    ],
)
def test_a_figure_by_attribute(attributes, expected):
    assert amounts(with_attributes(fixed(BY_CITY)), attributes=attributes) == expected


def test_a_table_that_lacks_the_contracts_value_is_warned_of_and_never_prices_zero():
    rules = tariff(
        fixed("{by: city, values: {Ely: 10}}"), settings="attributes: {city: [Ely, Avon]}"
    )
    assert "has no figure for city 'Avon'" in amounts(rules, attributes={"city": "Avon"})
    assert tariff_warnings(rules) == [
        "C0 on example/R has no figure for city Avon. Bills that need one are held."
    ]


@pytest.mark.parametrize(
    ("attributes", "expected"),
    [
        ({"city": "Ely", "care": "yes"}, "20.00 -5.00"),
        ({"city": "Ely", "care": "no"}, "20.00"),
        ({"city": "Avon"}, "20.00"),
        (
            {"city": "Ely"},
            "example/R needs the attribute care (yes or no). Set it on the contract.",
        ),
    ],
)
def test_when_tests_attributes_and_asks_only_for_those_that_decide(attributes, expected):
    rules = with_attributes(fixed(20), f"{fixed(-5)}, when: {{care: true, city: [Ely]}}")
    assert amounts(rules, attributes=attributes) == expected


def test_blocks_times_a_number_with_a_rate_and_a_factor():
    blocks = "[{up_to: 20, rate: 1, factor: gas_cost}, {factor: gas_cost}]"
    rules = with_attributes(f"kind: volume, blocks_times: homes, blocks: {blocks}")
    # 60 at 1.50 and 40 at 0.50.
    assert amounts(rules, attributes={"homes": 3}, factors={"gas_cost": 0.5}) == "90.00 20.00"
    assert "homes must be a number, 0 or more" in amounts(rules, attributes={"homes": -1})


def test_a_quantity_is_scaled_like_any_monthly_amount():
    rules = with_attributes("kind: quantity, of: homes, rate: 2.50")
    assert amounts(rules, attributes={"homes": 4}) == "10.00"
    assert amounts(rules, attributes={"homes": 4}, end="2025-01-06") == "5.00"


def test_the_late_charge_and_the_demand_floor_may_be_by_attribute():
    table = "{by: city, values: {Ely: 10, Avon: 2}}"
    rules = with_attributes(
        "kind: demand, rate: 5",
        version=f"billing_demand: {{floor: {table}}}, late_charge: {{percent: {table}}}",
    )
    result = quote(rules, attributes={"city": "Ely"})
    assert (result["total"], result["late_charge"]) == ("50.00", "5.00")


GAS = "kind: volume, factor: gas_cost"
TWO_PRICES = {"gas_cost": {"2024-12": "0.30", "2025-01": "0.60"}}


@pytest.mark.parametrize(
    ("factors", "expected"),
    [
        (TWO_PRICES, "30.00 9.99 40.02"),  # 33.3 and 66.7 therms.
        ({"gas_cost": {"2024-12": "0.60", "2025-01": "0.60"}}, "30.00 60.00"),
        ({"gas_cost": "0.60"}, "30.00 60.00"),
        (
            {"gas_cost": {"2025-01": "0.60"}},
            "The factor gas_cost has no value for 2024-12. Enter or import it.",
        ),
        (
            {"gas_cost": {"2024-12": "0.60"}},
            "The factor gas_cost has no value for 2025-01. Enter or import it.",
        ),
    ],
)
def test_one_charge_by_day(factors, expected):
    rules = tariff(fixed(30), f"{GAS}, by_day: true", settings="share_places: 1")
    assert amounts(rules, factors=factors) == expected


def test_a_standing_factor_in_a_map_stands_until_replaced():
    rules = tariff("kind: volume, factor: rider, by_day: true")
    assert amounts(rules, 90, factors={"rider": {"2024-06": "0.10"}}) == "9.00"
    assert amounts(rules, 90, factors={"rider": {"2024-06": 0.1, "2025-01": 0.2}}) == "3.00 12.00"


def test_an_optional_factor_that_starts_in_the_second_month():
    rules = tariff("kind: volume, factor: rider, optional: true, by_day: true")
    assert amounts(rules, 90, factors={"rider": {"2025-01": "0.20"}}) == "12.00"


def test_a_charge_that_is_not_shared_takes_the_billing_months_value():
    assert amounts(tariff(GAS), factors=TWO_PRICES) == "60.00"


def test_a_season_by_day_covers_only_its_own_days_with_its_share_of_the_blocks():
    blocks = "kind: volume, blocks: [{up_to: 60, rate: 1}, {rate: 2}]"
    # December has 30 of the 90 therms and 20 of the first block.
    assert amounts(tariff(f"{blocks}, months: [12], by_day: true"), 90) == "20.00 20.00"


def test_the_whole_bill_by_month():
    rules = tariff(
        fixed(30),
        GAS,
        "kind: volume, rate: 1, months: [12]",
        "kind: percent, percent: 10, of: [c0, c1]",
        settings="rate_change: monthly",
    )
    assert amounts(rules, 90, factors=TWO_PRICES) == "10.00 9.00 30.00 1.90 20.00 36.00 5.60"


@pytest.mark.parametrize(
    ("keys", "end", "expected"),
    [
        ("percent: 5, at_most: 8", "2025-01-21", "8.00"),
        ("percent: 5, at_most: 8", "2025-01-06", "4.00"),
        ("percent: 5, at_most: 10", "2025-01-21", "10.00"),
        ("percent: 5, at_least: 12", "2025-01-21", "12.00"),
        ("percent: 5, at_most_per_unit: 0.024", "2025-01-21", "2.40"),
        ("percent: 5, at_most: 2, at_most_per_unit: 0.024", "2025-01-21", "2.00"),
        ("percent: -25, at_most: 20", "2025-01-21", "-20.00"),
        ("percent: -25, at_least: -20", "2025-01-21", "-20.00"),
        ("percent: -5, at_most: 20", "2025-01-21", "-10.00"),
        ("percent: 4, gross_up: true", "2025-01-21", "8.33"),  # 200 × 4 / 96
        ("percent: 4, gross_up: true, at_most: 8.10", "2025-01-21", "8.10"),
    ],
)
def test_a_percent_of_200(keys, end, expected):
    rules = tariff("kind: volume, rate: 2", f"kind: percent, of: [c0], {keys}")
    assert amounts(rules, end=end) == f"200.00 {expected}"


def test_a_factor_of_100_cannot_be_grossed_up():
    rules = tariff(fixed(10), "kind: percent, of: [c0], factor: fee, gross_up: true")
    assert "cannot be grossed up at 100%" in amounts(rules, factors={"fee": 100})


def test_a_factor_less_its_base_is_never_a_credit():
    rules = tariff(fixed(1), f"{GAS}, less: 0.50, never_negative: true")
    assert amounts(rules, factors={"gas_cost": "0.40"}) == "1.00"
    assert amounts(rules, factors={"gas_cost": "0.55"}) == "1.00 5.00"


def test_a_minimum_by_the_day():
    rules = tariff("kind: volume, rate: 1", "kind: minimum, amount: 0.50, per: day")
    assert amounts(rules, 4, end="2025-01-24") == "4.00 12.50"  # 33 days.


def test_each_tax_has_its_own_base_and_rounding():
    taxes = [{"label": "City", "percent": "2.5"}, {"label": "County", "percent": 1, "of": ["c1"]}]
    rules = tariff(fixed("10.10"), "kind: volume, rate: 0.505")
    found = amounts(rules, taxes=taxes, sales_tax_percent="2.5")
    assert found == "10.10 50.50 1.52 1.52 0.51"
    typo = [{"label": "City", "percent": 1, "of": ["c11"]}]
    assert amounts(rules, taxes=typo) == "taxes[0].of: unknown charge 'c11'; did you mean c1?"


def test_what_changes_nothing_is_warned_of():
    rules = tariff("kind: volume, rate: 1, blocks_per: day")
    result = quote(rules, factors={"gas_cost": 1}, attributes={"city": "Ely"})
    assert result["total"] == "100.00"
    assert result["warnings"] == [
        "example/R does not use the factor gas_cost, so it changes nothing.",
        "example/R does not use the attribute city, so it changes nothing.",
        "C0 on example/R has blocks_per but no blocks, so blocks_per does nothing.",
    ]


@pytest.mark.parametrize(
    ("charge", "message"),
    [
        (
            fixed("{by: cty, values: {Ely: 1}}"),
            "amount: unknown attribute 'cty'; did you mean city?",
        ),
        (fixed("{by: city, values: {Eli: 1}}"), "city must be one of Ely, Avon, not 'Eli'"),
        (
            fixed("{by: city, values: {Ely: x}}"),
            "charges[0].amount.values.Ely: 'x' is not a number",
        ),
        (fixed("{by: care, values: {yes: 1, true: 2}}"), "this value is given twice"),
        (f"{fixed(1)}, when: {{car: true}}", "when.car: unknown key 'car'; did you mean care?"),
        (f"{fixed(1)}, when: {{care: maybe}}", "care must be yes or no, not 'maybe'"),
        ("kind: quantity, of: city, rate: 1", "of: city must be declared as a number"),
        ("kind: volume, rate: 1, blocks_times: homes", "limits of blocks, but there are none"),
        ("kind: volume, rate: 1, never_negative: true", "but none is named"),
        ("kind: volume, blocks: [{up_to: 5}, {rate: 1}]", "blocks[0].rate: is required"),
        (
            "kind: volume, blocks: [{up_to: {by: city, values: {Ely: 5, Avon: 50}}, rate: 1}, "
            "{up_to: 20, rate: 1}, {rate: 1}]",
            "limits must rise, but 20 follows 50",
        ),
        ("kind: minimum, amount: {by: city, values: {Ely: -1}}", "values.Ely: should be greater"),
        ("kind: minimum, amount: 5, by_day: true", "a minimum is on the whole bill"),
        ("kind: weather, method: class, rate: 1", "base_load: is required by the class method"),
    ],
)
def test_a_bad_key_is_refused_with_its_place(charge, message):
    with pytest.raises(Refused, match=re.escape(message)):
        with_attributes(charge)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("usage_rounding: up", "usage_rounding: needs usage_places"),
        ("attributes: {city: text}", "attributes.city: should be 'number' or 'flag', not 'text'"),
        ("attributes: {city: [Ely, ELY]}", "'ELY' is listed twice"),
        ("attributes: {supply: flag}", "every contract has a supply already"),
    ],
)
def test_a_bad_setting_is_refused(setting, message):
    with pytest.raises(Refused, match=re.escape(message)):
        tariff(fixed(1), settings=setting)


def test_a_file_with_one_more_version_keeps_the_attributes_of_the_others():
    later = tariff(fixed(1), settings="attributes: {city: [Troy]}", version="effective: 2026-01-01")
    whole = merged(with_attributes(fixed(BY_CITY)), later)
    assert whole.attributes == {"city": ("Troy", "Ely", "Avon"), "homes": "number", "care": "flag"}


def test_a_sheet_has_a_row_to_edit_for_each_entry_of_a_table():
    (version,) = with_attributes(fixed(BY_CITY)).versions
    definition = version.model_dump(mode="json", exclude_unset=True)
    assert [(c.text, figure_at(definition, c.path)) for c in clauses(version, "therm")] == [
        ("A month (city: Ely)", 10),
        ("A month (city: Avon, care: true)", 4),
        ("A month (city: Avon, care: false)", 8),
    ]
