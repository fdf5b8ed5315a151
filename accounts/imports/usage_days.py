"""Works out which days each row of a table covers."""

from bisect import bisect_left
from collections import Counter, defaultdict
from datetime import date
from itertools import pairwise
from statistics import median_low

from accounts.imports.usage_clock import WHEN, Clock
from accounts.models import UsagePeriod
from tariffs.common.errors import Refused, quoted
from tariffs.common.importing.headings import words
from tariffs.common.importing.options import Options
from tariffs.common.importing.table import Row, Table
from tariffs.rating.period import DAY, Period

LONGEST_DAYS = 400
# A bill that is this many days after stored usage is taken to follow it.
_A_MONTH = range(20, 41)
_OF_A_BILL = {"bill", "billing", "billed", "statement", "invoice", "read", "reading", "end", "to"}


class Days:
    """A row gives both its dates, or one and a count of days, or is a day, or is one of a list."""

    def __init__(self, table: Table, clock: Clock, options: Options, warnings: list[str]) -> None:
        self._clock, self._options, self._warnings = clock, options, warnings
        self._found = table.header.found
        self._lists: dict[str | None, list[date]] = {}
        self._usual_gap = 0
        self._has_bad_dates = False
        votes: Counter[bool] = Counter()
        hints: Counter[bool] = Counter()
        last: dict[str | None, tuple[date, date]] = {}
        alone = defaultdict(set)
        self._has_starts, self._has_ends = "start" in self._found, "end" in self._found
        for account, days, *values in table.peek("account", "days", *WHEN):
            row = dict(zip(WHEN, values, strict=True))
            if clock.is_part_of_a_day(row):
                continue
            start, end = clock.dates(row)
            account = account or options.account
            self._has_starts |= bool(start)
            self._has_ends |= bool(end)
            if start and end:
                if earlier := last.get(account):
                    gaps = {(start - earlier[1]).days, (earlier[0] - end).days}
                    votes.update(gap == 1 for gap in gaps if gap in (0, 1))
                last[account] = start, end
                whole_month = start.day == 1 and (end + DAY).day == 1
                hints[days == (end - start).days + 1 if days else whole_month or start == end] += 1
            elif day := start or end:
                alone[account].add(day)
            else:
                self._has_bad_dates = True
        self._inclusive = self._ends_are_inclusive(votes, hints)
        self._one_date = not (self._has_starts and self._has_ends) and "days" not in self._found
        if self._one_date and alone:
            self._judge_dates({account: sorted(days) for account, days in alone.items()})

    def _ends_are_inclusive(self, votes: Counter[bool], hints: Counter[bool]) -> bool:
        """Whether each period starts the day after the last one's end date, or on it."""
        if self._options.end_dates:
            return self._options.end_dates == "inclusive"
        if votes and votes[True] == votes[False]:
            raise Refused(
                "some periods start on the last one's end date and some the day after; "
                "settle it with --end-dates inclusive or exclusive"
            )
        decided = votes or hints
        return decided[True] > decided[False]

    def _judge_dates(self, dates: dict[str | None, list[date]]) -> None:
        """With one date to a row, the rows are days of use, or else a list of bills or reads."""
        heading = next(self._found[name].text for name in WHEN if name in self._found)
        said = set(words(heading))
        gaps = [(b - a).days for days in dates.values() for a, b in pairwise(days)]
        if said & {"day", "daily"} or {"start_time", "end_time"} <= self._found.keys():
            return
        if gaps:
            self._usual_gap = median_low(gaps)
            is_daily = self._usual_gap == 1 or (min(gaps) < 7 and not said & _OF_A_BILL)
            self._lists = {} if is_daily else dates
            if not is_daily and not said & _OF_A_BILL:
                self._warn_of_list(heading, [day for days in dates.values() for day in days])
        elif said & _OF_A_BILL:
            self._lists = dates
        elif not said & {"usage", "consumption"} and not _beside_stored_days(dates):
            raise Refused(
                f"one date under {quoted(heading)} may be a day of use or the date of a bill; "
                'head the column "Day" for a day, or add a column for start or for days'
            )

    def _warn_of_list(self, heading: str, days: list[date]) -> None:
        """05/01, 06/01 and 07/01 are three days of January, or else three months."""
        alike = len({(day.year, day.day) for day in days}) == 1 and days[0].day <= 12
        if alike and not self._options.date_order:
            self._warnings.append(
                f"The dates under {quoted(heading)} were read as bills a month or more apart. "
                "If they are days of one month, void this import and use --date-order."
            )

    def period(self, row: Row) -> Period | None:
        """None for a bad row, and for the row of a list that has no date to count from."""
        start, end = self._clock.dates(row)
        if not (start or end):
            row.reject("end" if self._has_ends else "start", "is blank")
            return None
        if self._one_date:
            return self._from_one_date(row, start, end)
        if end:
            end += DAY * self._inclusive
        if "days" in row:
            days = DAY * min(row["days"], LONGEST_DAYS + 1)
            start = start or (end and end - days)
            end = end or (start and start + days)
        if not (start and end):
            row.reject("end" if start else "start" if self._has_starts else "days", "is blank")
            return None
        return checked_period(row, start, end)

    def _from_one_date(self, row: Row, start: date | None, end: date | None) -> Period | None:
        day = start or end
        assert day
        if not self._lists:
            day -= DAY * (bool(end) and self._options.end_dates == "exclusive")
            return Period(day, day + DAY)
        dates = self._lists[row["account"]]
        at, shift = bisect_left(dates, day), DAY * self._inclusive
        if start:
            end = dates[at + 1] if at + 1 < len(dates) else None
        else:
            end = day + shift
            start = dates[at - 1] + shift if at else _end_of_stored(row["account"], end)
        if not (start and end):
            return None
        if self._usual_gap and (days := (end - start).days) > 1.6 * self._usual_gap:
            doubt = f"covers {days} days, where most rows cover {self._usual_gap}"
            if self._has_bad_dates:
                row.reject("end", f"{doubt}, and another row's date cannot be read")
                return None
            self._warnings.append(f"Row {row.number} {doubt}. Is a row missing?")
        return checked_period(row, start, end)

    @property
    def lacking(self) -> str:
        """Why a row of a list was left out."""
        return "the newest, with no end" if self._has_starts else "the oldest, with no start"


def checked_period(row: Row, start: date, end: date) -> Period | None:
    if 0 < (end - start).days <= LONGEST_DAYS:
        return Period(start, end)
    row.reject("end", f"must be 1 to {LONGEST_DAYS} days after the start")
    return None


def _end_of_stored(account: str, before: date) -> date | None:
    stored = UsagePeriod.objects.filter(account__number=account, end__lt=before)
    end = stored.order_by("-end").values_list("end", flat=True).first()
    return end if end and (before - end).days in _A_MONTH else None


def _beside_stored_days(dates: dict[str | None, list[date]]) -> bool:
    """Whether the file carries on from daily usage, as each morning's file would."""
    days = [day for each in dates.values() for day in each]
    near = min(days) - 7 * DAY, max(days) + 7 * DAY
    stored = UsagePeriod.objects.filter(account__number__in=dates, start__range=near)
    return any(end - start == DAY for start, end in stored.values_list("start", "end")[:100])
