"""Adds, corrects and withdraws a message for statements, and says whom it will reach."""

from datetime import date, datetime
from typing import Any, NamedTuple

from django.db import transaction
from django.db.models import Count, Exists, OuterRef, Q

from accounts.models import Account, Contract
from billing.models import Bill, StatementMessage
from billing.models.messages import MOST_CHARACTERS, MOST_SPANISH
from billing.statements.messages import next_bill_key, with_next_bill
from billing.wording.language import SPANISH
from tariffs.common.database import lock
from tariffs.common.errors import Refused
from tariffs.models import Tariff, Utility
from tariffs.rating.period import add_months

_LOCK = "statement messages"
_NEVER_CHANGE = "A statement that has been sent never changes."


class Entered(NamedTuple):
    message: StatementMessage
    # What was done, with the old and new words, for the history.
    said: str


@transaction.atomic
def add_message(
    *,
    text: str,
    spanish: str = "",
    utility: Utility | None = None,
    tariff: Tariff | None = None,
    account: Account | None = None,
    first_month: date | None = None,
    last_month: date | None = None,
    by: str,
) -> Entered:
    """For one billing month, or up to the last. With no month, for an account's next statement."""
    lock(_LOCK)
    if tariff and account:
        raise Refused("A message is for a rate or for an account, not both.")
    owner = account or tariff
    if owner and utility and owner.utility_id != utility.pk:
        raise Refused(f"{owner} is not {utility}'s.")
    utility = owner.utility if owner else utility
    if utility is None:
        raise Refused("Say which utility, rate or account the message is for.")
    message = StatementMessage(utility=utility, tariff=tariff, account=account, created_by=by)
    _fill(message, text, spanish, first_month, last_month)
    added = f"A message was added to {message.when}, for {message.whom}: {_words(message)}"
    return Entered(message, f"{added} {reach(message)}")


@transaction.atomic
def correct_message(*, message: StatementMessage, **changes: Any) -> Entered:
    """Takes any of `text`, `spanish`, `first_month` and `last_month`."""
    message = _standing(message)
    names = ("text", "spanish", "first_month", "last_month")
    were = {name: getattr(message, name) for name in names}
    words, when = _words(message), message.when
    if _is_spent(message):
        raise Refused(f"Its statement has gone out. {_NEVER_CHANGE} Add a new message.")
    _fill(message, **were | changes)
    said = [f"{words} is now {_words(message)}"] if words != _words(message) else []
    if when != message.when:
        said.append(f"It was for {when}, and is now for {message.when}.")
    return Entered(message, " ".join([*said, reach(message)]) if said else "Nothing was changed.")


@transaction.atomic
def withdraw_message(*, message: StatementMessage, now: datetime) -> Entered:
    message = _standing(message)
    message.withdrawn_at = now
    message.save(update_fields=["withdrawn_at"])
    return Entered(message, f"{message} was withdrawn. {_NEVER_CHANGE}")


def _standing(message: StatementMessage) -> StatementMessage:
    lock(_LOCK)
    message = StatementMessage.objects.get(pk=message.pk)
    if message.withdrawn_at:
        raise Refused(f"{message} has been withdrawn. Add a new one.")
    return message


def _fill(
    message: StatementMessage,
    text: str,
    spanish: str,
    first_month: date | None,
    last_month: date | None,
) -> None:
    message.text = _tidy("The message", text, MOST_CHARACTERS)
    message.spanish = _tidy("The Spanish", spanish, MOST_SPANISH)
    if not message.text:
        raise Refused("The message is blank.")
    if first_month:
        message.first_month = first_month.replace(day=1)
        message.last_month = (last_month or first_month).replace(day=1)
        message.from_sequence = None
        if message.last_month < message.first_month:
            raise Refused("The last month cannot be before the first.")
    elif last_month or not message.account:
        raise Refused("Give the billing month of the first statements to carry it.")
    elif message.from_sequence is None:
        message.first_month = message.last_month = None
        message.from_sequence = _next_sequence(message.account)
    names = ("utility", "tariff", "account", "first_month", "last_month", "from_sequence", "text")
    same = StatementMessage.objects.filter(**{name: getattr(message, name) for name in names})
    if twin := same.filter(withdrawn_at=None).exclude(pk=message.pk).first():
        raise Refused(f"{twin} says this already, to the same customers.")
    message.save()


