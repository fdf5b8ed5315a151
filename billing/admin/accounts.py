"""The account page, from which a clerk reaches everything about a customer."""

from typing import Any

from django import forms
from django.contrib import admin, messages
from django.db.models import F, QuerySet
from django.http import HttpRequest
from django.utils import timezone
from django.utils.html import format_html_join

from accounts import search
from accounts.models import Account, Premise
from billing.admin import tax_screens, void_screens
from billing.admin.account_overview import overview
from billing.admin.attribute_screens import SetAttributes, VoidAttribute
from billing.admin.contact_screens import EditContacts
from billing.admin.device_screens import SetReadingDevice
from billing.admin.messages import AddAccountMessage
from billing.admin.meter_screens import AddMeter, EnterRead, EstimateRead
from billing.admin.money_screens import Adjust, Refund, TakePayment, TransferBalance, WriteOff
from billing.admin.move_screens import ChangeRate, MoveIn, MoveOut, StartService
from billing.admin.past_due import PastDue
from billing.admin.plan_screens import AddService, JoinBudgetPlan, LeaveBudgetPlan, StartAutopay
from billing.admin.rebill_screens import CheckBills
from billing.admin.study_screens import CompareRates
from billing.admin.transport_screens import BANK, SUPPLY
from billing.admin.weather import AssumeSummerUse
from billing.ledger.balances import balance_of, with_balance
from billing.runs.outlook import outlook
from billing.runs.run import bill_now, report_of
from billing.statements.activity import ledger_of
from billing.taxes.changing import sentence_on_undated
from billing.wording.formats import dollars
from tariffs.catalog import load_catalog
from tariffs.common.admin import DayField, KeptAdmin, MonthField, Screen, link
from tariffs.common.admin_lists import KeysFirst, RowFilter
from tariffs.common.errors import Refused
from tariffs.rating.period import billing_month


class BillNow(Screen):
    title = "Bill now"
    slug = "bill-now"
    permission = "billing.add_billingrun"
    intro = "Issues a bill for each of this account's unbilled periods, up to the month below."
    atomic = False  # A hold is kept even though it is shown as a refusal.

    month = MonthField(label="Up to billing month")
    bill_date = DayField(initial=timezone.localdate)

    def prepare(self) -> None:
        hold = self.subject.holds.filter(cleared_at=None).first()
        today = timezone.localdate()
        ahead = outlook(self.subject, load_catalog(), today)
        month = billing_month(ahead.closed_to or ahead.wanted_on or today)
        self.intro = f"{self.intro} {ahead.sentence}"
        self.initial["month"] = max(month, hold.month) if hold else month

    def perform(self, **values: Any) -> str:
        result = report_of(bill_now(account=self.subject, by=self.by, **values))
        issued = f"Bills issued: {result['billed']}, for {dollars(result['total'])}."
        if result["holds"]:
            raise Refused(f"{issued} Held: {result['holds'][0]['reason']}")
        issued = " ".join([issued, *(each["reason"] for each in result["not_due"])])
        return f"{issued} The balance is {dollars(balance_of(self.subject))}."


class WholeLedger(Screen):
    title = "Ledger"
    slug = "ledger"
    permission = "accounts.view_account"
    template = "admin/gasbill/ledger.html"

    def prepare(self) -> None:
        _, self.rows = ledger_of(self.subject.pk)

    def perform(self, **values: Any) -> str:
        return ""


class AddNote(Screen):
    title = "Add a note"
    slug = "add-a-note"
    permission = "accounts.add_note"

    text = forms.CharField(label="Note", max_length=2000, widget=forms.Textarea({"rows": 4}))

    def perform(self, **values: Any) -> str:
        self.subject.notes.create(author=self.by, **values)
        return "A note was added."


class ResetLogins(Screen):
    title = "Remove its logins"
    slug = "remove-its-logins"
    permission = "accounts.change_account"
    intro = "For when the wrong person has signed up. The account gets a new sign-up code."

    def perform(self, **values: Any) -> str:
        self.subject.logins.clear()
        Account.objects.filter(pk=self.subject.pk).update(code_version=F("code_version") + 1)
        return "The logins are removed, and the sign-up code is new."


