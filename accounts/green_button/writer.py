"""Writes usage as a Green Button feed."""

import uuid
from collections.abc import Sequence
from datetime import UTC, date, datetime, time, tzinfo
from xml.etree import ElementTree

from accounts.green_button import COST_POWER, DOLLARS, GAS, Usage

ATOM, ESPI = "http://www.w3.org/2005/Atom", "http://naesb.org/espi"


def write_feed(account: str, history: Sequence[Usage], zone: tzinfo, now: datetime) -> bytes:
    """One usage point, with a meter reading for each unit that the history is in."""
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
        ElementTree.SubElement(entry, "link", rel="up", href=address.rpartition("/")[0])
        for other in related:
            ElementTree.SubElement(entry, "link", rel="related", href=other)
        holder = ElementTree.SubElement(entry, "content", type="application/xml")
        _fill(ElementTree.SubElement(holder, kind, xmlns=ESPI), content)

    identify(feed, base, f"Gas usage of account {account}")
    _fill(feed, [("author", [("name", "gasbill")])])
    point = f"{base}/UsagePoint/1"
    add("UsagePoint", point, [f"{point}/MeterReading"], [("ServiceCategory", [("kind", GAS)])])
    for unit in sorted({usage.unit for usage in history}):
        rows = [usage for usage in history if usage.unit == unit]
        values = [usage.usage * (100 if unit == "ccf" else 1) for usage in rows]
        power = next((p for p in (0, -3) if not any(v.scaleb(-p) % 1 for v in values)), -6)
        reading, reading_type = f"{point}/MeterReading/{unit}", f"{base}/ReadingType/{unit}"
        add("MeterReading", reading, [f"{reading}/IntervalBlock", reading_type], [])
        description = {
            "accumulationBehaviour": 4,
            "commodity": 7,
            "currency": DOLLARS,
            "powerOfTenMultiplier": power,
            "uom": 119 if unit == "ccf" else 169,
        }
        add("ReadingType", reading_type, [], list(description.items()))
        block = [("interval", _span(rows[0].period.start, rows[-1].period.end, zone))]
        for usage, value in zip(rows, values, strict=True):
            block.append(("IntervalReading", _reading(usage, round(value.scaleb(-power)), zone)))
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


def _span(start: date, end: date, zone: tzinfo) -> _Content:
    first, last = (int(datetime.combine(day, time(), zone).timestamp()) for day in (start, end))
    return [("duration", last - first), ("start", first)]


def _reading(usage: Usage, value: int, zone: tzinfo) -> _Content:
    cost = [] if usage.amount is None else [("cost", int(usage.amount.scaleb(-COST_POWER)))]
    quality = [("ReadingQuality", [("quality", 8)])] if usage.estimated else []
    span = _span(usage.period.start, usage.period.end, zone)
    return [*cost, *quality, ("timePeriod", span), ("value", value)]
