"""Voids gas days, and brings the gas bank's ledger into line."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from operator import attrgetter

from django.db import transaction
from django.db.models import Exists, OuterRef, Q, QuerySet

from accounts.models import Account, GasDay
from accounts.reads import lock_premises
from billing.drafting.undecided import _default_waits
from billing.models import BalancingStatement, Bill
from billing.runs.supply_news import _bills_to_redo, _judge_holds
from billing.transport.bank import GasBank
from billing.transport.customers import load_shippers
from billing.transport.failures import _note_defaults, _suppliers_of, _unfounded
from billing.transport.gas_days import FLOWS, _described
from billing.transport.nominations import GAS_DAYS_LOCK
from billing.undo.replaced import Replaced, keep_on_record, replaced_by
from billing.undo.voiding import (
    CORRECT_OR_CANCEL,
    REPLACE_OR_CANCEL,
    Voided,
    Voiding,
    refuse_if_billed,
    sentences,
)
from tariffs.common.database import among, lock
from tariffs.common.errors import Refused, listed
from tariffs.models import ImportRecord

_KIND = "gas_days"


@transaction.atomic
def void_gas_day(*, day: GasDay, how: Voiding) -> Voided:
    lock(GAS_DAYS_LOCK)
    rows = GasDay.objects.filter(pk=day.pk)
    accounts = _lock(rows)
    if (stored := rows.first()) is None:
        raise Refused("The gas day has been voided already.")
    _check(rows, Bill.objects.all(), standing_statements(), "this gas day", CORRECT_OR_CANCEL)
    how.correction(_KIND, _subject(stored), stored.date, _described(stored)).save()
    rows.delete()
    news = _follow(accounts, [stored], how)
    return Voided(sentences(f"The gas day of account {stored} is void.", news))


def void_imported_gas_days(record: ImportRecord, how: Voiding) -> Voided:
    rows = GasDay.objects.filter(source_import=record)
    accounts = _lock(rows)
    bills = Bill.objects.filter(issued_at__gte=record.imported_at)
    statements = standing_statements().filter(posting__entered_at__gte=record.imported_at)
    _check(rows, bills, statements, "this import", REPLACE_OR_CANCEL)
    earlier = {(e.subject, e.day): e for batch in replaced_by(record) for e in batch}
    days, back, corrections = list(rows.select_related("account")), [], []
    for day in days:
        correction = how.correction(_KIND, _subject(day), day.date, _described(day))
        if (old := earlier.get((correction.subject, day.date))) and old.back_to:
            correction.new_value = old.back_to
            back.append(_as_it_was(day, old))
        corrections.append(correction)
    keep_on_record(record, corrections)
    rows.delete()
    GasDay.objects.bulk_create(back, batch_size=2000)
    return Voided(_follow(accounts, days, how), len(days) - len(back), len(back))


def standing_statements() -> QuerySet[BalancingStatement]:
    return BalancingStatement.objects.filter(replacement=None, posting__reversal=None)


def refuse_if_balanced(statements: QuerySet[BalancingStatement], what: str) -> None:
    if found := list(statements.order_by("pk")):
        raise Refused(
            f"{listed(found)} rest{'s' * (len(found) == 1)} on {what}, so it cannot be voided. "
            "Correct it and run balancing again, or reverse the statement's posting first."
        )


def _subject(day: GasDay) -> str:
    return f"account {day.account}"


def _lock(rows: QuerySet[GasDay]) -> QuerySet[Account]:
    accounts = Account.objects.filter(pk__in=among(set(rows.values_list("account", flat=True))))
    lock_premises(accounts.values("premise"))
    return accounts


def _check(
    rows: QuerySet[GasDay],
    bills: QuerySet[Bill],
    statements: QuerySet[BalancingStatement],
    what: str,
    advice: str,
) -> None:
    before_end = rows.filter(account=OuterRef("account"), date__lt=OuterRef("end"))
    within = Exists(before_end.filter(date__gte=OuterRef("start")))
    banked = Exists(before_end.exclude(injected=0, withdrawn=0))
    # Gas for the bank, a supply gap and an overrun are lines in therms, worked out from gas days.
    has_gas_lines = Q(record__request__other_services__contains=[{"unit": "therm"}])
    has_bank_lines = has_gas_lines & Q(record__request__other_services__icontains="bank")
    resting = (Q(within) & (Q(record__request__has_key="days") | has_gas_lines)) | (
        Q(banked) & has_bank_lines
    )
    refuse_if_billed(bills.filter(resting, account__in=rows.values("account")), what, advice)
    shippers = {
        shipper.account.pk: shipper
        for shipper in load_shippers(Account.objects.filter(pk__in=rows.values("account")))
    }
    netted = {
        (group.pk, day.replace(day=1))
        for account_id, day in rows.values_list("account", "date")
        if (group := shippers[account_id].group_on(day))
    }
    found = statements.values_list("pk", "group", "month")
    ids = [id_ for id_, group_id, month in found if (group_id, month) in netted]
    refuse_if_balanced(statements.filter(pk__in=ids), what)


def _as_it_was(day: GasDay, old: Replaced) -> GasDay:
    assert old.back_to
    parts = old.back_to.split(", ", len(FLOWS))
    flows = {flow: Decimal(part.split()[0]) for flow, part in zip(FLOWS, parts, strict=False)}
    on_pipelines = (
        each.split(" on ", 1) for rest in parts[len(FLOWS) :] for each in rest.split(", ")
    )
    return GasDay(
        pk=day.pk,
        account_id=day.account_id,
        date=day.date,
        pipelines={name: therms for therms, name in on_pipelines},
        source_import_id=old.back_import,
        **flows,
    )


def _follow(accounts: QuerySet[Account], changed: Sequence[GasDay], how: Voiding) -> str:
    """Says what else is now wrong."""
    firsts: dict[int, date] = {}
    for day in sorted(changed, key=attrgetter("date")):
        firsts.setdefault(day.account_id, day.date)
    for shipper in load_shippers(accounts):
        bank = GasBank(shipper)
        bank._check(firsts.get(shipper.account.pk, date.max))
        bank.post()
    suppliers = _suppliers_of(accounts)
    waiting = [_default_waits(d.supplier.name, d.start) for d in _note_defaults(suppliers)]
    _judge_holds(accounts, suppliers, how.today)
    return sentences(_bills_to_redo(firsts, how.today), *waiting, *_unfounded(suppliers))
