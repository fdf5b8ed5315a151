"""Bills and the ledger in the admin. Neither can be edited."""

from typing import Any

from django.contrib import admin
from django.http import HttpRequest

from billing.admin.money_screens import CreditBill
from billing.admin.rebill_screens import CancelBills, Rebill
from billing.models import ApiToken, Bill, LedgerEntry
from billing.statements.kept import Copy
from billing.statements.statement import statement_of
from billing.statements.wording import in_words
from billing.wording.formats import dollars, quantity
from billing.wording.language import ENGLISH
from tariffs.common.admin import Admin, ReadOnlyAdmin
from tariffs.common.admin_words import _worded


@admin.register(Bill)
class BillAdmin(ReadOnlyAdmin):
    list_display = [
        "number",
        "billing_month",
        "start",
        "end",
        "used",
        "charges",
        "due_date",
        "in_force",
    ]
    list_filter = ["contract__tariff", "estimated", "in_force"]
    screens = [Rebill, CreditBill, CancelBills]
    search_fields = ["^number"]
    fields = ["account", "contract", "bill_date", "due_date", "late_charge", "journal", "issued_at"]
    change_form_outer_before_template = "admin/gasbill/bill.html"

    def page_context(self, bill: Bill) -> dict[str, Any]:
        customer = bill.account.customer
        address = customer.whole_mailing_address or bill.account.premise.whole_address
        return {
            "words": in_words(statement_of(bill, language=ENGLISH)),
            "copy": Copy(bill, masked=True),
            "goes_to": (bill.account.paperless and customer.email) or f"{customer}, {address}",
        }

    @admin.display(ordering="month")
    def billing_month(self, bill: Bill) -> str:
        return f"{bill.month:%Y-%m}"

    def used(self, bill: Bill) -> str:
        return quantity(bill.usage, bill.unit) + " (estimated)" * bill.estimated

    @admin.display(ordering="total")
    def charges(self, bill: Bill) -> str:
        return dollars(bill.total)


@admin.register(LedgerEntry)
class LedgerEntryAdmin(ReadOnlyAdmin):
    list_display = ["journal", "posted_on", "its_kind", "account", "book", "amount", "bill"]
    list_filter = ["book"]
    list_select_related = ["account", "bill"]
    search_fields = ["=account__number"]
    fields = list_display
    its_kind = _worded("kind")


@admin.register(ApiToken)
class ApiTokenAdmin(Admin):
    """Deleting a token revokes it."""

    list_display = ["user", "created_at"]
    readonly_fields = ["user", "created_at"]

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False
