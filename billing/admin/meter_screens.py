"""Screens for work on meters and for reads."""

from dataclasses import fields
from datetime import date
from typing import Any

from django import forms
from django.utils import timezone

from accounts import events
from accounts.models import Account, Installation, Meter, Read
from accounts.reads import (
    accept_read,
    correct_read,
    installation_read_on,
    lock_meter,
    mark_read,
    record_read,
)
from accounts.volume import BASE_PSIG, INDEX_UNITS
from billing.models import Hold
from billing.runs.affected import sentence_on
from billing.runs.estimate import estimate_account
from billing.runs.outlook import Outlook, outlook
from billing.runs.rejudge import judge_holds_again
from tariffs.catalog import load_catalog
from tariffs.common.admin import DayField, Screen, number_field
from tariffs.common.errors import Refused
from tariffs.rating.period import DAY

_SET_UP = [field.name for field in fields(events.SetUp)]


def _latest_account(premise_id: int) -> Account | None:
    return Account.objects.filter(premise=premise_id).order_by("pk").last()


class _OnInstallation(Screen):
    permission = "accounts.change_installation"

    on = DayField(label="Date", initial=timezone.localdate)
    reading = number_field(label="Its reading on that date")

    def prepare(self) -> None:
        self.next = _latest_account(self.subject.premise_id) or self.subject


class _SetUpFields(forms.Form):
    dials = forms.IntegerField(min_value=3, max_value=12, required=False, help_text="If known.")
    multiplier = number_field(initial=1)
    pressure_psig = number_field(label="Pressure (psig)", initial=BASE_PSIG)
    corrects_pressure = forms.BooleanField(label="It corrects for pressure itself", required=False)

    def set_up(self) -> events.SetUp:
        return events.SetUp(**{name: self.cleaned_data[name] for name in _SET_UP})


class NewMeterFields(_SetUpFields):
    number = forms.CharField(label="New meter's number", max_length=40)
    start_reading = number_field(label="New meter's reading", initial=0)
    size = forms.CharField(label="New meter's size", max_length=40, required=False)
    index_unit = forms.ChoiceField(
        label="It reads in", choices=list(INDEX_UNITS.items()), initial="ccf", required=False
    )

    def new_meter(self) -> events.NewMeter:
        values = self.cleaned_data
        return events.NewMeter(
            values["number"],
            values["start_reading"],
            values["size"],
            self.set_up(),
            values["index_unit"],
        )


def _closes_period() -> forms.BooleanField:
    return forms.BooleanField(label="This is also the month's read", required=False)


def _current_set_up(installation: Installation) -> dict[str, Any]:
    return {name: getattr(installation, name) for name in _SET_UP}


class ExchangeMeter(_OnInstallation, NewMeterFields):
    title = "Exchange the meter"
    slug = "exchange-the-meter"
    intro = "The next bill adds the old meter's use up to this read to the new one's after it."
    field_order = ["on", "reading", "number", "start_reading", "index_unit", "size"]

    closes_period = _closes_period()

    def prepare(self) -> None:
        super().prepare()
        self.fields["reading"].label = f"Final reading of meter {self.subject.meter}"
        old = self.subject.meter
        self.initial = _current_set_up(self.subject)
        self.initial |= {"size": old.size, "index_unit": old.index_unit}

    def perform(self, **values: Any) -> str:
        events.exchange_meter(
            installation=self.subject,
            on=values["on"],
            reading=values["reading"],
            new=self.new_meter(),
            closes_period=values["closes_period"],
            by=self.by,
        )
        return f"Meter {self.subject.meter} was exchanged for {values['number']} on {values['on']}."


class ChangeSetUp(_OnInstallation, _SetUpFields):
    title = "Change multiplier or pressure"
    slug = "change-multiplier-or-pressure"
    intro = "Use up to this read is billed on the old set-up, and use after it on the new."
    field_order = ["on", "reading"]

    closes_period = _closes_period()

    def prepare(self) -> None:
        super().prepare()
        self.initial = _current_set_up(self.subject)

    def perform(self, **values: Any) -> str:
        events.change_set_up(
            installation=self.subject,
            on=values["on"],
            reading=values["reading"],
            set_up=self.set_up(),
            closes_period=values["closes_period"],
            by=self.by,
        )
        return f"Meter {self.subject.meter} has its new set-up from {values['on']}."


class RemoveMeter(_OnInstallation):
    title = "Remove the meter"
    slug = "remove-the-meter"
    intro = "If this ends the customer's service, move the account out first."

    def perform(self, **values: Any) -> str:
        events.remove_meter(installation=self.subject, by=self.by, **values)
        return f"Meter {self.subject.meter} was removed on {values['on']}."


class AddMeter(Screen, NewMeterFields):
    title = "Add a meter"
    slug = "add-a-meter"
    permission = "accounts.add_installation"
    field_order = ["on", "number", "start_reading", "index_unit", "size"]

    on = DayField(label="Date", initial=timezone.localdate)
    station = forms.IntegerField(label="Metering station", initial=1, min_value=1, max_value=99)

    def perform(self, **values: Any) -> str:
        events.add_meter(
            premise=getattr(self.subject, "premise", self.subject),
            on=values["on"],
            new=self.new_meter(),
            station=values["station"],
            by=self.by,
        )
        return f"Meter {values['number']} was installed on {values['on']}."


