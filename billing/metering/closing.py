"""Picks the reads that close a period. It looks at their dates and kinds, never their values."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from enum import Enum, auto
from typing import NamedTuple

from accounts.models.customers import first_read_date, read_date_after
from billing.metering.facts import (
    ACTUAL,
    CHECK,
    CLOSING,
    CUSTOMER,
    ESTIMATED,
    AccountFacts,
    InstalledMeter,
    MeterRead,
)
from tariffs.rating.period import DAY, add_months

# The lower beats the higher.
_MARKED, RANKS = -1, {ACTUAL: 0, CUSTOMER: 1, ESTIMATED: 2}


class Rule(Enum):
    """Why a period ends where it does."""

    MARKED = auto()
    SERVICE_CHANGES = auto()
    NEAREST = auto()
    LATEST_EARLIER = auto()
    FIRST_LATER = auto()
    GAS_DAYS = auto()


class Closing(NamedTuple):
    """`earlier` has, by number, the meters whose read is from before the end."""

    end: date
    target: date
    rule: Rule
    earlier: Mapping[str, date] = {}


class Unclosed(NamedTuple):
    """`on` is the day that needs the reads, where the contract or some meter has set one."""

    target: date
    on: date | None = None
    # Set if nothing is lacking, but a better read may come by the target.
    waits: bool = False


def target_of(facts: AccountFacts, start: date, *, is_first: bool) -> date:
    if not facts.read_day:
        return add_months(start, 1)
    return (first_read_date if is_first else read_date_after)(start, facts.read_day)


def may_close(read: MeterRead) -> bool:
    return read.closes_period and read.mark != CHECK


def pick_closing(
    facts: AccountFacts, start: date, limit: date, *, is_first: bool, today: date, as_of: date
) -> Closing | Unclosed:
    """For the period from `start`, which must end by `limit`.

    No read after `today` counts, and the target has come if it is no later than `as_of`.
    """
    target = target_of(facts, start, is_first=is_first)
    meters = facts.meters_during(start, limit)
    if target < limit and target <= today and _all_read_on(meters, target):
        return Closing(target, target, Rule.NEAREST)
    reads = _Reads(facts, meters, start, limit, target, today, has_come=target <= as_of)
    found = reads.by_the_calendar(is_first)
    marked = reads.first_marked()
    usual = found.end if isinstance(found, Closing) else date.max - reads.window
    if marked and marked <= max(target, usual) + reads.window:
        return reads.as_marked(marked)
    if isinstance(found, Closing) and found.end < min(target, limit) and reads.may_improve:
        return Unclosed(target, waits=True)
    return found


def _rank_of_successor(meters: Sequence[InstalledMeter], old: InstalledMeter) -> int | None:
    """On the day of an exchange, a read of the new meter is as good as one of the old."""
    reads = (meter.reads.get(old.end) for meter in meters if meter.start == old.end)
    return min((_rank(read) for read in reads if read and may_close(read)), default=None)


def _rank(read: MeterRead) -> int:
    return _MARKED if read.mark == CLOSING else RANKS[read.type]


def _all_read_on(meters: Sequence[InstalledMeter], target: date) -> bool:
    """The usual case, which no other read can beat."""
    for meter in meters:
        read = meter.reads.get(target)
        if read is None or read.type != ACTUAL or not may_close(read):
            return False
        if not meter.start < target <= meter.end:
            return False
        if any(other.mark == CLOSING for other in meter.reads.values()):
            return False
    return bool(meters)


class _Option(NamedTuple):
    """A day on which the period could end, with the day and rank of each meter's read."""

    end: date
    picks: list[tuple[InstalledMeter, date, int]]
    lacking: int

    def score(self, aim: date, window: int) -> tuple[object, ...]:
        """The least is the best: inside the window, the utility's, the nearest, the latest."""
        away = [abs((day - aim).days) for _, day, _ in self.picks] or [abs((self.end - aim).days)]
        rank = max((rank for _, _, rank in self.picks), default=0)
        return self.lacking, max(away) > window, rank, sum(away) / len(away), aim - self.end

    def is_near(self, aim: date, window: int) -> bool:
        days = [self.end, *(day for _, day, _ in self.picks)]
        return any(abs((day - aim).days) <= window for day in days)


