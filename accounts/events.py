"""Meter work, moves and changes of rate.

Each event is pinned by a read on its date, which ends one stretch of use and starts the next.
That is why no volume can be lost or billed twice.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from datetime import date
from decimal import Decimal

from django.core.exceptions import ValidationError
from django.db import models, transaction
from django.db.models import Q
from django.dispatch import Signal
from django.utils import timezone

from accounts.applicability import _change_breaches, _contracts_changed, check_contract
from accounts.attributes import carry_over, load_timelines, read_attributes
from accounts.models import Account, Contract, ContractTerms, Installation, Meter, Premise, Read
from accounts.reads import lock_premise, mark_read, record_read
from accounts.volume import BASE_PSIG
from tariffs.catalog import load_catalog
from tariffs.common.ahead import check_date
from tariffs.common.errors import Refused
from tariffs.models import Correction, Tariff


@dataclass(frozen=True)
class SetUp:
    """How an installed meter's index becomes a volume."""

    dials: int | None = None
    multiplier: Decimal = Decimal(1)
    pressure_psig: Decimal = BASE_PSIG
    corrects_pressure: bool = False


@dataclass(frozen=True)
class NewMeter:
    number: str
    reading: Decimal
    size: str = ""
    set_up: SetUp = SetUp()
    # Blank: what it counted in before, or for a meter that is new to us, CCF.
    index_unit: str = ""


# Each meter's reading on the day of an event, by meter number.
Readings = Mapping[str, Decimal]

# Billing answers this by voiding the contract, since only it knows the bills, fees and plans.
ending_on_first_day = Signal()

# A read's note and a mark's reason, by which voiding an event tells what the event did.
BEFORE_EVENT = "It was stored before that day's move, change of rate or meter work."
MARKED_BY_EVENT = "The meter work closes the period."


def add_meter(
    *,
    premise: Premise,
    on: date,
    new: NewMeter,
    by: str,
    station: int = 1,
    today: date | None = None,
) -> None:
    with _event(premise, on, today):
        _install(premise, on, new, station, by, today)


def remove_meter(
    *, installation: Installation, on: date, reading: Decimal, by: str, today: date | None = None
) -> None:
    with _event(installation.premise, on, today):
        _remove(installation, on, reading, by, False, today)


def exchange_meter(
    *,
    installation: Installation,
    on: date,
    reading: Decimal,
    new: NewMeter,
    by: str,
    closes_period: bool = False,
    today: date | None = None,
) -> None:
    """The period goes on across the exchange, unless this is also the month's read."""
    if new.number == installation.meter.number:
        raise Refused("That is the same meter. To keep it, change its multiplier or pressure.")
    with _event(installation.premise, on, today):
        _remove(installation, on, reading, by, closes_period, today)
        _install(installation.premise, on, new, installation.station, by, today)


def change_set_up(
    *,
    installation: Installation,
    on: date,
    reading: Decimal,
    set_up: SetUp,
    by: str,
    closes_period: bool = False,
    today: date | None = None,
) -> None:
    """Use up to this read keeps the old multiplier and pressure."""
    meter = installation.meter
    with _event(installation.premise, on, today):
        _end(installation, on, reading, by, closes_period, today)
        same_meter = NewMeter(meter.number, reading, meter.size, set_up)
        _install(installation.premise, on, same_meter, installation.station, by, today)


def move_out(
    *,
    account: Account,
    on: date,
    readings: Readings,
    by: str,
    forwarding_address: str = "",
    today: date | None = None,
) -> str:
    """Ends service, and says what was done. The next run issues the final bill.

    On the contract's first day the service never began: it needs no read, and gets no bill.
    """
    with _event(account.premise, on, today):
        contract, done = _open_contract(account), f"Account {account} moved out on {on}."
        if on == contract.start:
            asked = {"contract": contract, "by": by, "today": today or timezone.localdate()}
            ((_, answer),) = ending_on_first_day.send(Contract, **asked)
            done = str(answer)
        else:
            _end_contract(contract, on)
            _read_all(account.premise, on, readings, by, today)
        if forwarding_address:
            account.customer.forward_mail(forwarding_address)
            _save(account.customer)
    return done


