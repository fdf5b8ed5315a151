"""Each meter's use between two reads."""

from collections.abc import Iterable, Mapping
from datetime import date
from decimal import Decimal
from functools import reduce
from typing import NamedTuple

from accounts.volume import INDEX_UNITS
from billing.metering.facts import ESTIMATED, AccountFacts, Held, InstalledMeter, MeterRead
from billing.models.bill_record import BillRecord, MeterNote
from tariffs.rating.numbers import EXACT, ZERO, grouped, plain, rounded, six_places
from tariffs.rating.period import DAY, Period
from tariffs.rating.units import unrounded


class Opening(NamedTuple):
    reading: Decimal
    type: str
    # How far estimates have moved the index since its last real read.
    unconfirmed: Decimal = ZERO
    # Set where the last bill left this meter at a read from before that bill's end.
    day: date | None = None


class Stretch(NamedTuple):
    meter: InstalledMeter
    period: Period
    opening: Opening
    closing: MeterRead
    advance: Decimal
    read_early: bool = False
    # A meter that was put in just before the period's end, and has only its opening read.
    is_empty: bool = False

    @property
    def volume(self) -> Decimal:
        """In the unit of the meter's index."""
        return six_places(self.advance * self.meter.multiplier * self.meter.pressure_factor)

    @property
    def ccf(self) -> Decimal:
        """Not rounded again, so that 1,000 m³ on the dial is 1,000 m³ on a bill or a true-up."""
        return unrounded(self.volume, self.meter.unit, "ccf")

    def figure(self, ccf: Decimal, places: int) -> str:
        """Any volume, in the unit of this meter's index. An Mcf gets one place more."""
        unit = self.meter.unit
        return grouped(rounded(unrounded(ccf, "ccf", unit), min(places + (unit == "mcf"), 6)))

    def in_words(self, ccf: Decimal, places: int) -> str:
        return f"{self.figure(ccf, places)} {INDEX_UNITS[self.meter.unit]}"

    @property
    def rolled_over(self) -> bool:
        return self.advance > self.closing.reading - self.opening.reading

    @property
    def estimated(self) -> bool:
        return self.closing.type == ESTIMATED

    def as_json(self) -> MeterNote:
        entry: MeterNote = {
            "meter": self.meter.meter,
            "start": self.period.start.isoformat(),
            "end": (self.period.start if self.is_empty else self.period.end).isoformat(),
            "start_reading": plain(self.opening.reading),
            "end_reading": plain(self.closing.reading),
            "start_type": self.opening.type,
            "end_type": self.closing.type,
            "advance": plain(self.advance),
            "multiplier": plain(self.meter.multiplier),
            "pressure_factor": plain(self.meter.pressure_factor),
            "ccf": plain(self.ccf),
        }
        if self.meter.unit != "ccf":
            entry["unit"], entry["volume"] = self.meter.unit, plain(self.volume)
        if self.rolled_over:
            entry["rolled_over"] = True
        if self.read_early:
            entry["read_early"] = True
        if self.estimated:
            entry["unconfirmed"] = plain(max(ZERO, self.opening.unconfirmed + self.advance))
        return entry


def use_of(stretches: Iterable[Stretch], unit: str, therm_factor: Decimal | None) -> Decimal:
    """Straight from each index's unit: by way of rounded CCF, 1,000 m³ would not stay 1,000."""
    uses = (unrounded(each.volume, each.meter.unit, unit, therm_factor) for each in stretches)
    return six_places(reduce(EXACT.add, uses, ZERO))


def billed_stretches(facts: AccountFacts, end: date) -> list[MeterNote]:
    bill = facts.bill_ending(end)
    return bill.record["meters"] if bill and bill.record else []


def opening_of(facts: AccountFacts, meter: InstalledMeter, day: date) -> Opening:
    """Where the last bill left the index, even if that read has since been corrected.

    Starting from the corrected read would lose the difference, or bill it twice.
    """
    for billed in reversed(billed_stretches(facts, day)):
        ended = date.fromisoformat(billed["end"])
        if billed["meter"] == meter.meter and ended >= meter.start:
            reading = Decimal(billed["end_reading"])
            unconfirmed = Decimal(billed.get("unconfirmed", 0))
            if unconfirmed and is_borne_out(meter, ended, reading):
                unconfirmed = ZERO
            return Opening(reading, billed["end_type"], unconfirmed, ended if ended < day else None)
    if day not in meter.reads:
        raise Held("read", f"Meter {meter.meter} has no opening read on {day}. Enter one.")
    return Opening(meter.reads[day].reading, meter.reads[day].type)


def is_borne_out(meter: InstalledMeter, day: date, estimate: Decimal) -> bool:
    """Whether a real read has since come in for that day, and equals the estimate."""
    read = meter.reads.get(day)
    return bool(read and read.id and read.type != ESTIMATED and read.reading == estimate)


def earlier_reads(record: BillRecord) -> dict[str, date]:
    """The meters that a bill left at a read from before its end, with those reads' dates."""
    early = (note for note in record["meters"] if "read_early" in note)
    return {note["meter"]: date.fromisoformat(note["end"]) for note in early}


def measure(
    facts: AccountFacts, period: Period, earlier: Mapping[str, date] | None = None
) -> list[Stretch]:
    """`earlier` has the meters whose closing read is from before the period's end."""
    stretches = []
    for meter in facts.meters_during(period.start, period.end):
        start, end = max(period.start, meter.start), min(period.end, meter.end)
        read_early = bool(earlier and meter.end > end and meter.meter in earlier)
        if earlier and read_early:
            end = earlier[meter.meter]
        opening, closing = opening_of(facts, meter, start), meter.reads.get(end)
        days = Period(opening.day or start, max(end, start + DAY))
        if closing is None:
            raise Held("read", f"Meter {meter.meter} has no read on {days.end}. Enter one.")
        advance = _advance(meter, days, opening, closing)
        stretches.append(Stretch(meter, days, opening, closing, advance, read_early, end == start))
    if not stretches:
        raise Held("meter", f"No meter was installed from {period}. Install one.")
    return stretches


def _advance(meter: InstalledMeter, days: Period, opening: Opening, closing: MeterRead) -> Decimal:
    """How far the index moved. It is negative where earlier bills took it too far."""
    advance = closing.reading - opening.reading
    span = 10**meter.dials if meter.dials else 0
    if advance >= 0:
        # An estimate may have wrapped round when the meter itself had not.
        unwrapped = span and advance * 2 > span and span - advance <= opening.unconfirmed
        return advance - span if unwrapped else advance
    if span and closing.review == "rollover":
        return advance + span
    if -advance <= opening.unconfirmed:
        return advance
    # A four-dial index wraps: 9990 then 0012 is 22 CCF. More than half a turn is not believed.
    if 0 <= (advance + span) * 2 <= span:
        return advance + span
    if closing.review:
        return advance
    raise Held(
        "backward_read",
        f"Meter {meter.meter} went backward, from {plain(opening.reading)} on {days.start} to "
        f"{plain(closing.reading)} on {days.end}. Review the read: accept or correct it.",
        closing.id,
    )
