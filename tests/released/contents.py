"""Reads what an upgrade must leave as it was. It runs on the release as well as on this code."""

import io
import json

from django.core.management import call_command

from billing.models import BankEntry, Bill, BudgetPlan, ClosedMonth, LedgerEntry, Mandate, Posting

_COLUMNS = {
    Bill: "number total previous_balance deferred due_date in_force replaces__number",
    Posting: "account__number kind date amount tax bill__number reference author",
    LedgerEntry: "journal account__number kind posted_on book amount",
    BankEntry: "account__number date kind therms",
    BudgetPlan: "account__number amount started_on ended_on",
    Mandate: "account__number routing_number masked_number ended_on",
    ClosedMonth: "month entries receivable",
}


def contents():
    """The bills and balances as they are exported, and the rows behind them."""
    found = {
        "bills": _exported("export_bills"),
        "balances": {row["account"]: row["balance"] for row in _exported("export_balances")},
    }
    for model, columns in _COLUMNS.items():
        rows = model.objects.order_by("pk").values_list(*columns.split())
        found[model.__name__] = [" | ".join(map(str, row)) for row in rows]
    return found


def _exported(command):
    call_command(command, "--format", "json", stdout=(out := io.StringIO()))
    return json.loads(out.getvalue())
