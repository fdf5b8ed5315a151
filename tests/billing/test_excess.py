"""Gas taken against limits that overlap, start between hours or span a change of the clocks."""

from datetime import UTC, datetime
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest

from billing.metering.excess import Source, UnknownUse, Window, clock_hours, edges_of, excesses
from billing.metering.metered import HOUR, Taken


def at(hour):
    return datetime(2025, 4, 10, tzinfo=UTC) + HOUR * hour


def window(start, end, limit, binds_from=None):
    return Window(at(start), at(end), Decimal(limit), limit, at(binds_from or start))


def source(uses, length=1):
    spans = (
        Taken(at(n * length), at((n + 1) * length), Decimal(u), "therm") for n, u in enumerate(uses)
    )
    return Source(list(spans), divisible=True)


def over(windows, use):
    return sum(excess.usage for excess in excesses(windows, [use], at(0), at(48)))


def test_gas_over_an_hourly_limit_does_not_use_up_the_days_limit_too():
    # 30 over the hour's limit, and the other 490 are 90 over the day's.
    assert over([window(0, 24, 400), window(5, 6, 30)], source([20] * 5 + [60] + [20] * 18)) == 120


def test_gas_taken_before_a_limit_is_tightened_is_not_charged_where_hours_show_it():
    windows = [window(0, 24, 600), window(0, 24, 400, binds_from=12)]
    assert over(windows, source([45] * 12 + [5] * 12)) == 60
    assert over(windows, source([600], 24)) == 200


def test_days_within_the_limit_need_no_hours():
    assert over([window(12, 36, 600)], source([300, 300], 24)) == 0
    with pytest.raises(UnknownUse):
        over([window(12, 36, 600)], source([300, 301], 24))


def test_an_hour_that_is_partly_outside_the_order_is_left_out():
    assert clock_hours(at(0.5), at(2.5)) == [at(0.5), at(1), at(2), at(2.5)]
    assert clock_hours(at(1), at(2)) == [at(1), at(2)]
    assert over([window(0.5, 2.5, 50)], source([100, 60, 100])) == 10


def test_a_day_keeps_to_the_clock():
    start, end = datetime(2025, 11, 1, 16, tzinfo=UTC), datetime(2025, 11, 2, 17, tzinfo=UTC)
    zone = ZoneInfo("America/New_York")
    assert edges_of(start, end, zone, hourly=False) == [start, end]
    assert len(edges_of(start, end, zone, hourly=True)) == 26
