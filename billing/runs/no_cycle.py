"""What a cycle's run says of the utility's accounts that have no cycle."""

from billing.drafting.draft import Outcome
from billing.metering.facts import AccountFacts, Held
from billing.metering.periods import NotDue, When, next_read_date, periods_ahead

_REASON = "It has no cycle, so no cycle's run bills it. Give it one, or use Bill now."


class Listed(Outcome):
    """The account was not tried, so any hold that it has stays as it is."""


def left_out(facts: AccountFacts, when: When, *, hold: bool) -> Outcome:
    """Nobody reads the scheduler's report, so there an account that is due gets a hold."""
    start, found = next(periods_ahead(facts, when), (None, None))
    if start is None:
        return Listed(facts)
    if isinstance(found, NotDue):
        return Listed(facts, not_due=found._replace(reason=f"{found.reason} {_REASON}"))
    if hold:
        return Outcome(facts, hold=Held("cycle", _REASON))
    return Listed(facts, not_due=NotDue(next_read_date(facts, start), _REASON))
