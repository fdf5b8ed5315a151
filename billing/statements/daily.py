"""An account's use day by day, where its meters are read daily or its usage came in so."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from itertools import pairwise
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from django.db.models import F, Sum

from accounts.models import Account, Installation, Read
from accounts.models.intervals import day_length
from accounts.volume import pressure_factor
from billing.wording.charts import chart
from billing.wording.language import gettext as _
from billing.wording.language import short_month, translated
from tariffs.common.database import query
from tariffs.rating.numbers import ONE, ZERO, rounded
from tariffs.rating.period import DAY, Period
from tariffs.rating.units import UNIT_NAMES, needs_therm_factor, unrounded

DAYS_SHOWN = 62
# Use between reads that are up to a week apart is spread over its days. A longer gap stays blank.
_LONGEST_GAP = 7
# A check read or an exchange can fall a day from the cycle's read. That is not daily reading.
_LEAST_DAYS = 3
# Times the highest day before it.
_WILD = 20
# One quick look spares most accounts' pages the rest.
_HAS_DAYS = """
SELECT EXISTS (
    SELECT FROM accounts_usageperiod WHERE account_id = %(account)s AND "end" = start + 1
) OR EXISTS (
    SELECT FROM accounts_installation i, LATERAL (
        SELECT date - lag(date) OVER (ORDER BY date) AS days FROM accounts_read
        WHERE meter_id = i.meter_id
    ) gaps WHERE premise_id = %(premise)s AND days = 1
), (
    SELECT unit FROM accounts_contract c JOIN tariffs_tariff t ON t.id = c.tariff_id
    WHERE account_id = %(account)s ORDER BY start DESC LIMIT 1
)
"""


class DayUse(NamedTuple):
    usage: Decimal
    unit: str
    # Whether it is a share of the use between reads some days apart, or an imported estimate.
    estimated: bool


class _Index(NamedTuple):
    day: date
    reading: Decimal
    review: str


def daily_use(account: Account, today: date) -> dict[date, DayUse]:
    """The known days of the last two months, or of the last two before the account closed."""
    contracts = list(account.contracts.filter(start__lt=today).values_list("start", "end"))
    end = max((min(end or today, today) for _, end in contracts), default=today)
    window = Period(end - DAY * DAYS_SHOWN, end)
    days = (window.start + DAY * n for n in range(DAYS_SHOWN))
    own = [day for day in days if any(a <= day < (b or today) for a, b in contracts)]
    # Imported usage is the account's own, even from before its first contract here.
    return _imported(account, window) | _metered(account, window, own, today)


def daily_chart(account: Account, today: date) -> dict[str, Any] | None:
    """For statements/daily_chart.html. None for an account that is not read daily."""
    which = {"account": account.pk, "premise": account.premise_id}
    ((may_be_daily, billed_in),) = query(_HAS_DAYS, which)
    known = daily_use(account, today) if may_be_daily else {}
    if sum(not use.estimated for use in known.values()) < _LEAST_DAYS:
        return None
    last = max(known)
    # Imported therms and metered CCF do not share a scale, so the latest day's unit is shown.
    unit = known[last].unit
    known = {day: use for day, use in known.items() if use.unit == unit}
    first = min(known)
    days = [first + DAY * n for n in range((last - first).days + 1)]
    shown = billed_in if billed_in and not needs_therm_factor(unit, billed_in) else unit
    figures = {day: rounded(unrounded(use.usage, unit, shown), 2) for day, use in known.items()}
    bars = [figures.get(day) for day in days]
    units = translated(UNIT_NAMES[shown].replace("therms", "Therms"), None)
    title = _("{units} a day").format(units=units)
    labels = [_("{month} {day}").format(month=short_month(day), day=day.day) for day in days]
    drawn = chart(title, labels, bars, {}, label_every=-(-len(days) // 7))
    faint = [known[day].estimated for day in days if day in known]
    return drawn | {
        "bars": [(*bar, is_faint) for bar, is_faint in zip(drawn["bars"], faint, strict=True)],
        "has_estimates": any(faint),
        "has_gaps": len(known) < len(days),
    }


def _imported(account: Account, window: Period) -> dict[date, DayUse]:
    """A day with only some of its hours would look like a day of little use, so it is left out."""
    hours = account.intervals.filter(day__gte=window.start, day__lt=window.end).values("day")
    covered = dict(hours.annotate(time=Sum(F("end") - F("start"))).values_list("day", "time"))
    zone = ZoneInfo(account.utility.time_zone)
    return {
        period.start: DayUse(period.usage, period.unit, period.estimated)
        for period in account.usage_periods.filter(start__gte=window.start, end__lte=window.end)
        if period.end - period.start == DAY
        and (period.start not in covered or covered[period.start] >= day_length(period.start, zone))
    }


def _metered(
    account: Account, window: Period, own: Sequence[date], today: date
) -> dict[date, DayUse]:
    """A day is known only if it is known for each meter that was then installed."""
    installed = Installation.objects.filter(premise=account.premise_id, start__lt=window.end)
    installations = list(installed.exclude(end__lte=window.start).select_related("meter"))
    reads = Read.objects.filter(
        meter__in=[each.meter_id for each in installations],
        date__range=(window.start - DAY * _LONGEST_GAP, window.end),
    ).exclude(type=Read.Type.ESTIMATED)
    indexes: dict[int, dict[date, _Index]] = defaultdict(dict)
    rows = reads.values_list("meter", "type", "date", "reading", "review")
    for meter, kind, day, reading, review in rows:
        if kind != Read.Type.CUSTOMER or day not in indexes[meter]:
            indexes[meter][day] = _Index(day, reading, review)
    atmosphere = account.utility.atmosphere_psia
    meters = [
        (each, dict(_days_of(each, sorted(indexes[each.meter_id].values()), atmosphere)))
        for each in installations
    ]
    found = {}
    for day in own:
        uses = [days.get(day) for each, days in meters if each.start <= day < (each.end or today)]
        known = [use for use in uses if use]
        if uses and len(known) == len(uses):
            total = sum((use.usage for use in known), ZERO)
            found[day] = DayUse(total, "ccf", any(use.estimated for use in known))
    return found


def _days_of(
    meter: Installation, indexes: Sequence[_Index], atmosphere: Decimal
) -> Iterator[tuple[date, DayUse]]:
    pressure = pressure_factor(meter.pressure_psig, atmosphere, corrected=meter.corrects_pressure)
    here = [each for each in indexes if meter.start <= each.day <= (meter.end or date.max)]
    pairs = list(pairwise(here))
    advances = [_advance(before, after, meter.dials) for before, after in pairs]
    for n, ((before, after), advance) in enumerate(zip(pairs, advances, strict=True)):
        days = (after.day - before.day).days
        if advance < 0 or days > _LONGEST_GAP or _is_beside_a_typo(advances, n):
            continue
        # The latest read has none after it to give it away.
        if (
            0 < n == len(pairs) - 1
            and not after.review
            and advance > _WILD * days * max([ONE, *advances[:n]])
        ):
            continue
        ccf = unrounded(advance * meter.multiplier * pressure, meter.meter.index_unit, "ccf")
        use = DayUse(ccf / days, "ccf", days > 1)
        yield from ((before.day + DAY * each, use) for each in range(days))


def _advance(before: _Index, after: _Index, dials: int | None) -> Decimal:
    """As on a bill, a rollover of more than half a turn is not believed until it is reviewed."""
    advance, turn = after.reading - before.reading, 10**dials if dials else 0
    if turn and advance * 2 > turn and not after.review:
        return advance - turn
    believed = after.review == Read.Review.ROLLOVER or 0 <= (advance + turn) * 2 <= turn
    return advance + turn if advance < 0 and believed else advance


def _is_beside_a_typo(advances: Sequence[Decimal], n: int) -> bool:
    """Whether this is the jump up to a mistyped read, or back from one, which the next undoes."""
    beside = advances[max(n - 1, 0) : n + 2]
    return any(0 < -other <= advances[n] for other in beside)
