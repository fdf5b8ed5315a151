"""What is known about one account, as plain values."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from accounts.taxes import Levy
from billing.metering.metered import MeteredUse
from billing.models import CurtailedAccount, ServiceCharge, SupplyGap
from billing.models.bill_record import BillRecord
from tariffs.catalog import StoredTariff
from tariffs.models import Utility
from tariffs.rating.determinants import DayFlow, Terms
from tariffs.rating.errors import CannotBill
from tariffs.rating.numbers import ZERO
from tariffs.rating.period import Period
from tariffs.weather import Station

ACTUAL, CUSTOMER, ESTIMATED = "actual", "customer", "estimated"
CLOSING, CHECK = "closing", "check"


class Held(CannotBill):
    """`read_id` is the read that a clerk should accept or correct.

    `doubt` names what a clerk may confirm, where no read or factor can carry the confirmation.
    """

    def __init__(
        self, kind: str, reason: str, read_id: int | None = None, *, doubt: str = ""
    ) -> None:
        super().__init__(reason)
        self.kind, self.read_id, self.doubt = kind, read_id, doubt


class MeterRead(NamedTuple):
    id: int | None
    reading: Decimal
    type: str
    closes_period: bool = True
    review: str = ""
    note: str = ""
    mark: str = ""


# Stands for an ordinary read whose date is known, and whose value no bill needs.
NOT_LOADED = MeterRead(None, Decimal("sNaN"), ACTUAL)


class InstalledMeter(NamedTuple):
    """An installation. One that is still in place ends on date.max."""

    meter_id: int
    meter: str
    size: str
    start: date
    end: date
    dials: int | None
    multiplier: Decimal
    pressure_factor: Decimal
    reads: dict[date, MeterRead]
    # Of its readings.
    unit: str = "ccf"


class ContractFacts(NamedTuple):
    """A contract. One that is still open ends on date.max."""

    id: int
    tariff: StoredTariff
    start: date
    end: date
    lapses: date | None
    terms: list[tuple[date, Terms]]

    def terms_on(self, day: date) -> Terms:
        for effective, terms in reversed(self.terms):
            if effective <= day:
                return terms
        raise Held("contract", f"The contract has no terms in force on {day}. Add them.")


@dataclass(slots=True)
class PastPeriod:
    """An earlier period, billed or imported, as it stands after any true-up."""

    period: Period
    usage: Decimal
    unit: str
    ccf: Decimal | None = None
    billing_demand: Decimal | None = None
    estimated: bool = False
    bill: str | None = None
    amount: Decimal | None = None
    # Loaded only for the bills that the next one may need: the last, and those open to a true-up.
    record: BillRecord | None = None


@dataclass(slots=True)
class Budget:
    id: int
    amount: Decimal
    year: int
    bills: int
    ended: bool = False


class SeasonEnd(NamedTuple):
    """A gas bank's fill or buy-back."""

    day: date
    kind: str
    therms: Decimal


@dataclass(slots=True)
class TransportFacts:
    season_ends: list[SeasonEnd] = field(default_factory=list)
    bank_years: set[date] = field(default_factory=set)
    gaps: list[SupplyGap] = field(default_factory=list)
    curtailments: list[CurtailedAccount] = field(default_factory=list)
    curtailed_use: MeteredUse | None = None
    # By contract and date, oldest first: whose reading device it is.
    devices: list[tuple[int, date, str]] = field(default_factory=list)
    # By the first day of the bank's year.
    grants: dict[date, Decimal] = field(default_factory=dict)
    # What was brought over, injected or withdrawn on each day.
    banked: dict[date, Decimal] = field(default_factory=dict)
    bank_opened: date = date.min
    # From which day the bills wait for someone's decision, and why.
    undecided: list[tuple[date, Held]] = field(default_factory=list)


@dataclass(slots=True)
class AccountFacts:
    id: int
    number: str
    utility: Utility
    name: str = ""
    service_address: str = ""
    mailing_address: str = ""
    sales_tax_percent: Decimal = ZERO
    read_day: int | None = None
    billed_to: date | None = None
    bills_issued: int = 0
    balance: Decimal = ZERO
    deferred: Decimal = ZERO
    budget: Budget | None = None
    other_services: list[ServiceCharge] = field(default_factory=list)
    transport: TransportFacts = field(default_factory=TransportFacts)
    # Its released name. Read it as `contracts`.
    services: list[ContractFacts] = field(default_factory=list)
    meters: list[InstalledMeter] = field(default_factory=list)
    history: list[PastPeriod] = field(default_factory=list)
    gas_days: dict[date, DayFlow] = field(default_factory=dict)
    has_cycle: bool = True
    # Loaded only for a tariff that measures a peak.
    metered: MeteredUse | None = None
    customer_since: date | None = None
    due_days: int | None = None
    # The certificate, perhaps blank, of an account that is exempt from every tax.
    exempt_under: str | None = None
    utility_has_taxes: bool = False
    levies: Sequence[Levy] = ()
    weather_station: str = ""
    # None where the utility has no weather.
    weather: Station | None = None
    assumed_summer_use: Decimal | None = None

    @property
    def contracts(self) -> list[ContractFacts]:
        """Oldest first."""
        return self.services

    def meters_during(self, start: date, end: date) -> list[InstalledMeter]:
        return [meter for meter in self.meters if meter.start < end and start < meter.end]

    def bill_ending(self, day: date) -> PastPeriod | None:
        for past in reversed(self.history):
            if past.period.end == day and past.bill:
                return past
        return None