def move_in(
    *,
    account: Account,
    contract: Contract,
    terms: ContractTerms,
    readings: Readings,
    by: str,
    today: date | None = None,
) -> None:
    """Starts service for a new or returning account. A tenant still there moves out that day."""
    on, premise = contract.start, account.premise
    with _event(premise, on, today):
        if tenant := premise.contracts.filter(end=None).first():
            if tenant.account_id == account.pk:
                raise Refused(f"Account {account} is in service already.")
            _end_contract(tenant, on)
        if account.pk is None:
            _save(account.customer)
            account.customer_id, account.utility = account.customer.pk, contract.tariff.utility
            account.customer_since = account.customer_since or on
            _save(account)
        elif not (
            account.customer_since or account.contracts.exists() or account.usage_periods.exists()
        ):
            account.customer_since = on
            account.save(update_fields=["customer_since"])
        _start_contract(account, contract, terms)
        _read_all(premise, on, readings, by, today)


def change_rate(
    *,
    account: Account,
    contract: Contract,
    terms: ContractTerms,
    readings: Readings,
    by: str,
    today: date | None = None,
) -> None:
    """The old rate gets a bill up to this read, and the new contract starts from it.

    It takes those of the old one's attributes that its tariff has and `terms` does not give.
    """
    with _event(account.premise, contract.start, today):
        _end_contract(_open_contract(account), contract.start)
        _start_contract(account, contract, terms)
        if contract.tariff.attributes:
            *_, old, new = load_timelines([account.pk], load_catalog())[account.pk]
            carry_over(old, new, as_of_start=True)
        _read_all(account.premise, contract.start, readings, by, today)


@transaction.atomic
def correct_tariff(*, contract: Contract, tariff: Tariff, use: str, reason: str, by: str) -> None:
    """For a contract that was on the wrong rate from its start. Its bills then need a rebill."""
    lock_premise(contract.premise_id)
    if tariff.utility_id != contract.account.utility_id:
        raise Refused(f"{tariff} is not a tariff of {contract.account.utility}.")
    Correction.objects.create(
        kind="contracts",
        subject=f"account {contract.account}",
        date=contract.start,
        old_value=str(contract.tariff),
        new_value=str(tariff),
        reason=reason,
        corrected_by=by,
    )
    contract.tariff = tariff
    contract.save(update_fields=["tariff"])
    contract.terms.update(use=use)
    check_contracts(contract.premise, contract.start)
    _contracts_changed.send(Contract, premise=contract.premise, on=contract.start, today=None)


def meters_to_read(premise: Premise, on: date | None = None) -> list[Meter]:
    """The meters in service on that date, or now."""
    installations = premise.installations.select_related("meter").order_by("meter__number")
    if on is None:
        return [each.meter for each in installations.filter(end=None)]
    return list(
        {each.meter: None for each in installations.filter(start__lte=on).exclude(end__lt=on)}
    )


@contextmanager
def _event(premise: Premise, on: date, today: date | None) -> Iterator[None]:
    check_date(on, today=today or timezone.localdate())
    with transaction.atomic():
        accounts = lock_premise(premise.pk)
        for account in accounts:
            _check_not_billed(account, on)
        # A bill that ended on this day rests on these reads, estimates included.
        billed = Read.objects.none()
        if any(account.billed_to == on for account in accounts):
            billed = Read.objects.filter(meter__installations__premise=premise, date=on)
        before = set(billed.values_list("meter", "reading"))
        _note_stored_reads(premise, on)
        yield
        after = set(billed.values_list("meter", "reading"))
        if before - after:
            raise Refused(f"A bill ended on {on} with an estimate. Date this a day later.")
        if {meter for meter, _ in before} & {meter for meter, _ in after - before}:
            raise Refused(
                f"A bill ended on {on} with the customer's read, which differs from this one. "
                "Date this a day later."
            )
        check_contracts(premise, on)
        _contracts_changed.send(Contract, premise=premise, on=on, today=today)


def _note_stored_reads(premise: Premise, on: date) -> None:
    """Those that a person entered for their own sake, and not for another event of that day."""
    that_day = Q(start=on) | Q(end=on)
    if premise.installations.filter(that_day).exists() or premise.contracts.filter(that_day):
        return
    reads = Read.objects.filter(meter__in=meters_to_read(premise, on), date=on)
    for read in reads.filter(type=Read.Type.ACTUAL).exclude(note__endswith=BEFORE_EVENT):
        if read.note or not read.source_import_id:
            read.note = f"{read.note} {BEFORE_EVENT}".lstrip()
            read.save(update_fields=["note"])


def _check_not_billed(account: Account, on: date) -> None:
    if account.billed_to and on < account.billed_to:
        raise Refused(
            f"Account {account} is billed up to {account.billed_to}, so nothing can be "
            f"changed on {on}. Cancel the bills from that date first."
        )
    if account.billed_to == on and account.billed_unevenly:
        raise Refused(
            f"Account {account}'s last bill ended on {on}, but left a meter at an earlier read, "
            "and the gas since then would be lost. Date this a day later, or cancel that bill."
        )


