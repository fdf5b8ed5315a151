"""Ends or withdraws a flow order or a curtailment, and says what that leaves to put right."""

from collections.abc import Sequence
from datetime import date, datetime
from decimal import Decimal

from django.db import transaction
from django.db.models import QuerySet

from accounts.models import Account, Supplier
from accounts.reads import lock_premises
from billing.models import CurtailedAccount, Curtailment, FlowOrder
from billing.runs.affected import sentence_on_accounts, sentence_on_groups
from billing.runs.rejudge import judge_holds_again
from billing.transport.customers import load_shippers
from billing.transport.nominations import GAS_DAYS_LOCK
from billing.transport.notices import notice_to, notify, notify_supplier
from billing.transport.orders import ORDERS_LOCK, days_of, record_use, span_of, suppliers_of
from billing.undo.voiding import Voided, Voiding, sentences
from tariffs.catalog import load_catalog
from tariffs.common.database import among, lock
from tariffs.common.errors import Refused
from tariffs.common.importing.table import batched
from tariffs.models import Correction

_FLOW_ORDERS, _CURTAILMENTS = "flow orders", "curtailments"


def after_flow_order(order: FlowOrder, last_day: date | None = None) -> str:
    """Names the statements that no longer stand. `last_day` is the order's before a change."""
    return sentence_on_groups(order.groups.all(), order.first_day, last_day or order.last_day)


@transaction.atomic
def after_curtailment(curtailed: QuerySet[CurtailedAccount], *, today: date) -> str:
    """Judges the accounts' holds again, and names the bills that no longer stand."""
    charging = [
        tariff.id
        for tariff in load_catalog().by_id.values()
        if any(version.transport for version in tariff.rules.versions)
    ]
    first_days = dict(
        curtailed.filter(account__contracts__tariff__in=charging).values_list(
            "account", "first_day"
        )
    )
    accounts = Account.objects.filter(pk__in=among(first_days))
    lock_premises(accounts.values("premise"))
    judge_holds_again(accounts, today)
    return sentence_on_accounts(first_days, today=today)


@transaction.atomic
def end_flow_order(*, order: FlowOrder, last_day: date, how: Voiding) -> str:
    order = _standing_flow_order(order)
    if not order.first_day <= last_day < (was := order.last_day):
        raise Refused(
            f"{order} runs from {order.first_day} through {was}. Give one of its days before "
            "the last, or withdraw it."
        )
    how.correction(
        _FLOW_ORDERS, str(order), order.first_day, f"through {was}", f"through {last_day}"
    ).save()
    order.last_day = last_day
    order.save(update_fields=["last_day"])
    done = f"{order} now ends with {last_day}."
    _tell_groups(order, done, how)
    return sentences(done, after_flow_order(order, was))


@transaction.atomic
def withdraw_flow_order(*, order: FlowOrder, how: Voiding) -> Voided:
    order = _standing_flow_order(order)
    how.correction(_FLOW_ORDERS, str(order), order.first_day, f"through {order.last_day}").save()
    order.withdrawn = True
    order.save(update_fields=["withdrawn"])
    done = f"{order} is withdrawn."
    _tell_groups(order, done, how)
    return Voided(sentences(done, after_flow_order(order)))


def _standing_flow_order(order: FlowOrder) -> FlowOrder:
    lock(GAS_DAYS_LOCK)
    order.refresh_from_db()
    if order.withdrawn:
        raise Refused(f"{order} has been withdrawn already.")
    return order


def _tell_groups(order: FlowOrder, news: str, how: Voiding) -> None:
    for supplier in {group.supplier for group in order.groups.select_related("supplier")}:
        notify_supplier(supplier, news.removesuffix("."), f"{news} The reason: {how.reason}")


@transaction.atomic
def end_curtailment(*, curtailment: Curtailment, at: datetime, how: Voiding) -> str:
    ids = _still_curtailed(curtailment, None)
    was, days = span_of(curtailment), days_of(curtailment)
    if not curtailment.starts_at < at < curtailment.ends_at:
        raise Refused(f"{curtailment} runs {was}. Give a time between those, or withdraw it.")
    curtailment.ends_at = at
    curtailment.save(update_fields=["ends_at"])
    curtailment.accounts.update(last_day=days_of(curtailment)[1])
    how.correction(_CURTAILMENTS, str(curtailment), days[0], was, span_of(curtailment)).save()
    done = f"{curtailment} now runs {span_of(curtailment)}."
    curtailed = CurtailedAccount.objects.filter(pk__in=among(ids))
    _tell_accounts(curtailed, days, "A curtailment ends early", f"{done} The reason: {how.reason}")
    return sentences(done, after_curtailment(curtailed, today=how.today))


@transaction.atomic
def withdraw_curtailment(
    *, curtailment: Curtailment, how: Voiding, account: Account | None = None
) -> Voided:
    """As if it had never been declared: for one account, or by default for all."""
    ids = _still_curtailed(curtailment, account)
    curtailed = CurtailedAccount.objects.filter(pk__in=among(ids))
    curtailed.update(withdrawn=True)
    subject = f"{curtailment} of account {account}" if account else str(curtailment)
    days, span = days_of(curtailment), span_of(curtailment)
    how.correction(_CURTAILMENTS, subject, days[0], span).save()
    body = f"{subject}, {span}, is withdrawn. The reason: {how.reason}"
    _tell_accounts(curtailed, days, "A curtailment is withdrawn", body)
    affected = after_curtailment(curtailed, today=how.today)
    return Voided(sentences(f"{subject} is withdrawn.", affected), len(ids))


def _still_curtailed(curtailment: Curtailment, account: Account | None) -> list[int]:
    lock(ORDERS_LOCK)
    curtailment.refresh_from_db()
    rows = curtailment.accounts.filter(account=account) if account else curtailment.accounts.all()
    if ids := list(rows.filter(withdrawn=False).values_list("pk", flat=True)):
        return ids
    if not rows.exists():
        raise Refused(f"{curtailment} is not for account {account}.")
    raise Refused(f"{curtailment} has been withdrawn already.")


def _tell_accounts(
    curtailed: QuerySet[CurtailedAccount], days: tuple[date, date], subject: str, body: str
) -> None:
    suppliers: set[Supplier] = set()
    for batch in batched(list(curtailed.values_list("account", flat=True)), 2000):
        shippers = load_shippers(Account.objects.filter(pk__in=batch))
        notify([notice_to(shipper.account, subject, body) for shipper in shippers])
        for shipper in shippers:
            suppliers |= suppliers_of(shipper, *days)
    for supplier in suppliers:
        notify_supplier(supplier, subject, body)


@transaction.atomic
def enter_use(*, curtailed: CurtailedAccount, uses: Sequence[Decimal], by: str, today: date) -> str:
    """Enters, corrects or clears an account's use, and keeps the old figures on record."""
    lock_premises(Account.objects.filter(pk=curtailed.account_id).values("premise"))
    curtailed.refresh_from_db()
    old = curtailed.measured
    record_use(curtailed=curtailed, uses=uses)
    new = " ".join(curtailed.measured or ())
    if old and old != curtailed.measured:
        Correction.objects.create(
            kind=_CURTAILMENTS,
            subject=str(curtailed),
            date=curtailed.first_day,
            old_value=" ".join(old),
            new_value=new or Correction.VOID,
            corrected_by=by,
        )
    done = f"The use is entered: {new}." if new else "No use is entered now."
    rows = CurtailedAccount.objects.filter(pk=curtailed.pk)
    return sentences(done, after_curtailment(rows, today=today))