class _Reads:
    """The reads that could close one period."""

    def __init__(
        self,
        facts: AccountFacts,
        meters: Sequence[InstalledMeter],
        start: date,
        limit: date,
        target: date,
        today: date,
        *,
        has_come: bool,
    ) -> None:
        self.facts, self.start, self.limit, self.target = facts, start, limit, target
        self.today, self.window = today, DAY * facts.utility.read_window_days
        self.ranks: list[tuple[InstalledMeter, dict[date, int]]] = []
        self.may_improve = self.customer_waits = False
        for meter in meters:
            after, upto = max(start, meter.start), min(limit, meter.end, today)
            ranks = {
                day: _rank(read)
                for day, read in meter.reads.items()
                if after < day <= upto and may_close(read)
            }
            if (
                after < meter.end <= upto
                and (rank := _rank_of_successor(meters, meter)) is not None
            ):
                ranks[meter.end] = min(rank, ranks.get(meter.end, rank))
            if not has_come:
                self.may_improve |= len(ranks) > 1
                self.customer_waits |= RANKS[CUSTOMER] in ranks.values()
                ranks = {day: rank for day, rank in ranks.items() if rank != RANKS[CUSTOMER]}
            self.ranks.append((meter, ranks))

    def first_marked(self) -> date | None:
        days = (day for _, ranks in self.ranks for day, rank in ranks.items() if rank == _MARKED)
        return min(days, default=None)

    def as_marked(self, marked: date) -> Closing | Unclosed:
        options = [
            option
            for option in self._options(marked)
            if any((day, rank) == (marked, _MARKED) for _, day, rank in option.picks)
        ]
        if not options:  # A meter was removed, or service ended, before all the others were read.
            return Unclosed(self.target, marked)

        def score(option: _Option) -> tuple[object, ...]:
            marks = sum(rank == _MARKED for _, _, rank in option.picks)
            return option.lacking, -marks, option.score(marked, 0)

        return self._result(min(options, key=score), Rule.MARKED)

    def by_the_calendar(self, is_first: bool) -> Closing | Unclosed:
        target, window = self.target, self.window.days
        if self.limit <= target:
            return self._result(self._option(self.limit, target), Rule.SERVICE_CHANGES)
        options = list(self._options(target))
        near = [option for option in options if option.is_near(target, window)]
        near.sort(key=lambda option: option.score(target, window))
        earlier = []
        if not self.facts.read_day:
            least = self.start + DAY * (0 if is_first else self.facts.utility.shortest_period_days)
            earlier = [o for o in reversed(options) if least <= o.end < target - self.window]
        later = [option for option in options if option.end > target + self.window]
        in_order = [
            *((option, Rule.NEAREST) for option in near),
            *((option, Rule.LATEST_EARLIER) for option in earlier),
            *((option, Rule.FIRST_LATER) for option in later),
        ]
        for option, rule in in_order:
            if not option.lacking:
                return self._result(option, rule)
        if self.customer_waits:
            return Unclosed(target, waits=True)
        partly_read = (option.end for option, _ in in_order if option.picks)
        return Unclosed(target, next(partly_read, None))

    def _options(self, aim: date) -> Iterator[_Option]:
        """Oldest first. A day is one only if some meter's read for it is on that very day."""
        days = {day for _, ranks in self.ranks for day in ranks}
        if self.limit < date.max:
            days.add(self.limit)
        for end in sorted(days):
            option = self._option(end, aim)
            if end == self.limit or any(day == end for _, day, _ in option.picks):
                yield option

    def _option(self, end: date, aim: date) -> _Option:
        in_place = [(m, ranks) for m, ranks in self.ranks if m.start < end <= m.end]
        apart = self.facts.utility.meters_apart_days if len(in_place) > 1 else 0
        picks = []
        for meter, ranks in in_place:
            if end in (self.limit, meter.end):
                # Nothing would be left to bill the rest on, so only that day's read will do.
                if end in meter.reads and end <= self.today:
                    picks.append((meter, end, ranks.get(end, 0)))
                continue
            days = [day for n in range(apart + 1) if (day := end - DAY * n) in ranks]
            if days:
                best = min(days, key=lambda day: self._preference(day, ranks[day], aim))
                picks.append((meter, best, ranks[best]))
            elif _is_just_in(meter, self.start, end, apart):
                before = (r.get(meter.start, 0) for m, r in self.ranks if m.end == meter.start)
                picks.append((meter, meter.start, min(before, default=0)))
        return _Option(end, picks, len(in_place) - len(picks))

    def _preference(self, day: date, rank: int, aim: date) -> tuple[object, ...]:
        return rank != _MARKED, abs(day - aim) > self.window, rank, abs(day - aim), aim - day

    def _result(self, option: _Option, rule: Rule) -> Closing | Unclosed:
        if option.lacking:
            return Unclosed(self.target, option.end)
        earlier = {meter.meter: day for meter, day, _ in option.picks if day < option.end}
        rule = Rule.SERVICE_CHANGES if option.end == self.limit else rule
        return Closing(option.end, self.target, rule, earlier)


def _is_just_in(meter: InstalledMeter, start: date, end: date, apart: int) -> bool:
    """Beside other meters, the read at which one was put in will do for a few days."""
    return start < meter.start and (end - meter.start).days <= apart and meter.start in meter.reads


def unread_near(facts: AccountFacts, start: date, end: date) -> list[InstalledMeter]:
    """The meters in place at `end` that have no read to close a period then."""
    in_place = facts.meters_during(end - DAY, end)
    apart = facts.utility.meters_apart_days if len(in_place) > 1 else 0

    def is_read(meter: InstalledMeter) -> bool:
        if meter.end == end:
            return end in meter.reads
        days = (end - DAY * n for n in range(apart + 1))
        reads = (meter.reads.get(day) for day in days if day > max(start, meter.start))
        return any(r and may_close(r) for r in reads) or _is_just_in(meter, start, end, apart)

    return [meter for meter in in_place if not is_read(meter)]
