"""Day counts, splits and billing months. A month is the date of its first day."""

from calendar import monthrange
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache
from itertools import pairwise

DAY = timedelta(days=1)


# A run asks these three about the same few dates for every account.
@lru_cache(maxsize=4096)
def add_months(day: date, months: int, *, on_day: int | None = None) -> date:
    """The same day of a later or earlier month, or that month's last day if it is shorter."""
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    return date(year, month + 1, min(on_day or day.day, monthrange(year, month + 1)[1]))


@lru_cache(maxsize=4096)
def billing_month(read_date: date) -> date:
    """The month of the last day of service, for a period that a read on this date closes."""
    return (read_date - DAY).replace(day=1)


@lru_cache(maxsize=4096)
def month_name(month: date) -> str:
    return f"{month:%B %Y}"


@dataclass(frozen=True, slots=True, order=True)
class Period:
    """From `start`, included, to `end`, excluded."""

    start: date
    end: date

    def __post_init__(self) -> None:
        if self.end <= self.start:
            raise ValueError(f"the end, {self.end}, must be after the start, {self.start}")

    def __str__(self) -> str:
        return f"{self.start} to {self.end}"

    def __contains__(self, day: date) -> bool:
        return self.start <= day < self.end

    @property
    def days(self) -> int:
        return (self.end - self.start).days

    @property
    def last_day(self) -> date:
        return self.end - DAY

    @property
    def month(self) -> date:
        return billing_month(self.end)

    def dates(self) -> Iterator[date]:
        return (self.start + DAY * n for n in range(self.days))

    def shared_days(self, other: "Period") -> int:
        if self.end <= other.start or other.end <= self.start:
            return 0
        return (min(self.end, other.end) - max(self.start, other.start)).days

    def months(self) -> list[date]:
        """The calendar months that it has days in."""
        months = [self.start.replace(day=1)]
        while months[-1] < self.month:
            months.append(add_months(months[-1], 1))
        return months

    def split(self, cuts: Iterable[date]) -> list["Period"]:
        inside = sorted({cut for cut in cuts if self.start < cut < self.end})
        if not inside:
            return [self]
        return [Period(*ends) for ends in pairwise([self.start, *inside, self.end])]
