"""Where an account's next bill will end, and why, in a clerk's words."""

from datetime import date
from typing import NamedTuple

from accounts.models import Account
from billing.drafting.load import load_calendar
from billing.metering.closing import Closing, Rule
from billing.metering.facts import AccountFacts
from billing.metering.periods import MissingRead, NotDue, When, periods_ahead
from tariffs.catalog import Catalog
from tariffs.rating.errors import CannotBill


class Outlook(NamedTuple):
    sentence: str
    # The days of the reads that will close it, if they are in.
    read_on: set[date]
    # The day for which the first read that is lacking should be entered or estimated.
    wanted_on: date | None
    # The end of the last period that could be billed today.
    closed_to: date | None


def outlook(account: Account, catalog: Catalog, today: date) -> Outlook:
    when = When(today.replace(day=1), today, today)
    facts = load_calendar(account, catalog, when)
    ahead = list(periods_ahead(facts, when))
    if not ahead:
        return Outlook("", set(), None, None)
    (start, first), (_, last) = ahead[0], ahead[-1]
    closings = [found for _, found in ahead if isinstance(found, Closing)]
    return Outlook(
        _sentence(facts, start, first),
        {first.end, *first.earlier.values()} if isinstance(first, Closing) else set(),
        last.needed_on if isinstance(last, MissingRead) else None,
        closings[-1].end if closings else None,
    )


def _sentence(facts: AccountFacts, start: date, found: Closing | NotDue | CannotBill) -> str:
    if isinstance(found, CannotBill):
        return f"The next bill runs from {start}. {found}"
    if isinstance(found, NotDue):
        return f"The next bill runs from {start}, and is not due yet. {found.reason}"
    if found.rule == Rule.GAS_DAYS:
        return f"The next bill runs from {start} to {found.end}, on its gas days."
    target = f"the cycle's day, {found.target}" if facts.read_day else f"{found.target}, a month on"
    why = {
        Rule.MARKED: "a read is marked as closing",
        Rule.SERVICE_CHANGES: "service ends or changes that day",
        Rule.NEAREST: f"it is the nearest to {target}",
        Rule.LATEST_EARLIER: f"none is near {target}, and it is the latest before that",
        Rule.FIRST_LATER: f"none is near {target}, and it is the first after that",
    }[found.rule]
    earlier = (f" Meter {meter} runs to its read of {day}." for meter, day in found.earlier.items())
    return (
        f"The next bill runs from {start}, and the read of {found.end} will close it: {why}."
        + "".join(earlier)
    )
