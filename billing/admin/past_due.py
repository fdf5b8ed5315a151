"""The past-due list, for a clerk's round of calls."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from decimal import Decimal
from functools import cached_property
from typing import Any

from django import forms
from django.core.paginator import Paginator
from django.utils import timezone

from accounts.models import Account
from billing.receivables.past_due import _past_due, _PastDue
from tariffs.common.admin import Screen, download_csv, money_input
from tariffs.common.database import among
from tariffs.common.importing.table import batched

_ORDERS: dict[str, Callable[[_PastDue], Any]] = {
    "oldest": lambda row: (-row.days, -row.overdue),
    "newest": lambda row: (row.days, -row.overdue),
    "largest": lambda row: (-row.overdue, -row.days),
    "smallest": lambda row: (row.overdue, -row.days),
}
_HEADINGS = (
    *("account", "name", "service_address", "mailing_address", "phone", "mobile_phone"),
    *("work_phone", "other_phone", "contact", "contact_phone", "language"),
    *("past_due", "oldest_due", "days_past_due", "balance"),
)


class PastDue(Screen):
    title = "Past due"
    slug = "past-due"
    permission = "accounts.view_account"
    template = "admin/gasbill/past_due.html"
    atomic = False

    days = forms.IntegerField(label="Days past due, at least", min_value=0, required=False)
    amount = money_input(label="Amount past due, at least", required=False)
    sort = forms.ChoiceField(
        label="First the", choices=[(name, name) for name in _ORDERS], required=False
    )
    page = forms.IntegerField(required=False, widget=forms.HiddenInput)

    @cached_property
    def asked(self) -> dict[str, Any]:
        """The list's address holds its filters, so that it can be reloaded and bookmarked."""
        values = {}
        for name, field in self.fields.items():
            with suppress(forms.ValidationError):
                values[name] = field.clean(self[name].value())
        return values

    @property
    def unreadable(self) -> list[Any]:
        return [field.label for field in self.visible_fields() if field.name not in self.asked]

    @cached_property
    def rows(self) -> list[_PastDue]:
        days, amount = self.asked.get("days") or 0, self.asked.get("amount") or 0
        rows = _past_due(timezone.localdate())
        wanted = (row for row in rows if row.days >= days and row.overdue >= amount)
        return sorted(wanted, key=_ORDERS[self.asked.get("sort") or "oldest"])

    @property
    def total(self) -> Decimal:
        return sum((row.overdue for row in self.rows), Decimal("0.00"))

    @cached_property
    def shown(self) -> Any:
        page = Paginator(self.rows, 100).get_page(self.asked.get("page"))
        page.object_list = list(_with_accounts(page.object_list))  # type: ignore[arg-type]
        return page

    def perform(self, **values: Any) -> str:
        self.response = download_csv(_as_csv(self.rows), f"past-due-{timezone.localdate()}.csv")
        return ""


def _with_accounts(rows: Sequence[_PastDue]) -> Iterator[tuple[_PastDue, Account]]:
    accounts = Account.objects.select_related("customer", "premise")
    for batch in batched(rows, 2000):
        found = {a.pk: a for a in accounts.filter(pk__in=among(r.account_id for r in batch))}
        yield from ((row, found[row.account_id]) for row in batch)


def _as_csv(rows: Sequence[_PastDue]) -> Iterator[Sequence[object]]:
    yield _HEADINGS
    for row, account in _with_accounts(rows):
        who = account.customer
        yield (
            *(account.number, who.name, account.premise.whole_address, who.whole_mailing_address),
            *(who.phone, who.mobile_phone, who.work_phone, who.other_phone),
            *(who.contact, who.contact_phone, who.get_language_display()),
            *(row.overdue, row.oldest_due, row.days, row.balance),
        )
