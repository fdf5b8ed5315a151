"""Weather comes in, merges, is corrected and is voided."""

from datetime import timedelta
from decimal import Decimal

import pytest
from django.urls import reverse
from django.utils import timezone

from billing.api.tokens import create_token
from billing.undo.imports import void_import
from billing.undo.targets import TARGETS
from billing.undo.voiding import Voiding
from tariffs.common.errors import Refused
from tariffs.models import Correction, Utility, WeatherDay
from tariffs.rating.period import Period
from tariffs.weather import UnknownStation, WeatherTable
from tests.billing.weather.helpers import january, summer, weather
from tests.helpers import as_csv, day, submit

HOW = Voiding("A mistake", "test", day("2025-12-01"))
FIRST = "2025-01-01", "2025-01-02"


def stored():
    return {n: str(v) for n, v in WeatherDay.objects.get().measures.items() if v is not None}


def over(start, end):
    utility = Utility.objects.get(code="example")
    return WeatherTable().over(utility, "", Period(day(start), day(end)))


def test_files_merge_and_each_is_voided_alone(office):
    normal = weather(office, *FIRST, normal_degree_days=30).record
    weather(office, *FIRST, forecast_high=38)
    actual = weather(office, *FIRST, high=41, low=-4).record
    assert over(*FIRST) == (30, Decimal("46.5"))
    assert weather(office, *FIRST, high="41.0").record.unchanged == 1
    with pytest.raises(Refused, match="is stored as 41, not 44; use --replace"):
        weather(office, *FIRST, high=44)
    fix = weather(office, *FIRST, high=44, replace=True).record
    assert Correction.objects.get().old_value == "41"
    assert void_import(record=fix, how=HOW).restored == 1
    void_import(record=normal, how=HOW)
    assert stored() == {"high": "41", "low": "-4", "forecast_high": "38"}
    void_import(record=actual, how=HOW)
    assert stored() == {"forecast_high": "38"}
    TARGETS["weather"].void(HOW, utility="example", date=day(FIRST[0]))
    assert not WeatherDay.objects.exists()


def test_what_cannot_be_weather_is_rejected(office):
    soon = timezone.localdate() + timedelta(1)
    rows = [
        {"high": 20, "low": 30},
        {"high": 311},
        {"degree_days": -1},
        {"normal_degree_days": 620},
        {"date": soon, "low": 20},
        {"date": "01-05", "high": 20},
        {"utility": "nobody", "high": 20},
        {"date": soon, "forecast_high": 20, "normal_degree_days": 30},
        {"high": 25},
        {"low": 26},
        {"high": 27},
    ]
    text = as_csv(*({"utility": "example", "date": FIRST[0]} | row for row in rows))
    job = office.load("weather", text, skip_bad_rows=True)
    assert [(p.row, p.column) for p in job.problems.in_order()] == [
        *((2, "high"), (3, "high"), (4, "degree_days"), (5, "normal_degree_days")),
        *((6, "low"), (7, "date"), (8, "utility"), (11, "low"), (12, "high")),
    ]
    assert job.record.created == 2


@pytest.mark.parametrize(
    "heading", ["TMAX (C)", "TMAX ℃", "Max Temp (°C)", "HDD (base 60)", "Rain"]
)
def test_another_measure_is_refused(office, heading):
    with pytest.raises(Refused, match=r"°F|no column for any"):
        office.load("weather", f"utility,date,{heading}\nexample,2025-01-01,5\n")


def test_files_as_weather_services_write_them(office):
    daily = """
        "STATION","NAME","DATE","PRCP","TAVG","TMAX","TMAX_ATTRIBUTES","TMIN"
        "USW1","EXAMPLE AIRPORT, TX US","2024-02-28","0.00","","50",",,W","30"
        "USW1","EXAMPLE AIRPORT, TX US","2024-02-29","T","","80",",,W","60"
        "USW1","EXAMPLE AIRPORT, TX US","2024-03-01","0.10","","M",",,W","-9999"
        """
    assert office.load("weather", daily, utility="example").record.created == 2
    office.load("weather", "DATE,DLY-HTDD-NORMAL\n02-28,12.5\n03-01,12\n", utility="example")
    office.load("weather", "utility,Date,HDD (normal),HDD\nexample,2024-03-01,11,7\n")
    assert over("2024-02-28", "2024-03-02") == (36, 32)


