"""Finds where an account's next period ends."""

from datetime import date

from accounts.models.customers import read_date_after
from billing.metering.facts import AccountFacts, ContractFacts, Held, InstalledMeter
from tariffs.rating.period import add_months, billing_month


def is_daily(service: ContractFacts, day: date) -> bool:
    contract = service  # The parameter keeps its released name.
    return contract.tariff.rules.nearest_version(day).needs_gas_days(contract.terms_on(day))


def must_close_by(service: ContractFacts, start: date) -> date:
    """The contract's end, or a change between reads and gas days, or to or from our own gas."""
    contract = service  # The parameter keeps its released name.

    def basis(day: date) -> tuple[bool, bool]:
        return is_daily(contract, day), contract.terms_on(day).supply == "utility"

    changes = (day for day, _ in contract.terms if start < day < contract.end)
    return next((day for day in changes if basis(day) != basis(start)), contract.end)


def unread(facts: AccountFacts, start: date, end: date) -> list[InstalledMeter]:
    return [m for m in facts.meters_during(start, end) if min(m.end, end) not in m.reads]


def closing_dates(facts: AccountFacts, start: date, limit: date) -> list[date]:
    """The dates on which a period could end, if every meter was read then."""
    dates = {
        day
        for meter in facts.meters_during(start, limit)
        for day, read in meter.reads.items()
        if read.closes_period and max(start, meter.start) < day <= min(limit, meter.end)
    }
    return sorted(dates if limit == date.max else dates | {limit})


def next_read_date(facts: AccountFacts, start: date) -> date:
    if facts.read_day:
        return read_date_after(start, facts.read_day)
    return add_months(start, 1)


def period_end(
    facts: AccountFacts, service: ContractFacts, start: date, month: date
) -> date | None:
    """The end of the period from `start`, or None if none is due by `month`.

    Raises MissingRead if one is due and cannot be closed.
    """
    contract = service  # The parameter keeps its released name.
    limit = must_close_by(contract, start)
    if is_daily(contract, start):
        end = min(add_months(start, 1, on_day=1), limit)
        return end if billing_month(end) <= month else None

    dates = closing_dates(facts, start, limit)
    complete = next((day for day in dates if not unread(facts, start, day)), None)
    if complete and billing_month(complete) <= month:
        return complete
    if dates and billing_month(dates[0]) <= month:
        raise MissingRead(facts, start, dates[0], is_final=dates[0] == limit)
    billed_this_month = facts.billed_to and billing_month(facts.billed_to) >= month
    expected = next_read_date(facts, start)
    if billed_this_month or (facts.read_day and billing_month(expected) > month):
        return None
    if complete and any(complete in meter.reads for meter in facts.meters):
        return None
    raise MissingRead(facts, start, None, is_final=False)


class MissingRead(Held):
    """`on` is the date that needs the read, where the other meters or the contract have set one."""

    def __init__(
        self, facts: AccountFacts, start: date, on: date | None, *, is_final: bool
    ) -> None:
        self.on, self.is_final = on, is_final
        lacking = unread(facts, start, on or date.max)
        if not lacking:
            super().__init__("meter", f"No meter is installed after {start}. Install one.")
            return
        names = ", ".join(dict.fromkeys(meter.meter for meter in lacking))
        meters = f"Meters {names} have" if len(lacking) > 1 else f"Meter {names} has"
        if on is None:
            reason = f"{meters} no read after {start} to close the period. Enter or estimate one."
        elif is_final:
            reason = f"{meters} no read on {on}, when the service ends or changes. Enter one."
        else:
            reason = f"{meters} no read on {on}, when the others were read. Enter or estimate one."
        super().__init__("read", reason)