def _tidy(name: str, text: str, most: int) -> str:
    text = " ".join(text.split())
    if len(text) > most:
        raise Refused(f"{name} has {len(text):,} characters, and a statement has room for {most}.")
    if odd := next((char for char in text if not char.isprintable()), None):
        raise Refused(f"{name} has a character that cannot be printed, U+{ord(odd):04X}.")
    return text


def _words(message: StatementMessage) -> str:
    return f"“{message.text}”" + (f" (in Spanish, “{message.spanish}”)" if message.spanish else "")


def _next_sequence(account: Account) -> int:
    """The latest bill if it has yet to be sent, and otherwise the one to come."""
    latest = account.bills.defer("record").order_by("sequence").last()
    if latest is None:
        return 1
    is_ours = latest.month >= (account.utility.live_from or date.min)
    return latest.sequence + (0 if is_ours and not hasattr(latest, "delivery") else 1)


def _next_bill(message: StatementMessage) -> Bill | None:
    key = StatementMessage.objects.filter(pk=message.pk).values(key=next_bill_key())
    return Bill.objects.filter(pk__in=key).defer("record").first()


def _is_spent(message: StatementMessage) -> bool:
    return message.from_sequence is not None and hasattr(_next_bill(message), "delivery")


def reach(message: StatementMessage) -> str:
    if message.withdrawn_at:
        return f"It is withdrawn, and goes on no more statements. {_NEVER_CHANGE}"
    if message.first_month is None or message.last_month is None:
        bill = _next_bill(message)
        if bill is None:
            return "It goes on the account's next bill, which has not been issued yet."
        if hasattr(bill, "delivery"):
            return f"It went out with bill {bill}."
        return f"It goes on bill {bill}, for {bill.month:%B %Y}, which has not been sent yet."
    whose = Q(account__utility=message.utility_id)
    if message.account_id:
        whose = Q(account=message.account_id)
    bills = Bill.objects.filter(
        whose, in_force=True, month__range=(message.first_month, message.last_month)
    )
    contracts = Contract.objects.filter(whose, start__lt=add_months(message.last_month, 1))
    contracts = contracts.exclude(end__lte=message.first_month)
    if message.tariff_id:
        bills = bills.filter(contract__tariff=message.tariff_id)
        contracts = contracts.filter(tariff=message.tariff_id)
    if not message.account_id:
        bills = bills.exclude(
            replaces__isnull=False, bill_date__gte=add_months(message.last_month, 2)
        )
    issued = bills.aggregate(all=Count("pk"), sent=Count("delivery"))
    served = contracts.aggregate(
        all=Count("account", distinct=True),
        spanish=Count("account", distinct=True, filter=Q(account__customer__language=SPANISH)),
    )
    said = [
        f"Accounts in service then: {served['all']:,}.",
        f"Bills that are issued and waiting to be sent: {issued['all'] - issued['sent']:,}.",
    ]
    if issued["sent"]:
        said.append(f"Statements already sent: {issued['sent']:,}. {_NEVER_CHANGE}")
    if served["spanish"] and not message.spanish:
        said.append(f"Accounts that chose Spanish and get it in English: {served['spanish']:,}.")
    return " ".join(said)


def still_to_go(account: Account) -> list[StatementMessage]:
    """The account's own messages whose last statement has not been sent."""
    sent = Bill.objects.filter(account=account, delivery__isnull=False)
    last = Q(pk=OuterRef("next_bill")) | Q(in_force=True, month__gte=OuterRef("last_month"))
    waiting = with_next_bill(account.messages.filter(withdrawn_at=None))
    waiting = waiting.filter(~Exists(sent.filter(last)))
    return list(waiting.order_by("pk"))
