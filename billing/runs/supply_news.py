"""Names the bills and balancing statements that late news of a customer's supply makes wrong."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date

from django.db.models import F, Min, Q, QuerySet

from accounts.models import Account, GasDay, Supplier, SupplyGroup
from billing.models import Bill, SupplierDefault
from billing.runs.affected import changed_bills, naming
from billing.runs.rejudge import judge_holds_again
from billing.transport.failures import _suppliers_of
from billing.transport.statements import _never_issued, _out_of_date
from tariffs.common.database import among
from tariffs.common.errors import MOST_NAMED, Refused, listed
from tariffs.models import ImportRecord


def _news(
    accounts: Sequence[Account], since: date, today: date, former: Iterable[Supplier] = ()
) -> str:
    """Also rewords the open holds. `former` are suppliers that the terms no longer name."""
    suppliers = [*_suppliers_of(accounts), *former]
    _judge_holds(Account.objects.filter(pk__in=[each.pk for each in accounts]), suppliers, today)
    bills = _bills_to_redo({account.pk: since for account in accounts}, today)
    return " ".join(filter(None, [bills, _statements_to_redo(suppliers, since)]))


def _statements_to_redo(suppliers: Sequence[Supplier], since: date) -> str:
    groups = list(SupplyGroup.objects.filter(supplier__in=suppliers))
    due = [(each.month, each.group) for each in _out_of_date(groups, since)]
    due += _never_issued(groups, since)
    if not due:
        return ""
    months = ", ".join(sorted({f"{month:%Y-%m}" for month, _ in due}))
    whose = listed(dict.fromkeys(group for _, group in due))
    return f"Run balancing for {months} again, to correct the statements of {whose}."


def _news_of_gas_days(record: ImportRecord, today: date) -> str:
    """A day that comes late can change a bill as much as one that is corrected."""
    days = GasDay.objects.filter(source_import=record).values_list("account")
    firsts = dict(days.annotate(first=Min("date")))
    accounts = Account.objects.filter(pk__in=among(firsts))
    suppliers = _suppliers_of(accounts)
    _judge_holds(accounts, suppliers, today)
    late = days.filter(date__lt=F("account__billed_to")).annotate(first=Min("date"))
    news = [_bills_to_redo(dict(late), today)]
    # One customer's days can put another's bills in question.
    for default in SupplierDefault.objects.filter(supplier__in=suppliers, state="waiting"):
        theirs = Account.objects.filter(contracts__terms__group__supplier=default.supplier_id)
        bills = Bill.objects.filter(account__in=theirs, in_force=True, end__gt=default.start)
        if named := listed(bills.order_by("number").values_list("number", flat=True)):
            news.append(f"If the default is declared, check these bills: {named}.")
    if record.replaced and firsts:
        news.append(_statements_to_redo(suppliers, min(firsts.values())))
    return " ".join(filter(None, news))


def _bills_to_redo(firsts: Mapping[int, date], today: date) -> str:
    """`firsts` has the first day that changed, by account."""
    billed = [
        account
        for account in Account.objects.filter(pk__in=among(firsts)).order_by("pk")
        if account.billed_to and firsts[account.pk] <= account.billed_to
    ]
    numbers, stopped = [], []
    for account in billed[:MOST_NAMED]:
        since = firsts[account.pk]
        try:
            numbers += [old.number for old, _ in changed_bills(account, today=today, since=since)]
        except Refused as refusal:
            later = account.bills.filter(in_force=True, end__gt=since).order_by("start")
            if named := listed(later.values_list("number", flat=True)):
                stopped.append(f"These bills may need a rebill: {named}. {refusal}")
    if unchecked := billed[MOST_NAMED:]:
        stopped.append(f"Check the bills of account {listed(unchecked)} too.")
    return " ".join(filter(None, [naming(numbers), *stopped]))


def _judge_holds(accounts: QuerySet[Account], suppliers: Sequence[Supplier], today: date) -> None:
    """Those of the accounts, and of their suppliers' other customers that a default held."""
    fellows = Account.objects.filter(
        contracts__terms__group__supplier__in=suppliers,
        holds__kind="default",
        holds__cleared_at=None,
    )
    either = Q(pk__in=accounts.values("pk")) | Q(pk__in=fellows.values("pk"))
    judge_holds_again(Account.objects.filter(either), today)
