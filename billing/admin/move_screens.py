"""Screens for moves and changes of rate."""

from datetime import date
from typing import Any

from django import forms
from django.utils import timezone
from django.utils.html import escape

from accounts import events
from accounts.attributes import Timeline, fitting, load_timelines, needed, read_attributes
from accounts.models import Account, Contract, ContractTerms, Customer, Cycle, Premise
from billing.admin.meter_screens import NewMeterFields
from tariffs.admin.attribute_fields import attribute_fields, entered, field_name
from tariffs.catalog import load_catalog
from tariffs.common.admin import DayField, Screen, number_field
from tariffs.common.choices import tariff_field
from tariffs.common.errors import Refused, listed
from tariffs.rating.period import DAY

_CONTRACT = ("term_months", "renews", "annual_usage", "waiver_reason")
_TERMS = (
    *("use", "demand", "minimum_bill", "cost_recovery"),
    *("delivery", "supply", "group", "banking", "automatic_reading", "reading_device"),
)


class _WithReadings(Screen):
    permission = "accounts.change_contract"

    on = DayField(label="Date", initial=timezone.localdate)

    @property
    def premise(self) -> Premise:
        return getattr(self.subject, "premise", self.subject)

    def prepare(self) -> None:
        self.meters = (
            {f"reading_{m.pk}": m for m in events.meters_to_read(self.premise)}
            if self.subject
            else {}
        )
        for name, meter in self.meters.items():
            self.fields[name] = number_field(
                label=f"Reading of meter {meter}",
                required=False,
                help_text="Leave blank only if a real read is stored for that date.",
            )
        self.order_fields(["on", *self.meters])

    def readings(self) -> events.Readings:
        given = {meter.number: self.cleaned_data[name] for name, meter in self.meters.items()}
        return {number: reading for number, reading in given.items() if reading is not None}


class _WithContract(_WithReadings):
    template = "admin/gasbill/new_contract.html"

    tariff = tariff_field()

    def prepare(self) -> None:
        super().prepare()
        self.catalog = load_catalog()
        tariffs = {id_: each.rules for id_, each in self.catalog.by_id.items()}
        self.attribute_fields = attribute_fields(tariffs)
        self.fields |= self.attribute_fields
        self.fields |= forms.fields_for_model(Contract, _CONTRACT)
        self.fields |= forms.fields_for_model(ContractTerms, _TERMS)
        if last := self.subject and self.premise.contracts.order_by("start").last():
            self.initial["tariff"] = last.tariff_id
            if tariffs[last.tariff_id].attributes:
                timeline = load_timelines([last.account_id], self.catalog)[last.account_id][-1]
                today = min(max(timezone.localdate(), timeline.start), timeline.end - DAY)
                self.offer(timeline, today)

    def offer(self, last: Timeline, day: date) -> None:
        """Fills in attributes from the last contract at the premise."""

    def attributes(self) -> dict[str, str]:
        rules = self.catalog.by_id[self.cleaned_data["tariff"].pk].rules
        return read_attributes(rules, entered(rules, self.cleaned_data))

    def with_gaps(self, account: Account, done: str) -> str:
        if not self.cleaned_data["tariff"].attributes:
            return done
        timeline = load_timelines([account.pk], self.catalog)[account.pk][-1]
        have = timeline.on(timeline.start)
        lacking = listed(n for n in needed(timeline.tariff, timeline.start) if n not in have)
        return f"{done} Not set: {lacking}. Bills that need it are held." if lacking else done

    def service(self) -> dict[str, Any]:
        values = self.cleaned_data
        agreed = {name: values[name] for name in _CONTRACT}
        return {
            "contract": Contract(tariff=values["tariff"], start=values["on"], **agreed),
            "terms": ContractTerms(
                **{name: values[name] for name in _TERMS}, attributes=self.attributes()
            ),
            "readings": self.readings(),
            "by": self.by,
        }


class MoveOut(_WithReadings):
    title = "Move out"
    slug = "move-out"
    intro = (
        "Ends service at this read. Bill now, or the next run, issues the final bill. On the day "
        "that service began, it needs no read and there is no bill."
    )

    forwarding_address = forms.CharField(max_length=500, required=False)

    def perform(self, **values: Any) -> str:
        return events.move_out(
            account=self.subject,
            on=values["on"],
            readings=self.readings(),
            forwarding_address=values["forwarding_address"],
            by=self.by,
        )


