"""An estimate that a clerk asks for."""

from datetime import date

from django.db import transaction
from django.utils import timezone

from accounts.models import Account, Read
from billing.drafting.draft import draft_bills
from billing.drafting.load import load_accounts
from billing.drafting.rates import Rates
from billing.metering.closing import Closing, may_close, pick_closing, unread_near
from billing.metering.estimates import estimate_reads
from billing.metering.facts import AccountFacts, ContractFacts
from billing.metering.periods import is_daily, must_close_by
from tariffs.common.ahead import check_date
from tariffs.common.errors import Refused
from tariffs.rating.period import DAY, Period, billing_month


@transaction.atomic
def estimate_account(
    *, account: Account, on: date, by: str, today: date | None = None
) -> list[Read]:
    """Stores an estimated read on that date for each of the account's meters that lacks one."""
    today = today or timezone.localdate()
    check_date(on, today=today)
    rates = Rates()
    (facts,) = load_accounts([account.pk], rates)
    contract = next((c for c in facts.contracts if c.start < on < c.end), None)
    if contract is None:
        raise Refused(f"Account {account} is not in service on {on}. A final read must be real.")
    if facts.billed_to and on <= facts.billed_to:
        raise Refused(f"Account {account} is billed up to {facts.billed_to}.")
    lacking = unread_near(facts, contract.start, on)
    # Where the other meters were read then, it is the estimate that lets them be billed.
    for meter in lacking if len(lacking) == len(facts.meters_during(on - DAY, on)) else ():
        if any(on < day <= today and may_close(read) for day, read in meter.reads.items()):
            raise Refused(f"There is a later read than {on} to bill from.")
    # Periods that are read but not yet billed count as history, and move the start on.
    outcome = draft_bills(
        facts, rates, month=billing_month(on), bill_date=on, today=today, estimating=False
    )
    if outcome.hold and outcome.hold.kind not in ("read", "gas_day"):
        raise Refused(f"Settle this first: {outcome.hold}")
    start = max(contract.start, facts.billed_to or date.min)
    if is_daily(contract, start):
        raise Refused(f"Account {account} is billed from gas days, not from reads.")
    estimates = start < on and estimate_reads(facts, contract, Period(start, on), rates.similar_use)
    if not estimates:
        raise Refused(f"Every meter has a read on {on} already.")
    for meter, read in estimates:
        meter.reads[on] = read
    # Near the cycle's day it needs no mark, and a real read that comes in time can still beat it.
    mark = "" if _closes(facts, contract, start, on, today) else Read.Mark.CLOSING
    return [
        Read.objects.create(
            meter_id=meter.meter_id,
            date=on,
            reading=read.reading,
            type=read.type,
            mark=mark,
            note=f"{read.note} Asked for by {by}.",
        )
        for meter, read in estimates
    ]


def _closes(
    facts: AccountFacts, contract: ContractFacts, start: date, on: date, today: date
) -> bool:
    limit, today = must_close_by(contract, start), max(today, on)
    found = pick_closing(
        facts, start, limit, is_first=start == contract.start, today=today, as_of=today
    )
    return isinstance(found, Closing) and on in (found.end, *found.earlier.values())
