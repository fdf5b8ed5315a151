"""Reads the gas usage in a Green Button feed."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from decimal import Decimal
from itertools import pairwise
from typing import IO, NamedTuple
from zoneinfo import ZoneInfo

from accounts.green_button import (
    COST_POWER,
    DOLLARS,
    GAS,
    NATURAL_GAS,
    SHORTEST_DAY,
    Interval,
    Usage,
    whole_day,
)
from tariffs.common.errors import Refused, quoted
from tariffs.common.importing import limits
from tariffs.common.importing.xml import XmlScanner
from tariffs.rating.numbers import cents
from tariffs.rating.period import DAY, Period

# ESPI's code for a unit: our name for it, and the power of ten that takes a value there.
_UNITS = {
    169: ("therm", 0),
    132: ("therm", -5),  # Btu
    31: ("gj", -9),  # joules
    119: ("ccf", -2),  # cubic feet
    120: ("ccf", -2),  # compensated
    42: ("m3", 0),
    166: ("m3", 0),  # uncompensated
    167: ("m3", 0),  # compensated
}
_NOT_GAS = {0: "electricity", 2: "water"}
_COMMODITIES = {1: "electricity", 2: "electricity", 8: "propane", 9: "water", 10: "steam"}
_METHANE = 17
# Not stated, forward, net and total. Any other is not gas that the customer took.
_DELIVERED = {0, 1, 4, 20}
_DESCRIBING = {
    *("uom", "powerOfTenMultiplier", "currency", "accumulationBehaviour"),
    *("commodity", "flowDirection", "defaultQuality"),
}
_ELECTRIC_UNITS = {38, 61, 63, 71, 72, 73}
_ESTIMATED = {8, 9, 12}
_PER_INTERVAL = {0, 4}
_US_ZONES = {
    -5: "America/New_York",
    -6: "America/Chicago",
    -7: "America/Denver",
    -8: "America/Los_Angeles",
    -9: "America/Anchorage",
    -10: "Pacific/Honolulu",
}
_HOUR = 3600
_YEAR_2199 = 7_226_582_400
MAX_READINGS = 1_000_000


class _Reading(NamedTuple):
    start: int
    duration: int
    value: int
    cost: int | None
    estimated: bool | None
    line: int


@dataclass
class _Entry:
    kind: str = ""
    links: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    numbers: dict[str, int] = field(default_factory=dict)
    readings: list[_Reading] = field(default_factory=list)

    def owns(self, other: "_Entry") -> bool:
        """By a link from one to the other, or by the other's address being below this one's."""
        theirs = other.links["self"] + other.links["up"]
        below = tuple(f"{address}/" for address in self.links["self"])
        return any(a in self.links["related"] or a.startswith(below) for a in theirs)


class _Feed(XmlScanner):
    def __init__(self) -> None:
        super().__init__()
        self.entries = [_Entry()]
        self.count = 0
        self.clock: dict[str, int] = {}
        self._reading: dict[str, int] = {}
        self._estimated: bool | None = None

    def of_kind(self, kind: str) -> list[_Entry]:
        return [entry for entry in self.entries if entry.kind == kind]

    def opened(self, name: str, attributes: dict[str, str]) -> None:
        entry = self.entries[-1]
        if name in ("entry", "link", "IntervalReading"):
            self.count += 1
            if self.count > MAX_READINGS:
                raise Refused(f"more than the limit of {MAX_READINGS:,} readings and entries")
        if name == "entry":
            self.entries.append(_Entry())
        elif name == "link":
            entry.links[attributes.get("rel", "")].append(attributes.get("href", "").rstrip("/"))
        elif name == "IntervalReading":
            self._reading, self._estimated = {}, None
        elif name in ("UsagePoint", "MeterReading", "ReadingType", "IntervalBlock"):
            if entry.kind not in ("", name):
                self.entries.append(entry := _Entry())
            entry.kind = name

    def closed(self, name: str, text: str) -> None:
        entry, line = self.entries[-1], self.parser.CurrentLineNumber
        if name == "IntervalReading":
            got = self._reading
            if missing := [key for key in ("start", "duration", "value") if key not in got]:
                raise Refused(f"line {line}: a reading has no {missing[0]}")
            if not (got["duration"] > 0 and 0 <= got["start"] <= _YEAR_2199 - got["duration"]):
                raise Refused(f"line {line}: a reading's start or duration is impossible")
            values = got["start"], got["duration"], got["value"], got.get("cost")
            entry.readings.append(_Reading(*values, self._estimated, line))
        elif not text.strip():
            return
        elif "IntervalReading" in self.path:
            if name in ("start", "duration", "value", "cost"):
                self._reading[name] = _integer(name, text, line)
            elif name == "quality":  # A reading may have several.
                self._estimated = self._estimated or _integer(name, text, line) in _ESTIMATED
        elif self.path[-1:] == ["LocalTimeParameters"] and name in ("tzOffset", "dstOffset"):
            self.clock[name] = _integer(name, text, line)
        elif (self.path[-1:], name) == (["ServiceCategory"], "kind") or (
            self.path[-1:] == ["ReadingType"] and name in _DESCRIBING
        ):
            entry.numbers[name] = _integer(name, text, line)


def _integer(name: str, text: str, line: int) -> int:
    # Some providers give times to a fraction of a second.
    fraction = r"\d*" if name in ("start", "duration") else "0*"
    if match := re.fullmatch(rf"([-+]?\d{{1,18}})(\.{fraction})?", text.strip(), re.ASCII):
        return int(match[1])
    raise Refused(f"line {line}: the {name} {quoted(text.strip())} is not a whole number")


class NoGas(Refused):
    """The file may be sound, but it has no readings of gas."""

    def __init__(self, others: Counter[str]) -> None:
        self.others = others
        holds = f"{' and '.join(sorted(others))}, not gas" if others else "no Green Button readings"
        super().__init__(f"the file holds {holds}")


class Contents(NamedTuple):
    """Each period and interval comes with its line in the file."""

    readings: int
    periods: list[tuple[int, Usage]]
    intervals: list[tuple[int, Interval]]
    # How many readings each other service has.
    others: Counter[str]
    zone: tzinfo


def read_feed(
    file: IO[bytes], zone: tzinfo, unit: str | None
) -> tuple[int, list[tuple[int, Usage]]]:
    """The count of gas readings, and their usage in whole days, each with its line in the file."""
    contents = read_contents(file, zone, unit)
    days = defaultdict(list)
    for line, interval in contents.intervals:
        days[interval.day, interval.unit].append((line, interval))
    added = [(day[0][0], whole_day([interval for _, interval in day])) for day in days.values()]
    return contents.readings, sorted(contents.periods + added, key=lambda p: p[1].period.start)


def read_contents(file: IO[bytes], zone: tzinfo, unit: str | None) -> Contents:
    if file.seek(0, 2) > limits.XML_FILE_BYTES:
        raise Refused("larger than the limit of 200 MB for an XML file")
    file.seek(0)
    feed = _Feed()
    feed.scan(file)
    zone = _stated_zone(feed.clock) or zone
    others: Counter[str] = Counter()
    count, periods, intervals = 0, [], []
    faults: list[str] = []
    for reading_type, readings in _in_unit(_gas_series(feed, others), unit):
        count += len(readings)
        faults += _faults(reading_type.numbers, readings, unit)
        if not faults:
            for line, use in _uses(readings, reading_type.numbers, zone, unit):
                if isinstance(use, Interval):
                    intervals.append((line, use))
                else:
                    periods.append((line, use))
    if faults:
        raise Refused("; ".join(faults))
    return Contents(count, periods, intervals, others, zone)


def _stated_zone(clock: dict[str, int]) -> tzinfo | None:
    """The feed's own clock, if it is one of the United States'."""
    hours = clock.get("tzOffset", 0) // _HOUR
    if hours not in _US_ZONES:
        return None
    return (
        ZoneInfo(_US_ZONES[hours]) if clock.get("dstOffset") else timezone(timedelta(hours=hours))
    )


_Series = tuple[_Entry, list[_Reading]]


def _gas_series(feed: _Feed, others: Counter[str]) -> list[_Series]:
    """Counts in `others` the readings that it leaves out."""
    points, meters, types = map(feed.of_kind, ("UsagePoint", "MeterReading", "ReadingType"))
    if max(map(len, (points, meters, types))) > 100:
        raise Refused("more than the limit of 100 usage points or reading types")
    series: dict[int, _Series] = {}
    gas_points, untyped = set(), _Entry()
    for block in (entry for entry in feed.entries if entry.readings):
        meter = _only(meters, [m for m in meters if m.owns(block)]) or untyped
        point = _only(points, [p for p in points if p.owns(meter) or p.owns(block)]) or untyped
        reading_type = _only(types, [t for t in types if meter.owns(t)]) or untyped
        if service := _other_service(point.numbers, reading_type.numbers):
            others[service] += len(block.readings)
        elif reading_type is untyped and types:
            raise Refused(f"line {block.readings[0].line}: no link says which unit applies here")
        else:
            gas_points.add(id(point))
            series.setdefault(id(reading_type), (reading_type, []))[1].extend(block.readings)
    if len(gas_points) > 1:
        raise Refused(f"the feed has {len(gas_points)} gas usage points; export one at a time")
    if not series:
        raise NoGas(others)
    return list(series.values())


def _other_service(point: dict[str, int], reading_type: dict[str, int]) -> str | None:
    kind, commodity = point.get("kind", GAS), reading_type.get("commodity", 0)
    if kind != GAS:
        return _NOT_GAS.get(kind, "another service")
    if commodity not in (0, NATURAL_GAS, _METHANE):
        return _COMMODITIES.get(commodity, "another service")
    return "electricity" if not commodity and reading_type.get("uom") in _ELECTRIC_UNITS else None


def _in_unit(series: list[_Series], unit: str | None) -> list[_Series]:
    """A feed may give the same gas as a volume and as heat. The stated unit picks one."""
    return [each for each in series if _agrees(each[0].numbers.get("uom"), unit)] or series


def _agrees(uom: int | None, unit: str | None) -> bool:
    if not uom or not unit:
        return True
    also = {119: "cf", 120: "cf", 132: "btu", 31: "mj"}
    return uom in _UNITS and unit in (_UNITS[uom][0], also.get(uom))


def _only(entries: Sequence[_Entry], linked: Sequence[_Entry]) -> _Entry | None:
    """The linked entry. Real feeds often have broken links, which a lone entry makes harmless."""
    candidates = linked or entries
    return candidates[0] if len(candidates) == 1 else None


def _faults(numbers: dict[str, int], readings: list[_Reading], unit: str | None) -> Iterator[str]:
    uom = numbers.get("uom")
    if not uom and not unit:
        yield "the feed names no unit (uom); give one with --unit"
    elif uom and uom not in _UNITS:
        yield f"the unit code {uom} is not therms, Btu, joules, cubic feet or cubic metres"
    elif uom and not _agrees(uom, unit):
        yield f"the feed is in {_UNITS[uom][0]}, not the {unit} given by --unit"
    if numbers.get("flowDirection", 0) not in _DELIVERED:
        yield "the readings are not of gas delivered to the customer (flowDirection)"
    if not -12 <= numbers.get("powerOfTenMultiplier", 0) <= 12:
        yield "the power of ten is outside -12 to 12"
    if numbers.get("accumulationBehaviour", 0) not in _PER_INTERVAL:
        yield "the readings are running totals, not use per interval"
    readings[:] = {reading[:-1]: reading for reading in readings}.values()  # Blocks may repeat.
    readings.sort(key=lambda reading: reading.start)
    if len(readings) > 1 and readings[0].start == readings[-1].start:
        yield "every reading has the same start"
        return
    for before, after in pairwise(readings):
        # A feed's clock may slip by an hour where daylight saving time changes.
        slack = _HOUR if before.duration >= 23 * _HOUR else 0
        if before.start + before.duration > after.start + slack:
            yield f"the readings on lines {before.line} and {after.line} overlap"
            return


def _uses(
    readings: Iterable[_Reading], numbers: dict[str, int], zone: tzinfo, stated_unit: str | None
) -> Iterator[tuple[int, Usage | Interval]]:
    unit, power = _UNITS.get(numbers.get("uom", 0), (stated_unit, 0))
    power += numbers.get("powerOfTenMultiplier", 0)
    if unit == "cf":
        unit, power = "ccf", power - 2
    assert unit
    in_dollars = numbers.get("currency", 0) in (0, DOLLARS)
    by_default = numbers.get("defaultQuality") in _ESTIMATED
    for reading in readings:
        usage = Decimal(reading.value).scaleb(power)
        cost = None
        if in_dollars and reading.cost is not None:
            cost = Decimal(reading.cost).scaleb(COST_POWER)
        estimated = by_default if reading.estimated is None else reading.estimated
        start = datetime.fromtimestamp(reading.start, UTC)
        if (length := timedelta(seconds=reading.duration)) < SHORTEST_DAY:
            day = start.astimezone(zone).date()
            yield reading.line, Interval(day, start, start + length, usage, unit, cost, estimated)
        else:
            amount = None if cost is None else cents(cost)
            yield reading.line, Usage(_period(reading, zone), usage, unit, amount, estimated)


def _period(reading: _Reading, zone: tzinfo) -> Period:
    start = datetime.fromtimestamp(reading.start, zone)
    # Feeds put the edge of a day at local midnight, at midnight UTC or at the start of the gas
    # day, give or take a clock change. From 15:00 on, the coming midnight is meant.
    first = (start + timedelta(hours=9)).date()
    return Period(first, first + DAY * round(reading.duration / (24 * _HOUR)))
