"""What the account page shows above its form."""

from datetime import date
from typing import Any

from django.contrib.admin.models import LogEntry
from django.db.models.expressions import RawSQL
from django.utils import timezone

from accounts.models import Account, Read
from billing.admin.attribute_table import attributes_table
from billing.admin.taxes import taxes_at
from billing.ledger.balances import budget_difference
from billing.payments.approvals import waiting
from billing.receivables.history import History, Movement, load_histories
from billing.receivables.standing import standing_from
from billing.runs.outlook import outlook
from billing.statements.activity import ledger_of
from billing.statements.change_wording import why_it_changed
from billing.statements.daily import daily_chart
from billing.statements.message_entry import still_to_go
from billing.statements.proof import sign_up_code
from billing.statements.statement import usage_chart
from tariffs.catalog import load_catalog

_LEDGER_ROWS = 15
_ENTRIES_ABOUT_ACCOUNT = """
SELECT entry.id FROM accounts_account a, LATERAL (
    VALUES ('account', a.id), ('customer', a.customer_id), ('premise', a.premise_id)
    UNION ALL SELECT 'contract', id FROM accounts_contract WHERE account_id = a.id
    UNION ALL SELECT 'bill', id FROM billing_bill WHERE account_id = a.id
    UNION ALL SELECT 'posting', id FROM billing_posting WHERE account_id = a.id
    UNION ALL SELECT 'installation', id FROM accounts_installation WHERE premise_id = a.premise_id
    UNION ALL SELECT 'read', r.id FROM accounts_installation i JOIN accounts_read r USING (meter_id)
              WHERE i.premise_id = a.premise_id
) related (model, id)
JOIN django_admin_log entry ON entry.object_id = related.id::text
JOIN django_content_type t ON t.id = entry.content_type_id AND t.model = related.model
WHERE a.id = %s
"""


def overview(account: Account) -> dict[str, Any]:
    installations = account.premise.installations.select_related("meter").order_by("-start")
    reads = Read.objects.filter(meter__in=[each.meter_id for each in installations])
    money = load_histories([account.pk])[account.pk]
    standing = standing_from(money, timezone.localdate())
    brought_forward, ledger = ledger_of(account.pk, _LEDGER_ROWS)
    bills = list(account.bills.defer("record").order_by("-sequence")[:14])
    services = account.service_charges.exclude(end__lte=account.billed_to or date.min)
    history = LogEntry.objects.filter(pk__in=RawSQL(_ENTRIES_ABOUT_ACCOUNT, [account.pk]))
    in_force = account.bills.filter(in_force=True)
    latest = in_force.order_by("start").last() if bills else None
    contracts = list(account.contracts.select_related("tariff__utility").order_by("-start"))
    has_mandate = None in money.terms.mandates_ended
    plan = account.budget_plans.filter(ended_on=None).first()
    catalog = load_catalog()
    ahead = outlook(account, catalog, timezone.localdate())
    hold = account.holds.filter(cleared_at=None).first()
    reads = reads.select_related("meter").order_by("-date", "pk")
    latest_reads = list(reads[:8])
    if ahead.read_on - {read.date for read in latest_reads}:
        latest_reads += reads.filter(date__in=ahead.read_on - {r.date for r in latest_reads})
    return {
        "ahead": ahead,
        "changes": latest and why_it_changed(latest, in_force, catalog),
        "chart": usage_chart(account.pk, date.max),
        "daily_chart": daily_chart(account, timezone.localdate()),
        "code": sign_up_code(account),
        "statement_messages": still_to_go(account),
        "notes": list(account.notes.order_by("-pk")[:10]),
        "history": history.select_related("user")[:10],
        "hold": hold,
        "warnings": account.warnings.filter(seen_by="").order_by("-date")[:5],
        "contracts": contracts,
        "attributes": attributes_table(account.pk, catalog),
        "taxes": taxes_at(account, timezone.localdate()),
        "installations": installations,
        "reads": latest_reads,
        "bills": [(bill, standing.unpaid(bill.pk)) for bill in bills],
        "standing": standing,
        "ledger": ledger,
        "brought_forward": brought_forward,
        "has_earlier_rows": len(ledger) == _LEDGER_ROWS,
        "waiting": waiting().filter(account=account),
        "plan": plan,
        "awaits_final": plan and all(contract.end for contract in contracts),
        "difference": plan and budget_difference(account),
        "mandate": account.mandates.filter(ended_on=None).first() if has_mandate else None,
        "last_payment": _last_payment(money),
        "services": services.exclude(monthly=False, start__lt=account.billed_to or date.min),
    }


def _last_payment(money: History) -> dict[str, Any]:
    """The latest that still stands, and any later one that the bank sent back."""
    undone = {each.reverses_id: each for each in money.movements}
    paid = [each for each in money.movements if each.kind == "payment" or each.payment_id]
    paid = sorted((each for each in paid if each.amount < 0), key=lambda each: each.date)
    returned: Movement | None = None
    for each in reversed(paid):
        if not (undoing := undone.get(each.journal)):
            return {"made": each, "amount": -each.amount, "returned": returned}
        if undoing.kind == "return" and undoing.journal not in undone:
            returned = returned or undoing
    return {"returned": returned}
