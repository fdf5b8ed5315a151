"""Screens on a transport customer's account."""

from collections.abc import Callable
from datetime import date
from typing import Any, ClassVar

from django import forms
from django.utils import timezone

from accounts.models import SupplyGroup
from accounts.reads import lock_premise
from billing.imports import CheckedGasDayImporter
from billing.models import BankGrant
from billing.runs.supply_news import _news
from billing.transport import banking, contracts, default, nominations, pipelines, supply
from billing.transport.failures import _suppliers_of
from tariffs.catalog import load_catalog
from tariffs.common.admin import DayField, Screen, money_input, number_field
from tariffs.common.errors import Refused
from tariffs.common.importing.options import Options
from tariffs.common.importing.problems import BadRows
from tariffs.rating.transport import Transport


def rules_of(account: Any) -> Transport | None:
    """Those of the account's latest contract."""
    if not hasattr(account, "_transport"):
        account._transport = None
        if contract := account.contracts.order_by("start").last():
            tariff = load_catalog().by_id[contract.tariff_id].rules
            today = timezone.localdate()
            day = today if contract.start <= today < (contract.end or date.max) else contract.start
            account._transport = (
                tariff.nearest_version(day).transport
                or tariff.nearest_version(contract.start).transport
            )
    return account._transport


class _OnShipper(Screen):
    """Calls `call` with the account, the form's values, and whichever of `extras` it takes."""

    call: ClassVar[Callable[..., Any]]
    extras: ClassVar[tuple[str, ...]] = ("by",)

    @classmethod
    def applies_to(cls, subject: Any) -> bool:
        return rules_of(subject) is not None

    def pipeline_names(self) -> list[str]:
        rules = rules_of(self.subject)
        return [name for share in rules.pipelines.shares for name in share.names] if rules else []

    def perform(self, **values: Any) -> str:
        account, today = self.subject, timezone.localdate()
        known, former = {"by": self.by, "today": today}, _suppliers_of([account])
        lock_premise(account.premise_id)
        made = type(self).call(account=account, **values, **{n: known[n] for n in self.extras})
        since = made if isinstance(made, date) else values.get("on", today)
        if isinstance(made, BankGrant):
            since = made.year
        news = _news([account], since, today, former)
        return f"Done: {self.title.lower()}. {news}".strip()


def _from(label: str = "From", **options: Any) -> DayField:
    return DayField(label=label, initial=timezone.localdate, **options)


class SwitchSupplier(_OnShipper):
    title = "Switch to a supplier"
    slug = "switch-to-a-supplier"
    permission = "billing.add_supplychange"
    intro = "The bank goes with the customer. A switch beyond the year's free ones is charged for."
    call, extras = supply.switch_supplier, ("by", "today")

    group = forms.ModelChoiceField(
        SupplyGroup.objects.filter(supplier__agent_of=None).select_related("supplier")
    )
    on = _from(help_text="Leaving the utility's supply starts with a billing cycle.")


class BecomeOwnAgent(_OnShipper):
    title = "Become its own agent"
    slug = "become-its-own-agent"
    permission = "billing.add_supplychange"
    intro = "For Basic customers only."
    call, extras = supply.become_own_agent, ("by", "today")

    on = _from()

    def prepare(self) -> None:
        choices = [(name, name) for name in self.pipeline_names()]
        self.fields["pipeline"] = forms.ChoiceField(label="An approved bidder on", choices=choices)


class ReturnToUtility(_OnShipper):
    title = "Ask for utility supply"
    slug = "ask-for-utility-supply"
    permission = "billing.add_supplychange"
    intro = "It takes effect once a supervisor approves it, under Supply changes."
    call = supply.ask_for_utility_supply

    noticed_on = _from("Notice given on")
    on = _from(help_text="The start of a billing cycle, after the supplier's contract expires.")


class EndAgreement(_OnShipper):
    title = "Record that its agreement ended"
    slug = "record-that-its-agreement-ended"
    permission = "billing.add_supplychange"
    intro = (
        "Gas used beyond deliveries is billed at our price. From the next cycle its bills wait "
        "for a new supplier, or for a supervisor to approve its return."
    )
    call = default.end_agreement

    on = _from("First day without one")


class ElectBasic(_OnShipper):
    title = "Elect Basic delivery"
    slug = "elect-basic-delivery"
    permission = "billing.add_supplychange"
    call, extras = supply.elect_basic, ()

    on = _from(help_text="The first of a month. The meters need a read that day.")
    new_device = forms.BooleanField(
        label="Provide automatic meter reading, and charge for it", required=False
    )


class ReserveBackup(_OnShipper):
    title = "Reserve back-up supply"
    slug = "reserve-back-up-supply"
    permission = "billing.add_servicecharge"
    call, extras = supply.reserve_backup, ()

    on = _from()
    daily_therms = number_field(label="Therms a day")
    meter_usage = number_field(
        label="Therms a year at the largest meter, if there are several", required=False
    )


