"""Weather in the admin."""

from typing import Any

from django import forms
from django.contrib import admin
from django.urls import reverse
from django.utils import timezone

from billing.admin.void_screens import _Void
from billing.models import Hold
from billing.runs.run import bill_held
from billing.runs.weather import (
    assume_summer_use,
    near,
    sentence_on_weather,
    set_station,
    waiting_for_weather,
)
from billing.undo.targets import TARGETS
from billing.undo.voiding import Voided, Voiding, sentences
from billing.undo.weather import void_weather
from tariffs.catalog import load_catalog
from tariffs.common.admin import DayField, ReadOnlyAdmin, Screen, number_field
from tariffs.common.choices import utility_field
from tariffs.common.errors import listed
from tariffs.models import Utility, WeatherDay
from tariffs.models.weather import MEASURES
from tariffs.rating.errors import MissingBaseUse, MissingWeather
from tariffs.rating.numbers import plain
from tariffs.rating.units import UNIT_NAMES
from tariffs.weather import UnknownStation, station_names
from tariffs.weather_entry import StoredWeather, correct_weather, enter_weather, is_outranked

_LIST = "admin:tariffs_weatherday_changelist"


class _Measures(Screen):
    high = number_field(label="High (°F)", min_value=None, required=False)
    low = number_field(label="Low (°F)", min_value=None, required=False)
    forecast_high = number_field(label="Forecast high (°F)", min_value=None, required=False)
    degree_days = number_field(required=False, help_text="Blank: 65 less the mean of high and low.")
    normal_degree_days = number_field(required=False, help_text="It also serves other years.")


class EnterWeather(_Measures):
    title = "Enter a day's weather"
    slug = "enter-weather"
    permission = "tariffs.add_weatherday"
    intro = "What you leave blank stays as it is."
    field_order = ["utility", "date", "station"]

    utility = utility_field()
    date = DayField()
    station = forms.CharField(max_length=100, required=False, help_text="Blank: the utility's own.")

    def perform(self, **values: Any) -> str:
        stations = StoredWeather(values["utility"])
        self.next = day = enter_weather(
            utility=values["utility"],
            station=values["station"],
            day=values["date"],
            values={name: values[name] for name in MEASURES},
            today=timezone.localdate(),
        )
        stations.add(day)
        return sentences(f"{day} is entered.", stations.news(), sentence_on_weather(near([day])))


class CorrectWeather(_Measures):
    title = "Correct"
    slug = "correct"
    permission = "tariffs.change_weatherday"
    intro = "The old values stay on record, and issued bills keep them."

    reason = forms.CharField(max_length=500)

    def prepare(self) -> None:
        self.initial = {**self.initial, **self.subject.measures}

    def perform(self, **values: Any) -> str:
        day, reason = self.subject, values.pop("reason")
        correct_weather(
            row=day, values=values, reason=reason, by=self.by, today=timezone.localdate()
        )
        day.refresh_from_db()
        note = "Its degree days stand, though its high and low say otherwise."
        return sentences(
            f"{day} is corrected.",
            note if is_outranked(day) else "",
            sentence_on_weather(near([day])),
        )


class VoidWeather(_Void):
    title = "Void the day"
    permission = TARGETS["weather"].permission
    corrected_on = "correct"

    def describe(self) -> None:
        self.intro = (
            "Takes away all of this day's values. If only one is wrong, correct it instead."
        )
        self.next, self.next_url = None, reverse(_LIST)

    def rehearse(self) -> None:
        """Voiding would make every run wait, so a refusal comes only when it is sent."""

    def void(self, how: Voiding, **values: Any) -> Voided:
        return void_weather(day=self.subject, how=how)


class SetStation(Screen):
    title = "Set a station"
    slug = "set-a-station"
    permission = "tariffs.change_weatherday"
    next_url = _LIST

    utility = utility_field()
    station = forms.CharField(max_length=100, required=False, help_text="Blank takes it away.")
    accounts = forms.CharField(
        required=False,
        widget=forms.Textarea({"rows": 4}),
        help_text="A number on each line. Blank: every account that has no station of its own.",
    )

    def prepare(self) -> None:
        self.intro = " ".join(
            f"{utility} has weather from {listed(names)}. Its own station is "
            f"{utility.weather_station or 'not set'}."
            for utility in Utility.objects.filter(weather__station__gt="").distinct()
            if (names := station_names(utility))
        )

    def perform(self, **values: Any) -> str:
        numbers = [line.strip() for line in values.pop("accounts").splitlines() if line.strip()]
        return set_station(accounts=numbers, by=self.by, **values)


class BillWaiting(Screen):
    title = "Bill the accounts that wait"
    slug = "bill-the-accounts-that-wait"
    permission = "billing.add_billingrun"
    intro = "Starts a run of the accounts that were held for want of weather."

    bill_date = DayField(initial=timezone.localdate)

    def perform(self, **values: Any) -> str:
        self.next = bill_held(holds=waiting_for_weather(), by=self.by, **values)
        return f"{self.next} has started."


class AssumeSummerUse(Screen):
    title = "Assume a summer use"
    slug = "assume-a-summer-use"
    permission = "accounts.change_account"
    intro = (
        "The weather adjustment takes this as the gas that is not for heating, until the account "
        "has a summer of its own. Blank takes it away."
    )

    per_day = number_field(label="Use a day", required=False)

    @classmethod
    def applies_to(cls, subject: Any) -> bool:
        """It is first reached from the hold that needs it."""
        return subject.assumed_summer_use is not None

    def prepare(self) -> None:
        self.initial["per_day"] = self.subject.assumed_summer_use
        if contract := self.subject.contracts.order_by("start").last():
            unit = load_catalog().by_id[contract.tariff_id].rules.unit
            self.fields["per_day"].label = f"Use a day, in {UNIT_NAMES[unit]}"

    def perform(self, **values: Any) -> str:
        today = timezone.localdate()
        return assume_summer_use(account=self.subject, by=self.by, today=today, **values)


def weather_steps(hold: Hold) -> list[tuple[str, str]]:
    """The address and the name of each way out of a hold that is about weather."""
    of_utility = f"?utility={hold.account.utility_id}"
    if hold.kind == MissingWeather.kind:
        return [
            (reverse("admin:tariffs_importrecord_upload_weather"), "Upload weather"),
            (reverse("admin:tariffs_weatherday_enter_weather") + of_utility, "Enter it"),
        ]
    if hold.kind == UnknownStation.kind:
        return [(reverse("admin:tariffs_weatherday_set_a_station") + of_utility, "Set a station")]
    if hold.kind == MissingBaseUse.kind:
        assume = reverse("admin:accounts_account_assume_a_summer_use", args=[hold.account_id])
        return [
            (reverse("admin:tariffs_importrecord_upload_usage"), "Import the usage"),
            (assume, AssumeSummerUse.title),
        ]
    return []


@admin.register(WeatherDay)
class WeatherAdmin(ReadOnlyAdmin):
    _shown = ["high", "low", "forecast_high", "its_degree_days", "normal_degree_days"]
    list_display = ["date", "utility", "station", *_shown]
    list_filter = ["utility", "station"]
    list_select_related = ["utility"]
    date_hierarchy = "date"
    ordering = ["-date", "station"]
    fields = ["utility", "station", "date", *_shown, "source_import"]
    list_screens = [EnterWeather, SetStation, BillWaiting]
    screens = [CorrectWeather, VoidWeather]

    @admin.display(description="Degree days")
    def its_degree_days(self, day: WeatherDay) -> str:
        return "-" if day.actual is None else plain(day.actual)
