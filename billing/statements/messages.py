"""Which of the office's messages each statement carries."""

from collections import defaultdict
from collections.abc import Sequence

from django.db.models import Exists, OuterRef, Q, QuerySet, Subquery

from billing.models import Bill, Posting, StatementMessage
from billing.wording.language import SPANISH
from tariffs.rating.period import add_months


def next_bill_key() -> Subquery:
    """Of the bill that a message for one statement is on, if there is one yet."""
    # A sent bill keeps its message if it is cancelled only after another has been issued.
    followed = Bill.objects.filter(
        account=OuterRef("bill__account"),
        sequence=OuterRef("bill__sequence") + 1,
        journal__lt=OuterRef("pk"),
    )
    cancelled_later = Posting.objects.filter(
        Exists(followed), bill=OuterRef("pk"), kind=Posting.Kind.CANCELLATION
    )
    bills = Bill.objects.filter(
        Q(in_force=True) | Q(Exists(cancelled_later), delivery__sent_at__isnull=False),
        account=OuterRef("account"),
        sequence__gte=OuterRef("from_sequence"),
    )
    return Subquery(bills.order_by("sequence").values("pk")[:1])


def with_next_bill(messages: QuerySet[StatementMessage]) -> QuerySet[StatementMessage]:
    return messages.annotate(next_bill=next_bill_key())


def messages_for(bills: Sequence[Bill], language: str | None = None) -> dict[int, list[str]]:
    """By bill: the utility's, the rate's, then the account's. By default in its own language."""
    if not bills:
        return {}
    months = [bill.month for bill in bills]
    standing = StatementMessage.objects.filter(
        Q(first_month=None) | Q(first_month__lte=max(months), last_month__gte=min(months)),
        withdrawn_at=None,
    )
    by_reach: dict[tuple[str, int], list[StatementMessage]] = defaultdict(list)
    ours = standing.filter(Q(account=None) | Q(account__in={bill.account_id for bill in bills}))
    for message in with_next_bill(ours).order_by("pk"):
        by_reach[_reach(message)].append(message)
    if not by_reach:
        return {bill.pk: [] for bill in bills}
    return {bill.pk: _texts(bill, by_reach, language) for bill in bills}


def _reach(message: StatementMessage) -> tuple[str, int]:
    if message.account_id:
        return "account", message.account_id
    return ("rate", message.tariff_id) if message.tariff_id else ("utility", message.utility_id)


def _texts(
    bill: Bill, by_reach: dict[tuple[str, int], list[StatementMessage]], language: str | None
) -> list[str]:
    reaches = (
        ("utility", bill.account.utility_id),
        ("rate", bill.contract.tariff_id),
        ("account", bill.account_id),
    )
    carried = [m for reach in reaches for m in by_reach.get(reach, ()) if _is_on(m, bill)]
    in_spanish = bool(carried) and (language or bill.account.customer.language) == SPANISH
    return list(dict.fromkeys((in_spanish and m.spanish) or m.text for m in carried))


def _is_on(message: StatementMessage, bill: Bill) -> bool:
    if message.first_month is None or message.last_month is None:
        return bool(vars(message)["next_bill"] == bill.pk)
    if not message.first_month <= bill.month <= message.last_month:
        return False
    # A correction of June that is made in October does not repeat June's news.
    is_stale = bill.replaces_id and bill.bill_date >= add_months(message.last_month, 2)
    return bool(message.account_id) or not is_stale
