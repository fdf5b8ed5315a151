"""An estimate that a clerk asks for."""

from datetime import date

from django.db import transaction

from accounts.models import Account, Read
from billing.drafting.draft import draft_bills
from billing.drafting.load import load_accounts
from billing.drafting.rates import Rates
from billing.metering.estimates import estimate_reads
from billing.metering.periods import is_daily
from tariffs.common.errors import Refused
from tariffs.rating.period import Period, billing_month


@transaction.atomic
def estimate_account(*, account: Account, on: date, by: str) -> list[Read]:
    """Stores an estimated read on that date for each of the account's meters that lacks one."""
    rates = Rates()
    (facts,) = load_accounts([account.pk], rates)
    contract = next((c for c in facts.contracts if c.start < on < c.end), None)
    if contract is None:
        raise Refused(f"Account {account} is not in service on {on}. A final read must be real.")
    if facts.billed_to and on <= facts.billed_to:
        raise Refused(f"Account {account} is billed up to {facts.billed_to}.")
    if any(day > on for meter in facts.meters for day in meter.reads):
        raise Refused(f"There is a later read than {on} to bill from.")
    # Periods that are read but not yet billed count as history, and move the start on.
    outcome = draft_bills(facts, rates, month=billing_month(on), bill_date=date.min)
    if outcome.hold and outcome.hold.kind not in ("read", "gas_day"):
        raise Refused(f"Settle this first: {outcome.hold}")
    start = max(contract.start, facts.billed_to or date.min)
    if start >= on:
        raise Refused(f"Every meter has a read on {on} already.")
    if is_daily(contract, start):
        raise Refused(f"Account {account} is billed from gas days, not from reads.")
    return [
        Read.objects.create(
            meter_id=meter.meter_id,
            date=on,
            reading=read.reading,
            type=read.type,
            note=f"{read.note} Asked for by {by}.",
        )
        for meter, read in estimate_reads(facts, contract, Period(start, on), rates.similar_use)
    ]
