"""Says whether an account's next period is due, and holds it if it cannot be closed."""

from collections.abc import Iterator, Sequence
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from django.utils import timezone

from billing.metering.closing import Closing, Rule, may_close, pick_closing, target_of, unread_near
from billing.metering.facts import AccountFacts, ContractFacts, Held, InstalledMeter
from tariffs.rating.errors import CannotBill
from tariffs.rating.period import DAY, add_months, billing_month


class When(NamedTuple):
    """A run's billing month and bill date, and the day on which it is made."""

    month: date
    bill_date: date
    today: date


class NotDue(NamedTuple):
    on: date
    reason: str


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
        if may_close(read) and max(start, meter.start) < day <= min(limit, meter.end)
    }
    return sorted(dates if limit == date.max else dates | {limit})


def next_read_date(facts: AccountFacts, start: date) -> date:
    is_first = any(contract.start == start for contract in facts.contracts)
    return target_of(facts, start, is_first=is_first)


def period_end(
    facts: AccountFacts, service: ContractFacts, start: date, month: date
) -> date | None:
    """The end of the period from `start`, or None if none is due by `month`. See `next_period`."""
    today = timezone.localdate()
    found = next_period(facts, service, start, When(month, today, today))
    return found.end if isinstance(found, Closing) else None


def next_period(
    facts: AccountFacts, contract: ContractFacts, start: date, when: When
) -> Closing | NotDue:
    """Raises MissingRead if the period from `start` is due and cannot be closed."""
    limit, as_of = must_close_by(contract, start), min(when.today, when.bill_date)
    if is_daily(contract, start):
        end = min(add_months(start, 1, on_day=1), limit)
        return _not_due(end, when, as_of) or Closing(end, end, Rule.GAS_DAYS)
    is_first = start == contract.start
    found = pick_closing(facts, start, limit, is_first=is_first, today=when.today, as_of=as_of)
    if isinstance(found, Closing):
        not_due = _not_due(found.end, when, when.bill_date)
        if not_due and found.rule == Rule.FIRST_LATER:
            _check_none_was_missed(facts, start, found.target, when, as_of)
        return not_due or found
    if found.waits:
        return NotDue(
            found.target, f"Its reads so far wait for {found.target}, its day to be read."
        )
    expected = found.on if found.on == limit else max(found.on or found.target, found.target)
    if found.on and found.on < expected <= as_of:
        expected = found.on
    not_due = _not_due(expected, when, as_of)
    if not_due and not _has_no_day_and_no_read(facts, start, when.month, as_of):
        return not_due
    is_final = found.on == limit and not not_due
    raise MissingRead(
        facts, start, None if not_due else found.on, is_final=is_final, today=when.today
    )


@lru_cache(maxsize=4096)  # A cycle's accounts share their dates.
def _not_due(end: date, when: When, as_of: date) -> NotDue | None:
    if end > add_months(when.month, 1):
        return NotDue(end, f"Its period ends on {end}, so it is {billing_month(end):%B %Y}'s bill.")
    if end > as_of:
        return NotDue(end, f"Its period does not end until {end}.")
    return None


def _check_none_was_missed(
    facts: AccountFacts, start: date, target: date, when: When, as_of: date
) -> None:
    """A month in which only some of the meters were read is held, and does not just wait."""
    window = DAY * facts.utility.read_window_days
    for day in closing_dates(facts, start, date.max):
        if abs(day - target) <= window and not _not_due(day, when, as_of):
            raise MissingRead(facts, start, day, is_final=False, today=when.today)


def _has_no_day_and_no_read(facts: AccountFacts, start: date, month: date, as_of: date) -> bool:
    """With no cycle to say when a read is due, a month of service without one is held."""
    over = add_months(month, 1)
    if facts.read_day or not start < over <= as_of or (facts.billed_to or date.min) > month:
        return False
    return not any(day <= as_of for day in closing_dates(facts, start, date.max))


def periods_ahead(
    facts: AccountFacts, when: When
) -> Iterator[tuple[date, Closing | NotDue | CannotBill]]:
    """Each unbilled period's start and closing, then what stops the next. Nothing is priced."""
    start = facts.billed_to or date.min
    for contract in facts.contracts:
        while (start := max(start, contract.start)) < contract.end:
            try:
                found = next_period(facts, contract, start, when)
            except CannotBill as hold:
                yield start, hold
                return
            yield start, found
            if isinstance(found, NotDue):
                return
            start = found.end


class MissingRead(Held):
    """`on` is the date that needs the read, where the other meters or the contract have set one."""

    def __init__(
        self,
        facts: AccountFacts,
        start: date,
        on: date | None,
        *,
        is_final: bool,
        today: date = date.max,
    ) -> None:
        self.on, self.is_final = on, is_final
        self.needed_on = on or next_read_date(facts, start)
        if on and not is_final:
            lacking = unread_near(facts, start, on) or facts.meters_during(start, on)
        else:
            lacking = unread(facts, start, on or date.max)
        if not lacking:
            super().__init__("meter", f"No meter is installed after {start}. Install one.")
            return
        names = ", ".join(dict.fromkeys(meter.meter for meter in lacking))
        meters = f"Meters {names} have" if len(lacking) > 1 else f"Meter {names} has"
        if on is None:
            reason = (
                f"{meters} no read after {start} to close the period. Enter or estimate one for "
                f"about {self.needed_on}."
            )
        elif is_final:
            reason = f"{meters} no read on {on}, when the service ends or changes. Enter one."
        else:
            reason = (
                f"{meters} no read on {on}, when the others were read, nor within "
                f"{facts.utility.meters_apart_days} days. Enter or estimate one."
            )
        window = DAY * facts.utility.read_window_days
        at_work = (
            f"Meter {meter.meter}'s read of {meter.end} was taken for work on it. Mark it as "
            "closing to bill on it."
            for meter in facts.meters
            if on is None and start < meter.end and abs(meter.end - self.needed_on) <= window
        )
        super().__init__("read", " ".join([reason, *at_work, *_passed_over(lacking, start, today)]))


def _passed_over(meters: Sequence[InstalledMeter], start: date, today: date) -> Iterator[str]:
    """Why the latest read of each does not count, lest the clerk think that it was overlooked."""
    for meter in meters:
        day = max(meter.reads, default=date.min)
        if day <= max(start, meter.start):
            continue
        its = f"Meter {meter.meter}'s read of {day}"
        if day > today:
            yield f"{its} is dated ahead, and does not count. Void it if that is a mistake."
        elif not may_close(meter.reads[day]):
            yield f"{its} is only a check. Mark it as closing to bill on it."
        else:
            yield f"{its} is too far from that day. Mark it as closing to bill on it."