def check_contracts(premise: Premise, on: date) -> None:
    catalog = load_catalog()
    installations = list(premise.installations.exclude(end__lte=on).select_related("meter"))
    for contract in premise.contracts.exclude(end__lte=on):
        rules = catalog.by_id[contract.tariff_id].rules
        check_contract(rules, contract, list(contract.terms.all()), installations)


def _save(row: models.Model) -> None:
    try:
        row.full_clean(exclude=["source_import", "billed_to"])
    except ValidationError as invalid:
        raise Refused(" ".join(dict.fromkeys(invalid.messages))) from None
    row.save()


def _install(
    premise: Premise, on: date, new: NewMeter, station: int, by: str, today: date | None
) -> None:
    meter, _ = Meter.objects.get_or_create(number=new.number)
    meter.size = new.size or meter.size
    if new.index_unit not in ("", meter.index_unit) and meter.reads.exists():
        raise Refused(
            f"Meter {meter} has earlier reads in {meter.get_index_unit_display()}. If that unit "
            "is wrong, correct it on the meter's page."
        )
    meter.index_unit = new.index_unit or meter.index_unit
    _save(meter)
    _save(
        Installation(meter=meter, premise=premise, start=on, station=station, **asdict(new.set_up))
    )
    record_read(meter=meter, day=on, reading=new.reading, by=by, closes_period=False, today=today)


def _end(
    installation: Installation,
    on: date,
    reading: Decimal,
    by: str,
    closes: bool,
    today: date | None,
) -> None:
    installation.refresh_from_db()
    meter = installation.meter
    if installation.end:
        raise Refused(f"That installation of meter {meter} ended on {installation.end}.")
    if on <= installation.start:
        raise Refused(f"Meter {meter} was installed on {installation.start}. Use a later date.")
    is_stored = meter.reads.filter(date=on).exclude(type=Read.Type.CUSTOMER).exists()
    mark = Read.Mark.CLOSING if closes and not is_stored else ""
    read = record_read(
        meter=meter, day=on, reading=reading, by=by, closes_period=closes, mark=mark, today=today
    )
    if closes and is_stored:
        mark_read(read=read, mark=Read.Mark.CLOSING, by=by, reason=MARKED_BY_EVENT)
    installation.end = on
    _save(installation)


def _remove(
    installation: Installation,
    on: date,
    reading: Decimal,
    by: str,
    closes: bool,
    today: date | None,
) -> None:
    # A customer's read, or one with a date that has not come, does not show that it was there.
    since = installation.meter.reads.filter(date__gt=on, date__lte=today or timezone.localdate())
    if later := since.exclude(type=Read.Type.CUSTOMER).order_by("date").first():
        raise Refused(f"Meter {later.meter} was read on {later.date}, after its removal on {on}.")
    _end(installation, on, reading, by, closes, today)


def _read_all(premise: Premise, on: date, readings: Readings, by: str, today: date | None) -> None:
    for meter in meters_to_read(premise, on):
        if meter.number in readings:
            record_read(meter=meter, day=on, reading=readings[meter.number], by=by, today=today)
            continue
        stored = set(meter.reads.filter(date=on).values_list("type", flat=True))
        if not stored or Read.Type.ESTIMATED in stored:
            raise Refused(f"Meter {meter} needs a real reading on {on}.")


def _open_contract(account: Account) -> Contract:
    contract = account.contracts.filter(end=None).first()
    if contract is None:
        raise Refused(f"Account {account} has no contract in service.")
    return contract


def _end_contract(contract: Contract, on: date) -> None:
    if on <= contract.start:
        raise Refused(
            f"Account {contract.account}'s contract began on {contract.start}. Use a later date, "
            "or void that move in or change of rate first."
        )
    contract.end = on
    _save(contract)


def _start_contract(account: Account, contract: Contract, terms: ContractTerms) -> None:
    if contract.tariff.utility_id != account.utility_id:
        raise Refused(f"{contract.tariff} is not a tariff of {account.utility}.")
    contract.account, contract.premise = account, account.premise
    _save(contract)
    terms.contract, terms.effective = contract, contract.start
    if terms.attributes:
        rules = load_catalog().by_id[contract.tariff_id].rules
        terms.attributes = read_attributes(rules, terms.attributes)
    if found := _change_breaches(contract, [terms]):
        raise Refused(" ".join(f"{rule}." for _, rule in found))
    _save(terms)
