"""Entering, correcting and reviewing single reads."""

from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from typing import Any

from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils import timezone

from accounts.models import Account, Installation, Meter, Read
from accounts.volume import check_fits
from tariffs.common.ahead import check_date
from tariffs.common.errors import Refused, quoted
from tariffs.models import Correction
from tariffs.rating.numbers import plain

# The kind of a correction that changes a mark, and its word for none.
MARKS, UNMARKED = "read marks", "unmarked"
# What `describe` gives. Format it with the prefix of the two columns.
DESCRIBED_SQL = "trim_scale({0}reading) || replace(' (' || {0}type || ')', ' (actual)', '')"


def describe(reading: Decimal, read_type: str) -> str:
    return plain(reading) if read_type == Read.Type.ACTUAL else f"{plain(reading)} ({read_type})"


def installation_read_on(meter: Meter, day: date) -> Installation | None:
    """The installation whose use a read on that day closes, or else the one that it opens."""
    candidates = meter.installations.filter(start__lte=day).exclude(end__lt=day)
    return candidates.order_by("start").first()


def lock_premise(premise_id: int) -> list[Account]:
    """Waits for a run that is billing the premise, and keeps the next from starting on it."""
    accounts = Account.objects.filter(premise=premise_id).order_by("pk")
    return list(accounts.select_for_update(no_key=True))


def lock_premises(premises: QuerySet[Any, Any]) -> None:
    """Holds every account at those premises, in one go and in id order, as a run does.

    Taking them premise by premise would deadlock with a run that has one and wants another.
    """
    accounts = Account.objects.filter(premise__in=premises).order_by("pk")
    list(accounts.select_for_update(no_key=True).values_list("pk"))


def lock_meter(meter_id: int) -> None:
    """Holds the accounts wherever the meter has been. Take them before any of its reads."""
    lock_premises(Installation.objects.filter(meter=meter_id).values("premise"))


def check_reading(meter: Meter, day: date, reading: Decimal) -> None:
    if reading < 0:
        raise Refused("A reading cannot be negative.")
    installation = installation_read_on(meter, day)
    if installation is None:
        raise Refused(f"Meter {meter} was not installed on {day}.")
    try:
        check_fits(reading, installation.dials)
    except Refused as refusal:
        raise Refused(f"Meter {meter}: {refusal}.") from None


@transaction.atomic
def record_read(
    *,
    meter: Meter,
    day: date,
    reading: Decimal,
    by: str,
    read_type: str = Read.Type.ACTUAL,
    closes_period: bool = True,
    mark: str = "",
    today: date | None = None,
) -> Read:
    """Stores a read. It may repeat a stored one, or take the place of an estimate.

    A customer's read is kept beside the utility's of the same day.
    """
    check_date(day, today=today or timezone.localdate())
    check_reading(meter, day, reading)
    closes_period = mark == Read.Mark.CLOSING or (closes_period and not mark)
    is_customers = Q(type=Read.Type.CUSTOMER)
    same_source = Read.objects.filter(
        is_customers if read_type == Read.Type.CUSTOMER else ~is_customers
    )
    read, created = same_source.get_or_create(
        meter=meter,
        date=day,
        defaults={
            "reading": reading,
            "type": read_type,
            "closes_period": closes_period,
            "mark": mark,
            "note": f"Entered by {by}.",
        },
    )
    if created:
        return read
    if read.type == Read.Type.ESTIMATED and read_type != Read.Type.ESTIMATED:
        read = _correct(read, reading, by, "A real read came in.")
    elif read.reading != reading:
        raise Refused(
            f"Meter {meter} already has a read of {plain(read.reading)} on {day}. "
            "Correct that read first."
        )
    if mark and mark != read.mark:
        return mark_read(read=read, mark=mark, by=by, reason="Entered again.")
    if closes_period and not read.closes_period and not read.mark:
        read.closes_period = True
        read.save(update_fields=["closes_period"])
    return read


@transaction.atomic
def mark_read(*, read: Read, mark: str, by: str, reason: str) -> Read:
    """With no mark, the calendar decides. Bills that are issued stay as they are."""
    if mark not in ("", *Read.Mark.values):
        raise Refused(f"A read is marked as closing or check, not {quoted(mark)}.")
    read = _locked(read)
    closes_period = mark != Read.Mark.CHECK
    if (mark, closes_period) != (read.mark, read.closes_period):
        Correction.objects.create(
            kind=MARKS,
            subject=f"meter {read.meter}",
            date=read.date,
            old_value=read.mark or UNMARKED,
            new_value=mark or UNMARKED,
            reason=reason,
            corrected_by=by,
        )
        read.mark, read.closes_period = mark, closes_period
        read.save(update_fields=["mark", "closes_period"])
    return read


def _locked(read: Read) -> Read:
    locked = Read.objects.select_for_update().filter(pk=read.pk).first()
    if locked is None:
        raise Refused("The read has just been voided.")
    return locked


@transaction.atomic
def correct_read(*, read: Read, reading: Decimal, by: str, reason: str) -> Read:
    """The old value stays on record. The new one has to pass the read checks for itself."""
    # Accounts come before reads, since the caller goes on to check their bills.
    lock_meter(read.meter_id)
    return _correct(read, reading, by, reason)


def _correct(read: Read, reading: Decimal, by: str, reason: str) -> Read:
    check_reading(read.meter, read.date, reading)
    read = _locked(read)
    new_type = Read.Type.ACTUAL if read.type == Read.Type.ESTIMATED else read.type
    if (reading, new_type) == (read.reading, read.type):
        raise Refused(f"The read is {plain(reading)} already.")
    Correction.objects.create(
        kind="reads",
        subject=f"meter {read.meter}",
        date=read.date,
        old_value=describe(read.reading, read.type),
        new_value=describe(reading, new_type),
        reason=reason,
        corrected_by=by,
    )
    read.reading, read.type, read.review = reading, new_type, ""
    read.note = f"Corrected by {by}: {reason}"
    read.save()
    return read


@transaction.atomic
def submit_customer_reads(
    *, account: Account, readings: Mapping[Meter, Decimal], today: date, by: str
) -> None:
    """One closes a period only once the cycle's day has come, and the utility has none.

    Another on the same day corrects the first.
    """
    account = next(each for each in lock_premise(account.premise_id) if each == account)
    if not account.contracts.filter(start__lte=today, end=None).exists():
        raise Refused("This account is not in service.")
    for meter, reading in readings.items():
        if sent := meter.reads.filter(date=today, type=Read.Type.CUSTOMER).first():
            if sent.reading != reading and (sent.review or account.billed_to == today):
                raise Refused(f"Meter {meter}'s read of today has been used. Ask us to correct it.")
            if sent.reading != reading:
                _correct(sent, reading, by, "The customer sent it again.")
            continue
        read_type = Read.Type.CUSTOMER
        record_read(
            meter=meter, day=today, reading=reading, by=by, read_type=read_type, today=today
        )


def accept_read(*, read: Read, review: str, by: str, reason: str) -> None:
    """A clerk vouches for a read that the checks doubt."""
    installation = installation_read_on(read.meter, read.date)
    if review == Read.Review.ROLLOVER and not (installation and installation.dials):
        raise Refused(f"Set meter {read.meter}'s number of dials first, to size the rollover.")
    unchanged = Read.objects.filter(pk=read.pk, reading=read.reading)
    if not unchanged.update(review=review, note=f"Accepted by {by}: {reason}"):
        raise Refused("The read has just been corrected. Look at it again.")
