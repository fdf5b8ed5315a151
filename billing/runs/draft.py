"""Drafts one account's bills in memory. Nothing here writes to the database."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from billing.metering.checks import check_use
from billing.metering.estimates import check_estimates_in_a_row, estimate_reads
from billing.metering.facts import AccountFacts, Held, MeterRead, Past, Service
from billing.metering.history import apply_true_up
from billing.metering.periods import MissingRead, is_daily, next_read_date, period_end
from billing.metering.stretches import Stretch, measure
from billing.runs.load import Rates
from billing.runs.true_up import give_back
from tariffs.rating import gas_days
from tariffs.rating.demand import ratchet_season
from tariffs.rating.determinants import Determinants, PastUse
from tariffs.rating.engine import price
from tariffs.rating.errors import CannotBill
from tariffs.rating.lines import Priced
from tariffs.rating.numbers import ZERO, cents, plain, six_places
from tariffs.rating.period import Period, add_months, billing_month
from tariffs.rating.request import write_request


class Draft(NamedTuple):
    number: str
    sequence: int
    service: Service
    period: Period
    priced: Priced
    ccf: Decimal | None
    estimated: bool
    previous_balance: Decimal
    record: dict[str, Any]


@dataclass
class Outcome:
    """The bills that could be drafted, and what stopped the next one, if anything did."""

    facts: AccountFacts
    drafts: list[Draft] = field(default_factory=list)
    hold: CannotBill | None = None
    held_month: date | None = None
    warnings: list[tuple[date, str, str]] = field(default_factory=list)
    estimates: list[tuple[int, date, MeterRead]] = field(default_factory=list)


def draft_bills(facts: AccountFacts, rates: Rates, *, month: date, bill_date: date) -> Outcome:
    """A bill for each unbilled period up to `month`, oldest first. `facts` moves on with them."""
    outcome = Outcome(facts)
    for service in facts.services:
        while (start := max(service.start, facts.billed_to or date.min)) < service.end:
            if start >= add_months(month, 1):
                return outcome
            held_month = month
            try:
                end, estimates = _close(facts, service, start, rates, month, bill_date)
                if end is None:
                    return outcome
                held_month = billing_month(end)
                _draft(outcome, service, Period(start, end), rates)
                outcome.estimates += estimates
            except CannotBill as hold:
                outcome.hold, outcome.held_month = hold, held_month
                return outcome
    return outcome


def _close(
    facts: AccountFacts, service: Service, start: date, rates: Rates, month: date, bill_date: date
) -> tuple[date | None, list[tuple[int, date, MeterRead]]]:
    """Where the period ends, and the reads that were estimated in order to end it."""
    try:
        return period_end(facts, service, start, month), []
    except MissingRead as missing:
        end = missing.on or next_read_date(facts, start)
        if (
            not facts.utility.estimate_missing_reads
            or missing.kind != "read"
            or missing.is_final
            or end >= service.end
            or end > min(bill_date, add_months(month, 1))
            # A guess must not set a year's ratchet unless a clerk asks for it.
            or service.tariff.rules.nearest_version(start).billing_demand
        ):
            raise
    estimates = estimate_reads(facts, service, Period(start, end), rates.similar_use)
    for meter, read in estimates:
        meter.reads[end] = read
    return period_end(facts, service, start, month), [(m.meter_id, end, r) for m, r in estimates]


def _draft(outcome: Outcome, service: Service, period: Period, rates: Rates) -> None:
    facts, tariff = outcome.facts, service.tariff.rules
    if service.lapses and period.start >= service.lapses:
        raise Held(
            "contract",
            f"The contract's term ended on {service.lapses} and it does not renew. "
            "Renew it, or move the account out.",
        )
    record = _heading(facts, service, period)
    given = Determinants(
        period=period,
        usage=ZERO,
        factors=rates.factors.for_month(service.tariff, period.month),
        terms=service.terms_on(period.last_day),
        meter_sizes=_meter_sizes(facts, service, period),
        history=_demand_history(facts, service, period, rates),
        sales_tax_percent=facts.sales_tax_percent,
    )
    stretches: list[Stretch] = []
    ccf = warning = None
    if is_daily(service, period.start):
        days = [facts.gas_days[day] for day in period.dates() if day in facts.gas_days]
        given = replace(given, usage=gas_days.usage_of(days, period), days=days)
    else:
        stretches = measure(facts, period)
        check_estimates_in_a_row(facts, stretches)
        warning = check_use(facts, period, stretches)
        ccf = sum((stretch.ccf for stretch in stretches), ZERO)
        usage = max(ccf, ZERO)
        if tariff.unit == "therm":
            therm_factor = rates.factors.therms_per_ccf(facts.utility.pk, period.month)
            record["therm_factor"] = plain(therm_factor)
            usage = six_places(usage * therm_factor)
        given = replace(given, usage=usage)
    priced = price(tariff, given)
    record["meters"] = [stretch.as_json() for stretch in stretches]
    record["request"] = write_request(tariff.key, given)
    if ccf is not None and ccf < 0:
        priced = _with_true_up(facts, service, priced, stretches, record)

    sequence = facts.bills_issued + 1
    draft = Draft(
        number=f"{facts.number}-{sequence:04}",
        sequence=sequence,
        service=service,
        period=period,
        priced=priced,
        ccf=ccf,
        estimated=any(stretch.estimated for stretch in stretches),
        previous_balance=facts.balance,
        record=record,
    )
    _move_on(facts, draft)
    outcome.drafts.append(draft)
    if warning:
        outcome.warnings.append((period.end, *warning))


def _heading(facts: AccountFacts, service: Service, period: Period) -> dict[str, Any]:
    heading: dict[str, Any] = {
        "utility": facts.utility.name,
        "tariff_name": service.tariff.rules.name,
        "name": facts.name,
        "service_address": facts.service_address,
    }
    if facts.mailing_address:
        heading["mailing_address"] = facts.mailing_address
    if period.start == service.start and all(s.end != period.start for s in facts.services):
        heading["first"] = True
    if period.end == service.end and all(s.start != period.end for s in facts.services):
        heading["final"] = True
    return heading


def _meter_sizes(facts: AccountFacts, service: Service, period: Period) -> list[str]:
    """The meters in place on the last day, so that an exchanged one is charged for once."""
    if not service.tariff.rules.charges_by_meter:
        return []
    meters = facts.meters_during(period.last_day, period.end)
    for meter in meters:
        if not meter.size:
            raise Held("meter", f"Meter {meter.meter} has no size to give its class. Enter it.")
    return [meter.size for meter in meters]


def _demand_history(
    facts: AccountFacts, service: Service, period: Period, rates: Rates
) -> list[PastUse]:
    tariff = service.tariff.rules
    rules = (version.billing_demand for _, version in tariff.parts(period))
    seasons = [season for rule in rules if (season := ratchet_season(rule, period.month))]
    if not seasons:
        return []
    return [
        _in_unit(past, tariff.unit, facts, rates)
        for past in facts.history
        if any(past.period.month in season for season in seasons)
    ]


def _in_unit(past: Past, unit: str, facts: AccountFacts, rates: Rates) -> PastUse:
    if past.unit == unit:
        return PastUse(past.period, past.usage, past.billing_demand)
    factor = rates.factors.therms_per_ccf(facts.utility.pk, past.period.month)

    def converted(quantity: Decimal) -> Decimal:
        return six_places(quantity * factor if unit == "therm" else quantity / factor)

    demand = past.billing_demand
    return PastUse(past.period, converted(past.usage), demand and converted(demand))


def _with_true_up(
    facts: AccountFacts,
    service: Service,
    priced: Priced,
    stretches: Sequence[Stretch],
    record: dict[str, Any],
) -> Priced:
    excess = -sum((stretch.ccf for stretch in stretches), ZERO)
    read = min(stretches, key=lambda stretch: stretch.ccf).closing
    true_up = give_back(facts, service.tariff.rules, excess, read.id)
    record["true_up"] = true_up.revisions
    priced = replace(priced, lines=(*priced.lines, *true_up.lines), usage=true_up.usage)
    return priced if priced.total > 0 else replace(priced, late_charge=cents(ZERO))


def _move_on(facts: AccountFacts, draft: Draft) -> None:
    priced, period = draft.priced, draft.period
    facts.bills_issued, facts.billed_to = draft.sequence, period.end
    facts.balance += priced.total
    apply_true_up(facts.history, draft.record.get("true_up", ()))
    billed = Past(
        period=period,
        usage=max(priced.usage, ZERO),
        unit=draft.service.tariff.rules.unit,
        ccf=draft.ccf and max(draft.ccf, ZERO),
        billing_demand=priced.billing_demand,
        estimated=draft.estimated,
        bill=draft.number,
        amount=priced.total,
        record=draft.record,
    )
    earlier = [past for past in facts.history if past.period.end <= period.start]
    later = [past for past in facts.history if past.period.start >= period.end]
    facts.history = [*earlier, billed, *later]
