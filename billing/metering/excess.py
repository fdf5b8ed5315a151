"""How much gas was taken against limits, which may overlap. No therm counts twice."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta, tzinfo
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from billing.metering.metered import HOUR, Taken, midnight
from tariffs.rating.numbers import ZERO, six_places
from tariffs.rating.period import DAY


class Window(NamedTuple):
    """One hour or day of an order, in which at most `limit` may be taken."""

    start: datetime
    end: datetime
    limit: Decimal
    order: int
    # Later than the start where a day's limit is tightened part of the way through it.
    binds_from: datetime


class Excess(NamedTuple):
    start: datetime
    end: datetime
    usage: Decimal
    # The one that had the least left.
    window: Window


class UnknownUse(Exception):
    def __init__(self, start: datetime, end: datetime, window: Window) -> None:
        self.start, self.end, self.window = start, end, window


def edges_of(start: datetime, end: datetime, zone: tzinfo, *, hourly: bool) -> list[datetime]:
    """An order's hours or days run from its start. A day keeps to the clock when that changes."""
    edges, local = [start], start.astimezone(zone)
    while edges[-1] < end:
        step = start + HOUR * len(edges) if hourly else local + DAY * len(edges)
        edges.append(min(step.astimezone(start.tzinfo), end))
    return edges


def clock_hours(start: datetime, end: datetime) -> list[datetime]:
    first = start.replace(minute=0, second=0, microsecond=0) + HOUR
    return [start, *(first + HOUR * n for n in range(-((first - end) // HOUR))), end]


def date_edges(start: datetime, end: datetime, zone: tzinfo) -> list[datetime]:
    first, last = (each.astimezone(zone).date() for each in (start, end - timedelta.resolution))
    between = (midnight(first + DAY * n, zone) for n in range(1, (last - first).days + 1))
    return [start, *between, end]


class Source:
    """Use over spans that do not overlap, all in the unit of the limits."""

    def __init__(self, spans: Sequence[Taken], *, divisible: bool = False) -> None:
        """If `divisible`, a span of up to an hour may be shared by time."""
        self._spans, self._divisible = sorted(spans), divisible

    def touching(self, start: datetime, end: datetime) -> Sequence[Taken] | None:
        """The spans that share time with that one, if they cover it."""
        first = bisect_right(self._spans, start, key=lambda span: span.end)
        found = self._spans[first : bisect_left(self._spans, end, key=lambda span: span.start)]
        if not found or found[0].start > start or found[-1].end < end:
            return None
        return found if all(a.end == b.start for a, b in pairwise(found)) else None

    def between(
        self, start: datetime, end: datetime, within: tuple[datetime, datetime]
    ) -> Decimal | None:
        """A span that is partly outside `within` is left out: its gas may all have been free."""
        if (found := self.touching(start, end)) is None:
            return None
        total = ZERO
        for span in found:
            length, shared = span.end - span.start, min(end, span.end) - max(start, span.start)
            if shared == length:
                total += span.usage
            elif not self._divisible or length > HOUR:
                return None
            elif within[0] <= span.start and span.end <= within[1]:
                total += six_places(span.usage * shared.seconds / length.seconds)
        return total


def excesses(
    windows: Sequence[Window], sources: Sequence[Source], after: datetime, until: datetime
) -> Iterator[Excess]:
    """Those that end in that time. Gas is in excess once any window that it is in has run out.

    Earlier sources are preferred. Raises UnknownUse where none of them can tell.
    """
    in_doubt = (w for w in windows if w.start < until and not _was_kept_to(w, sources))
    for group in _overlapping(sorted(in_doubt)):
        if max(window.end for window in group) > after:
            yield from (each for each in _walk(group, sources, until) if each.end > after)


def _was_kept_to(window: Window, sources: Sequence[Source]) -> bool:
    """Whole days within the limit need no hours to show it."""
    for source in sources:
        if found := source.touching(window.start, window.end):
            if sum(span.usage for span in found) <= window.limit:
                return True
            if (found[0].start, found[-1].end) == (window.start, window.end):
                break
    return False


def _overlapping(windows: Sequence[Window]) -> Iterator[list[Window]]:
    group: list[Window] = []
    for window in windows:
        if not group:
            end = window.end
        elif window.start >= end:
            yield group
            group = []
        group.append(window)
        end = max(end, window.end)
    if group:
        yield group


def _walk(group: Sequence[Window], sources: Sequence[Source], until: datetime) -> Iterator[Excess]:
    edges = sorted({edge for window in group for edge in (window.start, window.end)})
    within, left = (edges[0], edges[-1]), {window: window.limit for window in group}

    def used(start: datetime, end: datetime) -> Decimal | None:
        known = (source.between(start, end, within) for source in sources)
        return next((usage for usage in known if usage is not None), None)

    for start, end in pairwise(edges):
        if end > until:
            return
        open_ = [window for window in group if window.start <= start < window.end]
        cuts = sorted({w.binds_from for w in open_ if start < w.binds_from < end})
        parts = [(a, b, used(a, b)) for a, b in pairwise([start, *cuts, end])]
        if any(usage is None for _, _, usage in parts):
            parts = [(start, end, used(start, end))]
        for a, b, usage in parts:
            if usage is None:
                raise UnknownUse(a, b, min(open_, key=lambda window: window.end - window.start))
            tightest = min(
                (w for w in open_ if w.binds_from < b), key=left.__getitem__, default=None
            )
            allowed = min(usage, left[tightest]) if tightest else usage
            for window in open_:
                left[window] = max(ZERO, left[window] - allowed)
            if tightest and usage > allowed:
                # Dated by the whole span, so that finer data never moves it to another bill.
                yield Excess(a, end, usage - allowed, tightest)