def test_a_normal_stands_until_a_later_years(office):
    for year, normal in ((2020, 10), (2024, 20)):
        weather(office, f"{year}-01-01", f"{year}-01-02", normal_degree_days=normal)
    for year, normal in ((2019, 10), (2023, 10), (2025, 20)):
        weather(office, f"{year}-01-01", f"{year}-01-02", degree_days=1)
        assert over(f"{year}-01-01", f"{year}-01-02") == (normal, 1)


def test_weather_with_no_station_joins_the_only_one_unless_they_differ(office):
    weather(office, *FIRST, normal_degree_days=30)
    weather(office, *FIRST, station="North", degree_days=20)
    assert over(*FIRST) == (30, 20)
    weather(office, *FIRST, degree_days=25)
    with pytest.raises(UnknownStation):
        over(*FIRST)


def test_weather_that_a_bill_rests_on_stays(office):
    january(office)
    summer(office)
    billed = weather(office, FIRST[0], "2025-02-02", degree_days=25, normal_degree_days=20).record
    forecast = weather(office, *FIRST, forecast_high=38).record
    office.run("2025-01")
    late = weather(office, *FIRST, degree_days=60, replace=True).record
    for record in (forecast, late):
        void_import(record=record, how=HOW)
    with pytest.raises(Refused, match="Bill A-0001 rests on this import's weather"):
        void_import(record=billed, how=HOW)
    with pytest.raises(Refused, match="Bill A-0001 rests on this day's weather"):
        TARGETS["weather"].void(HOW, utility="example", date=day("2025-01-31"))
    TARGETS["weather"].void(HOW, utility="example", date=day("2025-02-01"))
    assert WeatherDay.objects.count() == 31


@pytest.mark.slow
def test_the_screens_and_the_api(office, staff):
    client, listing = staff("Supervisor"), reverse("admin:tariffs_weatherday_changelist")
    assert listing not in client.get("/admin/").text
    entry = {"utility": Utility.objects.get(code="example").pk, "date": FIRST[0], "high": 30}
    enter = reverse("admin:tariffs_weatherday_enter_weather")
    assert "is below the low" in client.post(enter, entry | {"low": 31}).text
    assert "is entered" in client.post(enter, entry | {"low": 10}, follow=True).text
    assert listing in client.get("/admin/").text
    assert staff().post(enter, entry).status_code == 403
    row = WeatherDay.objects.get()
    assert "is corrected" in submit(client, row, "correct", high=32, reason="A typo")
    assert stored() == {"high": "32"}
    token = create_token(username="supervisor", account_number=None)
    api = {"content_type": "application/json", "headers": {"Authorization": f"Token {token}"}}
    sent = {"utility": "example", "date": FIRST[0], "low": 12}
    assert client.post("/api/v1/weather/", sent, **api).status_code == 201
    (found,) = client.get("/api/v1/weather/", headers=api["headers"]).json()["results"]
    assert found["actual_degree_days"] == "43"
    weather(office, "2025-01-02", "2025-01-03", station="North", high=1)
    chosen = {"utility": "example", "station": "north"}
    assert "is North" in client.post("/api/v1/weather/station/", chosen, **api).json()["detail"]
    assert "is void" in submit(client, row, "void", reason="A mistake")


def test_the_accounts_file_gives_a_station(office):
    january(office, weather_station="south")
    summer(office)
    for station, actual in (("North", 25), ("South", 16)):
        weather(
            office,
            FIRST[0],
            "2025-02-01",
            station=station,
            degree_days=actual,
            normal_degree_days=20,
        )
    office.run("2025-01")
    assert office.totals() == ["153.50"]
