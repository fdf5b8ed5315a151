"""Voids the open items, budget plans and mandates that came from an earlier system."""

from django.db.models import Q, QuerySet

from billing.ledger.locks import lock_accounts
from billing.models import Bill, BudgetPlan, Mandate, Posting
from billing.receivables.books import changing
from billing.receivables.open_items import void_items
from billing.receivables.opening import post_budget_differences
from billing.undo.replaced import keep_on_record
from billing.undo.voiding import CANCEL, Voided, Voiding, refuse_if_billed
from tariffs.common.errors import Refused, listed
from tariffs.models import ImportRecord
from tariffs.rating.numbers import ZERO


def void_imported_items(record: ImportRecord, how: Voiding) -> Voided:
    """Statements that carried them stay as they are, and the next one shows the change."""
    items = Posting.objects.filter(source_import=record, kind=Posting.Kind.OPEN_ITEM)
    removed = void_items(items, import_id=record.pk, reason=how.reason, by=how.by)
    later = Posting.objects.filter(
        account__in=items.values("account"),
        kind__in=[Posting.Kind.PAYMENT, Posting.Kind.TRANSFER_OUT, Posting.Kind.REFUND],
        reversal=None,
    )
    numbers = later.order_by("account__number").values_list("account__number", flat=True)
    staying = listed(numbers.distinct())
    note = f"The payments, transfers and refunds of {staying} stay, so check those balances."
    return Voided(note if staying else "", removed, kept=max(record.created - removed, 0))


def of_voided_items() -> QuerySet[Posting]:
    """The postings of voided imports of open items, and their reversals, which come to nothing."""
    voided = ImportRecord.objects.filter(kind="open_items").exclude(voided_at=None)
    return Posting.objects.filter(
        Q(source_import__in=voided) | Q(reverses__source_import__in=voided)
    )


def void_imported_plans(record: ImportRecord, how: Voiding) -> Voided:
    return Voided("", _void_plans(BudgetPlan.objects.filter(source_import=record), record, how))


def void_plan(*, plan: BudgetPlan, how: Voiding) -> Voided:
    """Unlike leaving the plan, this takes its difference away unsettled."""
    if plan.source_import is None:
        raise Refused("Only an imported plan can be voided. Leave it, on the account's page.")
    _void_plans(BudgetPlan.objects.filter(pk=plan.pk), plan.source_import, how)
    return Voided(f"The budget plan of account {plan.account} is void, with its difference.")


def _void_plans(plans: QuerySet[BudgetPlan], record: ImportRecord, how: Voiding) -> int:
    with changing(plans.values_list("account", flat=True)) as books:
        found = list(plans.select_related("account").order_by("pk"))
        bills = Bill.objects.filter(
            account__in=plans.values("account"), record__budget__plan__in=[p.pk for p in found]
        )
        refuse_if_billed(bills, "an imported budget plan", CANCEL)
        if left := [p.account for p in found if p.ended_on and p.brought_difference]:
            raise Refused(
                f"Account {listed(left)} has left its plan, which settled the difference. Reverse "
                "that settlement first."
            )
        post_budget_differences(
            books, [(p.account_id, p.started_on, -(p.brought_difference or ZERO)) for p in found]
        )
        gone = [
            how.correction(
                record.kind,
                f"account {p.account}",
                p.started_on,
                f"{p.brought_amount} a month, {p.brought_bills} bills this year, and a "
                f"difference of {p.brought_difference}",
            )
            for p in found
        ]
        keep_on_record(record, gone)
        plans.delete()
    return len(found)


def void_imported_mandates(record: ImportRecord, how: Voiding) -> Voided:
    mandates = Mandate.objects.filter(source_import=record)
    lock_accounts(mandates.values_list("account", flat=True))
    gone = [
        how.correction(record.kind, f"account {m.account}", m.signed_on, f"from {m.masked_number}")
        for m in mandates.select_related("account")
    ]
    keep_on_record(record, gone)
    removed, _ = mandates.filter(debits=None).delete()
    because = f"Its import was voided: {how.reason}"
    mandates.filter(ended_on=None).update(ended_on=how.today, ended_because=because)
    used = [mandate.account for mandate in mandates.select_related("account")]
    note = f"Autopay has debited {listed(used)}. Those mandates are ended, and the debits stand."
    return Voided(note if used else "", removed, kept=len(used))
