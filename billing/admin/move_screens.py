"""Screens for moves and changes of rate."""

from datetime import date
from operator import attrgetter
from typing import Any

from django import forms
from django.utils import timezone
from django.utils.html import escape

from accounts import events
from accounts.attributes import Timeline, fitting, load_timelines, needed, read_attributes
from accounts.contacts import read_detail
from accounts.models import Account, Contract, ContractTerms, Customer, Cycle, Installation, Premise
from billing.admin.house_form import _needs, _next_number, _usual_use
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
_WITH_DEFAULTS = (
    *("sales_tax_percent", "multiplier", "pressure_psig", "index_unit"),
    *("term_months", "delivery", "supply"),
)


class _Detail(forms.CharField):
    """An optional phone, state or ZIP code."""

    def __init__(self, name: str, longest: int = 100, **options: Any) -> None:
        super().__init__(required=False, max_length=longest, **options)
        self._name = name

    def to_python(self, value: Any) -> str:
        try:
            return read_detail(self._name, super().to_python(value) or "")
        except Refused as fault:
            raise forms.ValidationError(f"{fault}.") from None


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
    phone = _Detail("phone")
    email = forms.EmailField(required=False)

    def prepare(self) -> None:
        super().prepare()
        self.order_fields(["number", "name", "phone", "email"])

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
            customer = Customer(name=values["name"], email=values["email"], phone=values["phone"])
            account = Account(number=values["number"], customer=customer, premise=self.premise)
            account.cycle = last.cycle if last else None
        elif account.premise != self.premise or values["name"] not in ("", account.customer.name):
            raise Refused(f"Account {account} is {account.customer}'s, at {account.premise}.")
        elif values["phone"]:
            Customer.objects.filter(pk=account.customer_id).update(phone=values["phone"])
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

    template = "admin/gasbill/start_service.html"

    account = forms.CharField(
        label="Account number", max_length=40, required=False, help_text="Blank: the next number."
    )
    phone, city, state = _Detail("phone"), _Detail("city"), _Detail("state", 40)
    zip = _Detail("zip", 20, label="ZIP")
    name = forms.CharField(label="Customer's name", max_length=500)
    email = forms.EmailField(required=False)
    address = forms.CharField(label="Service address", max_length=500)
    sales_tax_percent = number_field(initial=0, max_value=100)
    cycle = forms.ModelChoiceField(Cycle.objects.select_related("utility"), required=False)

    def prepare(self) -> None:
        super().prepare()
        self._asked = ["name", "address", "city", "state", "zip", "phone", "tariff"]
        self._asked += [*self.attribute_fields, "number", "start_reading", "on"]
        self.fields["tariff"].label = "Rate"
        self._follow_the_utility()
        for name in (*_WITH_DEFAULTS, "use"):
            self.fields[name].required = False
        self.fields["use"].help_text = "Blank: a home, or the first use that the rate allows."
        for id_, tariff in self.catalog.by_id.items():
            for name in _needs(tariff.rules):
                attrs = self.fields[name].widget.attrs
                attrs["data-needed-by"] = f"{attrs.get('data-needed-by', '')} {id_}".strip()
        self.order_fields([*self._asked, "account", "email", "cycle", "sales_tax_percent"])

    def _follow_the_utility(self) -> None:
        """What would bill wrongly if it were passed over is asked wherever the utility uses it."""
        if Cycle.objects.exists():
            self._asked.append("cycle")
            if Cycle.objects.values("utility").distinct().count() == 1:
                self.fields["cycle"].label_from_instance = attrgetter("code")  # type: ignore[attr-defined]
            if len(cycles := Cycle.objects.all()[:2]) == 1:
                self.initial["cycle"] = cycles[0].pk
        percents = Premise.objects.order_by("-pk").values_list("sales_tax_percent", flat=True)
        if any(latest := set(percents[:200])):
            self._asked.append("sales_tax_percent")
            if len(latest) == 1:
                self.initial["sales_tax_percent"] = latest.pop()
        units = Installation.objects.order_by("-pk").values_list("meter__index_unit", flat=True)
        if (used := set(units[:200])) - {"ccf"}:
            self._asked.append("index_unit")
            if len(used) == 1:
                self.initial["index_unit"] = used.pop()

    def asked(self) -> list[Any]:
        return [field for field in self if field.name in self._asked]

    def more(self) -> list[Any]:
        return [field for field in self if field.name not in self._asked]

    def has_errors_in_more(self) -> bool:
        return bool(self.non_field_errors() or set(self.errors) - set(self._asked))

    def clean(self) -> None:
        values = self.cleaned_data
        if "term_months" not in self.data:  # A short form has no boxes to tick.
            values |= {"renews": True, "banking": True}
        for name in _WITH_DEFAULTS:
            if values.get(name, 0) in (None, ""):
                values[name] = self[name].initial
        if values.get("tariff") and values.get("use") == "":
            values["use"] = _usual_use(self.catalog.by_id[values["tariff"].pk].rules)

    def perform(self, **values: Any) -> str:
        if values["cycle"] and values["cycle"].utility_id != values["tariff"].utility_id:
            raise Refused("The cycle and the rate are of different utilities.")
        premise = Premise.objects.create(
            **{n: values[n] for n in ("address", "city", "state", "zip", "sales_tax_percent")}
        )
        events.add_meter(premise=premise, on=values["on"], new=self.new_meter(), by=self.by)
        customer = Customer(name=values["name"], email=values["email"], phone=values["phone"])
        account = Account(
            number=values["account"] or _next_number(),
            customer=customer,
            premise=premise,
            cycle=values["cycle"],
        )
        events.move_in(account=account, **self.service())
        self.next = account
        return self.with_gaps(account, f"Account {account} is in service from {values['on']}.")