class ExemptFromPipelineRule(_OnShipper):
    title = "Exempt from the pipeline rule"
    slug = "exempt-from-the-pipeline-rule"
    permission = "billing.add_pipelineexemption"
    call, extras = pipelines.exempt, ()

    on = _from("Asked in writing on")


class Nominate(_OnShipper):
    title = "Nominate"
    slug = "nominate"
    permission = "billing.add_nomination"

    day = _from("Gas day")
    therms = number_field(label="Therms to deliver")
    injected = number_field(label="To inject", initial=0)
    withdrawn = number_field(label="To withdraw", initial=0)

    def prepare(self) -> None:
        for n, name in enumerate(self.pipeline_names()):
            self.fields[f"pipeline_{n}"] = number_field(label=f"Of that, on {name}", required=False)
        self.order_fields(["day", "therms", *(name for name in self.fields if "pipeline" in name)])

    def perform(self, **values: Any) -> str:
        split = {name: values.pop(f"pipeline_{n}") for n, name in enumerate(self.pipeline_names())}
        made = self.next = nominations.nominate(
            account=self.subject,
            pipelines={name: therms for name, therms in split.items() if therms},
            today=timezone.localdate(),
            by=self.by,
            **values,
        )
        return f"{made} is {made.state}. {made.note}"


class EnterGasDay(_OnShipper):
    title = "Enter a gas day"
    slug = "enter-a-gas-day"
    permission = "accounts.add_gasday"
    intro = "What is left blank comes from the day's confirmed nomination, if there is one."

    date = _from("Gas day")
    used = number_field()
    delivered = number_field()
    nominated = number_field(required=False)
    injected = number_field(required=False)
    withdrawn = number_field(required=False)
    replace = forms.BooleanField(label="Correct the day if it is stored", required=False)

    def perform(self, **values: Any) -> str:
        job = CheckedGasDayImporter(Options(replace=values.pop("replace")), by=self.by)
        try:
            job.run_rows([{"account": self.subject.number} | values], "the account's page")
        except BadRows as bad:
            raise Refused("\n".join(problem.cause for problem in bad.problems)) from None
        return " ".join([f"Gas day {values['date']} is stored.", *job.warnings])


class GrantBank(_OnShipper):
    title = "Grant a bank"
    slug = "grant-a-bank"
    permission = "billing.add_bankgrant"
    intro = "For one customer. Bank grants has the screen that shares the storage among all."
    call = banking.grant_one

    on = _from()
    therms = number_field()
    in_store = number_field(label="Therms already in store that morning", initial=0)
    basis = forms.CharField(max_length=500)


class BuyIncremental(_OnShipper):
    title = "Buy incremental volumes"
    slug = "buy-incremental-volumes"
    permission = "billing.add_bankingelection"
    intro = "In the Election Period, for the bank's next year."
    call = banking.buy_incremental

    on = _from("Date")
    therms = number_field()
    by_supplier = forms.BooleanField(label="Its supplier pays", required=False)


class AllowException(_OnShipper):
    title = "Raise the daily bank limit"
    slug = "raise-the-daily-bank-limit"
    permission = "billing.add_bankexception"
    call = banking.allow_exception

    first_day = _from("First day")
    last_day = _from("Last day")
    daily_therms = number_field(label="Therms a day")
    reason = forms.CharField(max_length=500)


class OptOut(_OnShipper):
    title = "Opt out of banking"
    slug = "opt-out-of-banking"
    permission = "billing.add_bankingelection"
    intro = "In the Election Period, from the start of the bank's next year."
    call = banking.opt_out

    on = _from("Date")
    agreement = forms.CharField(label="The signed agreement", max_length=500)


class AskToReturnToBanking(_OnShipper):
    title = "Ask to bank again"
    slug = "ask-to-bank-again"
    permission = "billing.change_bankingelection"
    intro = "The customer is sent the estimate. Record its decision under Banking elections."
    call = banking.ask_to_return

    on = _from("Date")
    capacity = forms.CharField(label="The capacity that was found", max_length=500)
    cost_estimate = money_input()


class _CorrectFirstTerms(_OnShipper):
    title = "Correct how its supply began"
    slug = "correct-how-its-supply-began"
    permission = "billing.change_supplychange"
    intro = "For service that was entered wrongly from its first day. This is no switch."
    call = contracts.correct_first_terms

    group = forms.ModelChoiceField(
        SupplyGroup.objects.select_related("supplier"), required=False, empty_label="The utility"
    )
    banking = forms.BooleanField(required=False)
    reason = forms.CharField(max_length=500, help_text="It is kept, with the old values.")

    def prepare(self) -> None:
        contract = self.subject.contracts.order_by("start").last()
        if terms := contract and contract.terms.first():
            self.initial.update(group=terms.group_id, banking=terms.banking)


SUPPLY = [
    *(Nominate, EnterGasDay, SwitchSupplier, BecomeOwnAgent, ReturnToUtility, EndAgreement),
    *(ElectBasic, ReserveBackup, ExemptFromPipelineRule, _CorrectFirstTerms),
]
BANK = [GrantBank, BuyIncremental, AllowException, OptOut, AskToReturnToBanking]
