"""Weather adjustments in runs, rebills and studies."""

from decimal import Decimal

import pytest
import yaml
from django.urls import reverse

from billing.admin.holds import next_steps
from billing.models import Hold
from billing.plans.budget import suggested_amount
from billing.runs.weather import assume_summer_use, missing_weather, set_station
from billing.studies.audit import start_audit
from billing.studies.best_rate import compare_rates
from billing.studies.impact import start_impact
from tariffs import sheet
from tariffs.catalog import load_catalog
from tariffs.common.errors import Refused
from tariffs.models import TariffVersion
from tariffs.rating.period import add_months
from tariffs.rating.tariff import Tariff
from tests.billing.weather.helpers import BY_CUSTOMER, january, summer, used, weather
from tests.helpers import ASKED, PROJECT, amounts, day, finish, month, submit

JANUARY = "2025-01-01", "2025-02-01"


def with_key(text):
    return BY_CUSTOMER.replace("rate: 0.5,", f"rate: 0.5, {text},")


def cold_january(office, **values):
    """775 degree days, against a normal 620."""
    return weather(office, *JANUARY, **{"high": 50, "low": 30, "normal_degree_days": 20} | values)


def test_atmos_from_reads_comes_to_its_quote(office):
    office.tariff((PROJECT / "tests/tariffs/cases/more/atmos-g1.yaml").read_text())
    office.open(tariff="atmosky/G1", start_date="2025-11-13")
    office.read("2025-12-12", 56)
    # 565 against 587.
    weather(office, "2025-11-13", "2025-12-11", "atmosky", degree_days=19, normal_degree_days=20)
    weather(office, "2025-12-11", "2025-12-12", "atmosky", high=40, low=24, normal_degree_days=27)
    office.run("2025-12")
    assert amounts(office.bills()[0]) == ["25.00", "9.11", "0.31", "4.60"]
    assert office.totals() == ["39.02"]


def test_the_customer_method_is_held_for_each_thing_that_it_lacks(office):
    january(office)
    weather(office, "2025-01-03", "2025-01-31", high=50, low=30)
    assert office.hold("2025-01") == (
        "Weather adjustment on example/FLAT needs the weather. The weather has no degree days for "
        "2025-01-01 through 2025-01-02, 2025-01-31, and no normal degree days for 2025-01-01 "
        "through 2025-01-31. Import or enter it."
    )
    assert "upload-weather" in next_steps(Hold.objects.get())
    (missing,) = missing_weather(month("2025-01"), load_catalog())
    assert "2025-01-01 through 2025-01-02, 2025-01-31" in missing
    assert "Accounts held for weather: 1." in cold_january(office).warnings[0]
    assert missing_weather(month("2025-01"), load_catalog()) == []
    assert "no real use for July or August" in office.hold("2025-01")
    summer(office)
    office.run("2025-01")
    # (131 - 31) x (620 - 775) / 775 = -20 CCF.
    assert amounts(office.bills()[0]) == ["10.00", "131.00", "-10.00"]


def test_out_of_season_it_needs_no_weather(office):
    office.tariff(BY_CUSTOMER)
    office.open(start_date="2025-05-01")
    office.monthly([20], since="2025-05-01")
    office.run("2025-05")
    assert office.totals() == ["30.00"]
    assert missing_weather(month("2025-05"), load_catalog()) is None


@pytest.mark.parametrize(
    ("key", "has_summer", "adjustment"),
    [
        # 775 is exactly 25% above 620.
        ("dead_band_percent: 25", False, []),
        # Normal moves to 682: 100 x -93 / 775 = -12 CCF.
        ("dead_band_percent: 10", True, ["-6.00"]),
        # (131 - 62) x -0.2 = -13.8 CCF.
        ("default_base_use_per_day: 2", False, ["-6.90"]),
        ("default_base_use_per_day: 2", True, ["-10.00"]),
        # July alone: (131 - 33) x -0.2 = -19.6 CCF.
        ("base_months: [6, 7]", True, ["-9.80"]),
    ],
)
def test_the_keys(office, key, has_summer, adjustment):
    january(office, with_key(key))
    cold_january(office)
    if has_summer:
        summer(office)
    office.run("2025-01")
    assert amounts(office.bills()[0])[2:] == adjustment


@pytest.mark.slow
def test_summer_use_in_another_unit_and_an_assumed_one(office, staff):
    account = january(office)
    cold_january(office)
    office.hold("2025-01")
    assert "assume-a-summer-use" in next_steps(Hold.objects.get())
    assert "taken as 2 a day" in submit(staff(), account, "assume_a_summer_use", per_day=2)
    office.run("2025-01")
    assert office.totals() == ["134.10"]
    said = assume_summer_use(account=account, per_day=Decimal(3), **ASKED)
    assert "need a rebill: A-0001" in said
    used(office, ("2024-07-01", "2024-08-01", "3.1"), unit="mcf")
    office.rebill("2025-01")
    assert office.totals() == ["131.00"]