def _mark_field() -> forms.ChoiceField:
    return forms.ChoiceField(
        label="Does it end a bill?",
        choices=[("", "If it is the nearest to the cycle's day"), *Read.Mark.choices],
        required=False,
    )


def _judge_again(meter: Meter) -> None:
    accounts = Account.objects.filter(premise__installations__meter=meter)
    judge_holds_again(accounts, timezone.localdate())


def _outlook(account: Account) -> Outlook:
    return outlook(account, load_catalog(), timezone.localdate())


def _day_wanted(account: Account) -> date:
    today = timezone.localdate()
    return min(_outlook(account).wanted_on or today, today)


class MarkRead(Screen):
    title = "Mark as closing or a check"
    slug = "mark"
    permission = "accounts.change_read"
    intro = "Decides whether this read ends a bill. Bills that are issued stay as they are."
    button = "Save"

    mark = _mark_field()
    reason = forms.CharField(max_length=500, required=False)

    def prepare(self) -> None:
        self.initial["mark"] = self.subject.mark

    def perform(self, **values: Any) -> str:
        lock_meter(self.subject.meter_id)
        read = mark_read(read=self.subject, by=self.by, **values)
        _judge_again(read.meter)
        done = f"{read} is marked as {read.mark}." if read.mark else f"{read} has no mark."
        installation = installation_read_on(read.meter, read.date)
        if account := installation and _latest_account(installation.premise_id):
            self.next = account
            return f"{done} {_outlook(account).sentence}".strip()
        return done


class EnterRead(Screen):
    title = "Enter a read"
    slug = "enter-a-read"
    permission = "accounts.add_read"

    meter = forms.ModelChoiceField(Meter.objects.none(), empty_label=None)
    day = DayField(label="Date", initial=timezone.localdate)
    reading = number_field()
    read_type = forms.ChoiceField(label="Type", choices=Read.Type.choices)
    mark = _mark_field()

    def prepare(self) -> None:
        if self.subject.holds.filter(kind="read", cleared_at=None).exists():
            self.initial["day"] = _day_wanted(self.subject)
            self.fields[
                "day"
            ].help_text = "The bill needs this day's. Change it if it was read on another."
        meters = Meter.objects.filter(installations__premise=self.subject.premise_id)
        self.fields["meter"].queryset = meters.distinct().order_by("-pk")  # type: ignore[attr-defined]

    def perform(self, **values: Any) -> str:
        lock_meter(values["meter"].pk)
        read = record_read(by=self.by, **values)
        _judge_again(read.meter)
        return f"{read} is entered. {_outlook(self.subject).sentence}".strip()


class EstimateRead(Screen):
    title = "Estimate a read"
    slug = "estimate-a-read"
    permission = "accounts.add_read"
    intro = (
        "From the same period last year, else recent use, else similar accounts. "
        "The bill is marked, and the next real read trues it up."
    )

    on = DayField(label="Date", initial=timezone.localdate)

    def prepare(self) -> None:
        self.initial["on"] = _day_wanted(self.subject)

    def perform(self, **values: Any) -> str:
        reads = estimate_account(account=self.subject, by=self.by, **values)
        judge_holds_again(Account.objects.filter(pk=self.subject.pk), timezone.localdate())
        return " ".join(f"Meter {read.meter}: {read.reading}. {read.note}" for read in reads)


class ReviewRead(Screen):
    title = "Accept or correct"
    slug = "review"
    permission = "accounts.change_read"
    template = "admin/gasbill/review_read.html"
    button = "Save"

    decision = forms.ChoiceField(
        label="The read is", choices=[("correct", "Wrong: correct it"), *Read.Review.choices]
    )
    reading = number_field(label="The right reading, if it is wrong", required=False)
    reason = forms.CharField(max_length=500)

    def prepare(self) -> None:
        read = self.subject
        hold = Hold.objects.filter(read=read, cleared_at=None).first()
        self.intro = hold.reason if hold else "The old value of a corrected read stays on record."
        self.recent = read.meter.reads.filter(date__lte=read.date + DAY * 5).order_by("-date")[:13]
        self.next = hold.account if hold else read

    def perform(self, **values: Any) -> str:
        decision, reading, reason = values["decision"], values["reading"], values["reason"]
        if (decision == "correct") != (reading is not None):
            raise Refused("Give a reading to correct the read, and none to accept it.")
        if reading is None:
            lock_meter(self.subject.meter_id)
            accept_read(read=self.subject, review=decision, by=self.by, reason=reason)
            _judge_again(self.subject.meter)
            return f"{self.subject} is accepted."
        correct_read(read=self.subject, reading=reading, by=self.by, reason=reason)
        _judge_again(self.subject.meter)
        accounts = Account.objects.filter(premise__installations__meter=self.subject.meter_id)
        today, since = timezone.localdate(), self.subject.date
        affected = {sentence_on(account, today=today, since=since) for account in accounts}
        return " ".join([f"{self.subject} is now {reading}.", *sorted(affected)]).strip()