class MoveIn(_WithContract):
    title = "Move in"
    slug = "move-in"
    permission = "accounts.add_account"
    intro = "Starts service at this premise. A customer who is still there moves out at this read."

    number = forms.CharField(
        label="Account number",
        max_length=40,
        help_text="A new number, or that of a customer who is coming back to this premise.",
    )
    name = forms.CharField(label="Customer's name", max_length=500, required=False)
    email = forms.EmailField(required=False)

    def prepare(self) -> None:
        super().prepare()
        self.order_fields(["number", "name", "email"])

    def offer(self, last: Timeline, day: date) -> None:
        """A flag, such as for assistance, is taken to be about the customer and not the premise."""
        for name, value in fitting(last.tariff, last.on(day)).items():
            if last.tariff.attributes[name] != "flag":
                ahead = (e for e in last.entries() if e.name == name and e.day > day)
                said = [f" It was to become {each.value} on {each.day}." for each in ahead]
                field = self.fields[field_name(name)]
                field.initial = value
                field.help_text = escape(f"As for the last tenant. Check it.{''.join(said)}")

    def perform(self, **values: Any) -> str:
        account = Account.objects.filter(number=values["number"]).first()
        if account is None:
            if not values["name"]:
                raise Refused("A new account needs the customer's name.")
            last = self.premise.accounts.filter(utility=values["tariff"].utility).last()
            customer = Customer(name=values["name"], email=values["email"])
            account = Account(number=values["number"], customer=customer, premise=self.premise)
            account.cycle = last.cycle if last else None
        elif account.premise != self.premise or values["name"] not in ("", account.customer.name):
            raise Refused(f"Account {account} is {account.customer}'s, at {account.premise}.")
        events.move_in(account=account, **self.service())
        self.next = account
        return self.with_gaps(account, f"Account {account} moved in on {values['on']}.")


class ChangeRate(_WithContract):
    title = "Change rate"
    slug = "change-rate"
    intro = "The old rate gets a bill up to this read, and the new contract starts from it."

    def offer(self, last: Timeline, day: date) -> None:
        for name, value in fitting(last.tariff, last.on(day)).items():
            self.fields[field_name(name)].initial = value

    def attributes(self) -> dict[str, str]:
        """One that is left as it was offered goes on as it stands on the day of the change."""
        given = super().attributes()
        return {n: v for n, v in given.items() if self.fields[field_name(n)].initial != v}

    def perform(self, **values: Any) -> str:
        events.change_rate(account=self.subject, **self.service())
        done = f"Account {self.subject} is on {values['tariff']} from {values['on']}."
        return self.with_gaps(self.subject, done)


class StartService(_WithContract, NewMeterFields):
    title = "Start service"
    slug = "start-service"
    permission = "accounts.add_account"
    intro = "For a new address and meter. At an address that has had service, use Move in."

    account = forms.CharField(label="Account number", max_length=40)
    name = forms.CharField(label="Customer's name", max_length=500)
    email = forms.EmailField(required=False)
    address = forms.CharField(label="Service address", max_length=500)
    sales_tax_percent = number_field(initial=0, max_value=100)
    cycle = forms.ModelChoiceField(Cycle.objects.select_related("utility"), required=False)

    def prepare(self) -> None:
        super().prepare()
        first = [
            "account",
            "name",
            "email",
            "address",
            "sales_tax_percent",
            "cycle",
            "on",
            "tariff",
        ]
        self.order_fields(
            [*first, *self.attribute_fields, "use", "number", "start_reading", "size"]
        )

    def perform(self, **values: Any) -> str:
        if values["cycle"] and values["cycle"].utility_id != values["tariff"].utility_id:
            raise Refused("The cycle and the tariff are of different utilities.")
        premise = Premise.objects.create(
            address=values["address"], sales_tax_percent=values["sales_tax_percent"]
        )
        events.add_meter(premise=premise, on=values["on"], new=self.new_meter(), by=self.by)
        customer = Customer(name=values["name"], email=values["email"])
        account = Account(
            number=values["account"], customer=customer, premise=premise, cycle=values["cycle"]
        )
        events.move_in(account=account, **self.service())
        self.next = account
        return self.with_gaps(account, f"Account {account} is in service from {values['on']}.")
