"""Each meter's use between two reads."""

from datetime import date
from decimal import Decimal
from typing import NamedTuple

from billing.metering.facts import ESTIMATED, AccountFacts, Held, InstalledMeter, MeterRead
from billing.models.bill_record import MeterNote
from tariffs.rating.numbers import ZERO, plain, six_places
from tariffs.rating.period import Period


class Opening(NamedTuple):
    reading: Decimal
    type: str
    # How far estimates have moved the index since its last real read.
    unconfirmed: Decimal = ZERO


class Stretch(NamedTuple):
    meter: InstalledMeter
    period: Period
    opening: Opening
    closing: MeterRead
    advance: Decimal

    @property
    def ccf(self) -> Decimal:
        return six_places(self.advance * self.meter.multiplier * self.meter.pressure_factor)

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
            "end": self.period.end.isoformat(),
            "start_reading": plain(self.opening.reading),
            "end_reading": plain(self.closing.reading),
            "start_type": self.opening.type,
            "end_type": self.closing.type,
            "advance": plain(self.advance),
            "multiplier": plain(self.meter.multiplier),
            "pressure_factor": plain(self.meter.pressure_factor),
            "ccf": plain(self.ccf),
        }
        if self.rolled_over:
            entry["rolled_over"] = True
        if self.estimated:
            entry["unconfirmed"] = plain(max(ZERO, self.opening.unconfirmed + self.advance))
        return entry


def billed_stretches(facts: AccountFacts, end: date) -> list[MeterNote]:
    bill = facts.bill_ending(end)
    return bill.record["meters"] if bill and bill.record else []


def opening_of(facts: AccountFacts, meter: InstalledMeter, day: date) -> Opening:
    """Where the last bill left the index, even if that read has since been corrected.

    Starting from the corrected read would lose the difference, or bill it twice.
    """
    for billed in billed_stretches(facts, day):
        if billed["meter"] == meter.meter and billed["end"] == day.isoformat():
            unconfirmed = Decimal(billed.get("unconfirmed", 0))
            return Opening(Decimal(billed["end_reading"]), billed["end_type"], unconfirmed)
    if day not in meter.reads:
        raise Held("read", f"Meter {meter.meter} has no opening read on {day}. Enter one.")
    return Opening(meter.reads[day].reading, meter.reads[day].type)


def measure(facts: AccountFacts, period: Period) -> list[Stretch]:
    stretches = []
    for meter in facts.meters_during(period.start, period.end):
        days = Period(max(period.start, meter.start), min(period.end, meter.end))
        opening, closing = opening_of(facts, meter, days.start), meter.reads.get(days.end)
        if closing is None:
            raise Held("read", f"Meter {meter.meter} has no read on {days.end}. Enter one.")
        stretches.append(
            Stretch(meter, days, opening, closing, _advance(meter, days, opening, closing))
        )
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