class AccountForm(forms.ModelForm):
    class Meta:
        help_texts = {"customer_since": "When gas service first began, if known."}

    def clean(self) -> None:
        super().clean()
        cycle, utility = self.cleaned_data.get("cycle"), self.cleaned_data.get("utility")
        if cycle and cycle.utility_id != (utility.pk if utility else self.instance.utility_id):
            self.add_error("cycle", "This cycle is another utility's.")

    def clean_due_days(self) -> int | None:
        utility = self.instance.utility if self.instance.pk else self.cleaned_data.get("utility")
        if utility and "due_days" in self.changed_data:
            utility.check_own_days(self.cleaned_data["due_days"])
        return self.cleaned_data["due_days"]


@admin.register(Account)
class AccountAdmin(KeptAdmin):
    form = AccountForm
    list_display = ["number", "customer", "premise", "cycle_code", "billed_to", "balance"]
    list_filter = ["utility", ("cycle", RowFilter)]
    paginator = KeysFirst
    search_fields = search.FIELDS
    ordering = ["number"]
    autocomplete_fields = ["customer", "premise", "logins"]
    fixed_fields = ["number", "utility", "customer", "premise"]
    change_form_outer_before_template = "admin/gasbill/account.html"
    list_screens = [StartService, PastDue]
    show_add_link = False
    screens = [
        ("Bills", [BillNow, AddAccountMessage, CheckBills, CompareRates, AssumeSummerUse]),
        ("Money", [TakePayment, Adjust, Refund, TransferBalance, WriteOff, WholeLedger]),
        ("Plans", [JoinBudgetPlan, LeaveBudgetPlan, StartAutopay, AddService]),
        ("Meters", [EnterRead, EstimateRead, AddMeter]),
        (
            "Service",
            [
                AddNote,
                EditContacts,
                MoveOut,
                MoveIn,
                ChangeRate,
                *tax_screens.ON_ACCOUNT,
                *void_screens.ON_ACCOUNT,
                ResetLogins,
            ],
        ),
        ("Attributes", [SetAttributes, VoidAttribute]),
        ("Transport", [*SUPPLY, SetReadingDevice, *BANK]),
    ]

    def get_queryset(self, request: HttpRequest) -> QuerySet[Account]:
        related = "customer", "premise", "utility", "cycle__utility"
        return with_balance(super().get_queryset(request).select_related(*related))

    def get_search_results(
        self, request: HttpRequest, queryset: QuerySet[Account], search_term: str
    ) -> tuple[QuerySet[Account], bool]:
        return search.search(queryset, search_term), False

    def get_exclude(self, request: HttpRequest, obj: Any = None) -> list[str]:
        return [] if request.user.has_perm("auth.view_user") else ["logins"]

    def save_model(self, request: HttpRequest, obj: Any, form: Any, change: bool) -> None:
        super().save_model(request, obj, form, change)
        if "tax_exempt" in form.changed_data:
            _name_taxed_bills(request, Account.objects.filter(pk=obj.pk))

    @admin.display(description="cycle", ordering="cycle__code")
    def cycle_code(self, account: Account) -> str | None:
        return account.cycle.code if account.cycle else None

    @admin.display(ordering="balance")
    def balance(self, account: Any) -> str:
        return dollars(account.balance)

    def page_context(self, account: Account) -> dict[str, Any]:
        return overview(account)


@admin.register(Premise)
class PremiseAdmin(KeptAdmin):
    list_display = ["address", "city", "zip", "owner", "sales_tax_percent"]
    search_fields = ["address", "city", "zip", "owner"]
    ordering = ["-pk"]
    readonly_fields = ["its_accounts", "its_meters"]
    screens = [AddMeter, MoveIn]

    def save_model(self, request: HttpRequest, obj: Any, form: Any, change: bool) -> None:
        super().save_model(request, obj, form, change)
        if "sales_tax_percent" in form.changed_data:
            _name_taxed_bills(request, obj.accounts.all())

    @admin.display(description="Accounts")
    def its_accounts(self, premise: Premise) -> str:
        return _links(premise.accounts.order_by("pk") if premise.pk else ())

    @admin.display(description="Meters")
    def its_meters(self, premise: Premise) -> str:
        return _links(premise.installations.select_related("meter") if premise.pk else ())


def _name_taxed_bills(request: HttpRequest, accounts: QuerySet[Account]) -> None:
    if sentence := sentence_on_undated(accounts):
        messages.warning(request, sentence)


def _links(rows: Any) -> str:
    return format_html_join("", "<p>{}</p>", ((link(row),) for row in rows)) or "None yet"
