"""Writes usage as a Green Button feed."""

import uuid
from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from statistics import mode
from typing import NamedTuple
from xml.etree import ElementTree

from accounts.green_button import COST_POWER, DOLLARS, GAS, NATURAL_GAS, Interval, Usage

ATOM, ESPI = "http://www.w3.org/2005/Atom", "http://naesb.org/espi"
_PER_INTERVAL, _FORWARD, _ESTIMATED = 4, 1, 8
# For each unit: ESPI's kind of measurement, its code for the unit, and how many of those make one.
_MEASURES = {
    "ccf": (58, 119, 100),
    "m3": (58, 42, 1),
    "therm": (12, 169, 1),
    "gj": (12, 31, 10**9),
}
# ESPI has no code for these. They join the series of the unit that they are ten of.
_TENS = {"mcf": "ccf", "dth": "therm"}
_NO_RULE = "FFFFFFFF"


class _Timed(NamedTuple):
    start: int
    end: int
    use: Usage | Interval


def write_feed(
    account: str,
    history: Sequence[Usage],
    zone: tzinfo,
    now: datetime,
    intervals: Sequence[Interval] = (),
) -> bytes:
    """One usage point, with a meter reading for each unit, and another for intervals in it."""
    feed = ElementTree.Element("feed", xmlns=ATOM)
    stamp = now.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
    base = f"/espi/1_1/resource/{uuid.uuid5(uuid.NAMESPACE_URL, account)}"

    def identify(parent: ElementTree.Element, address: str, title: str) -> None:
        urn = uuid.uuid5(uuid.NAMESPACE_URL, address).urn
        _fill(parent, [("id", urn), ("title", title), ("updated", stamp)])
        ElementTree.SubElement(parent, "link", rel="self", href=address)

    def add(kind: str, address: str, related: Sequence[str], content: "_Content") -> None:
        entry = ElementTree.SubElement(feed, "entry")
        identify(entry, address, kind)
        _fill(entry, [("published", stamp)])
        ElementTree.SubElement(entry, "link", rel="up", href=address.rpartition("/")[0])
        for other in related:
            ElementTree.SubElement(entry, "link", rel="related", href=other)
        holder = ElementTree.SubElement(entry, "content", type="application/xml")
        _fill(ElementTree.SubElement(holder, kind, xmlns=ESPI), content)

    identify(feed, base, f"Gas usage of account {account}")
    _fill(feed, [("author", [("name", "gasbill")])])
    point, clock = f"{base}/UsagePoint/1", f"{base}/LocalTimeParameters/1"
    service = [("ServiceCategory", [("kind", GAS)])]
    add("UsagePoint", point, [f"{point}/MeterReading", clock], service)
    add("LocalTimeParameters", clock, [], _local_time(zone, now.year))
    for name, rows in _series(history, intervals, zone):
        kind, uom, times = _MEASURES[rows[0].use.unit]
        values = [row.use.usage * times for row in rows]
        power = next((p for p in (0, -3) if not any(v.scaleb(-p) % 1 for v in values)), -6)
        reading, reading_type = f"{point}/MeterReading/{name}", f"{base}/ReadingType/{name}"
        add("MeterReading", reading, [f"{reading}/IntervalBlock", reading_type], [])
        description = {
            "accumulationBehaviour": _PER_INTERVAL,
            "commodity": NATURAL_GAS,
            "currency": DOLLARS,
            "flowDirection": _FORWARD,
            "intervalLength": mode(row.end - row.start for row in rows),
            "kind": kind,
            "powerOfTenMultiplier": power,
            "uom": uom,
        }
        add("ReadingType", reading_type, [], list(description.items()))
        block = [("interval", _span(rows[0].start, rows[-1].end))]
        for row, value in zip(rows, values, strict=True):
            block.append(("IntervalReading", _reading(row, round(value.scaleb(-power)))))
        add("IntervalBlock", f"{reading}/IntervalBlock/1", [], block)
    ElementTree.indent(feed)
    return ElementTree.tostring(feed, encoding="UTF-8", xml_declaration=True)


_Content = Sequence[tuple[str, "_Content | str | int"]]


def _fill(parent: ElementTree.Element, content: _Content) -> None:
    for name, value in content:
        child = ElementTree.SubElement(parent, name)
        if isinstance(value, str | int):
            child.text = str(value)
        else:
            _fill(child, value)


def _series(
    history: Sequence[Usage], intervals: Sequence[Interval], zone: tzinfo
) -> list[tuple[str, list[_Timed]]]:
    series = defaultdict(list)
    for usage in history:
        start, end = (_midnight(day, zone) for day in (usage.period.start, usage.period.end))
        if usage.unit in _TENS:
            usage = usage._replace(usage=usage.usage * 10, unit=_TENS[usage.unit])
        series[usage.unit].append(_Timed(start, end, usage))
    for each in intervals:
        start, end = int(each.start.timestamp()), int(each.end.timestamp())
        series[f"{each.unit}-intervals"].append(_Timed(start, end, each))
    return sorted(series.items())


def _midnight(day: date, zone: tzinfo) -> int:
    return int(datetime.combine(day, time(), zone).timestamp())


def _span(start: int, end: int) -> _Content:
    return [("duration", end - start), ("start", start)]


def _reading(row: _Timed, value: int) -> _Content:
    use = row.use
    cost = [] if use.amount is None else [("cost", round(use.amount.scaleb(-COST_POWER)))]
    quality = [("ReadingQuality", [("quality", _ESTIMATED)])] if use.estimated else []
    return [*cost, *quality, ("timePeriod", _span(row.start, row.end)), ("value", value)]


def _local_time(zone: tzinfo, year: int) -> _Content:
    """The zone's standard offset, and its changes of clock in that year."""
    hours = [datetime(year, 1, 1, tzinfo=UTC) + timedelta(hours=n) for n in range(365 * 24)]
    offsets = [hour.astimezone(zone).utcoffset() or timedelta() for hour in hours]
    rules = {
        after > before: _rule(hour + before)
        for hour, before, after in zip(hours[1:], offsets, offsets[1:], strict=False)
        if after != before
    }
    return [
        ("dstEndRule", rules.get(False, _NO_RULE)),
        ("dstOffset", int((max(offsets) - min(offsets)).total_seconds())),
        ("dstStartRule", rules.get(True, _NO_RULE)),
        ("tzOffset", int(min(offsets).total_seconds())),
    ]


def _rule(clock: datetime) -> str:
    """ESPI's bit map for a time such as 02:00 on the second Sunday of March."""
    is_last = (clock + timedelta(days=7)).month != clock.month
    operator = 7 if is_last else 2 + (clock.day - 1) // 7
    bits = clock.month << 28 | operator << 25 | clock.isoweekday() << 17 | clock.hour << 12
    return f"{bits | clock.minute * 60:08X}"