def test_corrected_weather_names_the_bill_and_the_audit_its_cause(office):
    january(office)
    summer(office)
    cold_january(office)
    office.run("2025-01")
    assert weather(office, *JANUARY, forecast_high=45).warnings == []
    corrected = cold_january(office, high=59, low=39, replace=True)
    assert corrected.warnings == ["These bills now need a rebill: A-0001."]
    (row,) = finish(start_audit(todays_data=True, **ASKED))["differences"]
    assert row[-1].startswith("The weather has changed")
    office.rebill("2025-01")
    # 100 x (620 - 496) / 496 = 25 CCF.
    assert office.totals() == ["153.50"]


@pytest.mark.slow
def test_a_change_within_the_dead_band_names_no_bill(office):
    january(office, with_key("dead_band_percent: 25"))
    cold_january(office)
    office.run("2025-01")
    assert cold_january(office, high=52, replace=True).warnings == []
    assert "A-0001" in cold_january(office, high=40, replace=True).warnings[0]


def test_a_true_up_gives_back_the_adjustment_on_that_months_weather(office):
    office.tariff(BY_CUSTOMER)
    office.open()
    summer(office)
    cold_january(office)
    weather(office, "2025-02-01", "2025-03-01", degree_days=10, normal_degree_days=20)
    office.read("2025-02-01", 131, type="estimated")
    office.run("2025-01")
    office.read("2025-03-01", 81)
    office.run("2025-02")
    # At 81 CCF January's adjustment is 50 x -0.2 x 0.5 = -5, and not -10.
    assert amounts(office.bills()[1]) == ["10.00", "-50.00", "5.00"]


def test_of_several_stations_none_is_guessed(office):
    account = january(office)
    summer(office)
    cold_january(office, station="North")
    assert (
        "Set the station" in weather(office, *JANUARY, station="South", degree_days=16).warnings[0]
    )
    assert "has weather from North, South" in office.hold("2025-01")
    assert "set-a-station" in next_steps(Hold.objects.get())
    with pytest.raises(Refused, match=r"no weather from 'Nort'. It has North, South"):
        set_station(utility=account.utility, station="Nort", by="test")
    set_station(utility=account.utility, station="north", by="test")
    office.run("2025-01")
    assert office.totals() == ["131.00"]
    said = set_station(utility=account.utility, station="South", accounts=["A"], by="test")
    assert "need a rebill: A-0001" in said
    with pytest.raises(Refused, match="at South has no normal degree days"):
        office.rebill("2025-01")
    weather(office, *JANUARY, station="south", normal_degree_days=20)
    office.rebill("2025-01")
    assert office.totals() == ["153.50"]


def proposal():
    return Tariff.model_validate(yaml.load(BY_CUSTOMER, yaml.BaseLoader))


@pytest.mark.slow
def test_the_impact_of_a_proposal_that_adds_a_weather_charge(office):
    office.open()
    office.monthly([131])
    summer(office)
    office.run("2025-01")
    asked = {"first": month("2025-01"), "last": month("2025-01"), "usages": [Decimal(50)], **ASKED}
    assert "no degree days for 2025-01-01" in str(finish(start_impact(proposal(), **asked)))
    cold_january(office)
    result = finish(start_impact(proposal(), **asked))
    assert result["change"] == "-10.00"
    assert result["typical_bills"][0][1:4] == ["50", "60.00", "60.00"]


@pytest.mark.slow
def test_best_rate_takes_the_years_weather_and_a_budget_normal_weather(office):
    office.tariff(BY_CUSTOMER.replace("FLAT", "WNA").replace("11, 12, 1, 2, 3", "1"))
    account = office.open(tariff="example/WNA")
    firsts = [add_months(day("2024-01-01"), n) for n in range(13)]
    uses = [131, *[31] * 11]
    used(office, *zip(firsts, firsts[1:], uses, strict=False))
    # Twelve months at $10, and 472 CCF.
    assert suggested_amount(account, on=day("2025-01-05")) == Decimal("49.33")
    weather(office, "2024-01-01", "2024-02-01", degree_days=25, normal_degree_days=20)
    (comparison,) = compare_rates([account.pk], day("2025-01-05"))
    assert [str(offer.total) for offer in comparison.offers] == ["582.00", "592.00"]


@pytest.mark.slow
def test_a_draft_is_tried_in_given_weather_and_the_home_page_says_what_is_missing(office, staff):
    january(office)
    version = TariffVersion.objects.get(tariff__code="FLAT")
    draft = sheet.draft_from(version, effective=day("2026-01-01"), source="A test", by="test")
    client, cold = staff("Supervisor"), {"normal": 620, "actual": 775, "base_use_per_day": 1}
    page = submit(client, draft, "try_it_on_a_bill", start="2026-01-01", usage=131, **cold)
    assert "−$10.00" in page
    assert "Weather is missing" in client.get(reverse("admin:index") + "?month=2025-01").text


def test_a_misspelt_station_holds_the_bill(office):
    january(office, weather_station="Nort")
    cold_january(office, station="North")
    assert "has no weather from Nort. Import it, or set another" in office.hold("2025-01")
