"""Gathers one period's determinants and prices it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from functools import partial

from billing.drafting.gather import with_extras
from billing.drafting.peaks import with_past_peaks
from billing.drafting.rates import Rates
from billing.drafting.taxes import note_taxes, with_taxes
from billing.drafting.transport import with_transport
from billing.drafting.true_up import give_back
from billing.drafting.usage import TAKE_GAS_DAYS_AS_THEY_ARE, days_in_unit, rounding_note
from billing.metering.checks import check_use
from billing.metering.estimates import check_estimates_in_a_row
from billing.metering.facts import AccountFacts, ContractFacts, Held, PastPeriod
from billing.metering.history import apply_true_up
from billing.metering.periods import is_daily
from billing.metering.stretches import Stretch, measure, use_of
from billing.models.bill_record import RECORD_VERSION, BillRecord
from tariffs.rating import gas_days
from tariffs.rating.demand import ratchet_seasons, rules_of
from tariffs.rating.determinants import DayFlow, Determinants, OtherService, PastUse
from tariffs.rating.engine import price
from tariffs.rating.lines import Priced
from tariffs.rating.numbers import ZERO, dollars, grouped, plain
from tariffs.rating.period import Period
from tariffs.rating.request import write_request
from tariffs.rating.tariff import Tariff
from tariffs.rating.units import convert, is_heat, needs_therm_factor


@dataclass(slots=True)
class Draft:
    """A priced period. The fields from `number` on are set when it joins the account."""

    service: ContractFacts  # Its released name. Read it as `contract`.
    period: Period
    priced: Priced
    ccf: Decimal | None
    estimated: bool
    record: BillRecord
    warning: tuple[str, str] | None
    number: str = ""
    sequence: int = 0
    previous_balance: Decimal = ZERO
    deferred: Decimal = ZERO
    replaces_id: int | None = None
    replaced_total: Decimal = ZERO
    journal: int | None = None
    stretches: Sequence[Stretch] = ()

    @property
    def contract(self) -> ContractFacts:
        return self.service


def price_period(
    facts: AccountFacts,
    service: ContractFacts,
    period: Period,
    rates: Rates,
    *,
    budget: Decimal | None,
    check_reads: bool = True,
    earlier: Mapping[str, date] | None = None,
) -> Draft:
    """`earlier` has the meters whose closing read is from before the period's end."""
    contract = service  # The parameter keeps its released name.
    tariff = contract.tariff.rules
    terms = contract.terms_on(period.last_day)
    # Gathered in this order, since the first thing that is missing names the hold.
    factors = rates.factors.for_bill(contract.tariff, period.month)
    sizes, history = (
        meter_sizes(facts, tariff, period),
        demand_history(facts, tariff, period, rates),
    )
    services = list(_other_services(facts, period, rates))
    days: Sequence[DayFlow] = ()
    stretches: list[Stretch] = []
    ccf = warning = therm_factor = therms = None
    if is_daily(contract, period.start):
        days = [facts.gas_days[day] for day in period.dates() if day in facts.gas_days]
        if tariff.unit not in TAKE_GAS_DAYS_AS_THEY_ARE:
            therms = gas_days.usage_of(days, period)
            if not is_heat(tariff.unit):
                therm_factor = rates.factors.therms_per_ccf(facts.utility.pk, period.month)
            days = days_in_unit(days, tariff.unit, therm_factor)
        usage = gas_days.usage_of(days, period)
    else:
        stretches = measure(facts, period, earlier)
        if check_reads:
            check_estimates_in_a_row(facts, stretches)
            warning = check_reads_of(facts, contract, period, stretches, rates)
        ccf = sum((stretch.ccf for stretch in stretches), ZERO)
        if is_heat(tariff.unit):
            therm_factor = rates.factors.therms_per_ccf(facts.utility.pk, period.month)
        usage = max(use_of(stretches, tariff.unit, therm_factor), ZERO)
    given = Determinants(
        period=period,
        usage=usage,
        factors=factors,
        terms=terms if budget is None else replace(terms, budget_amount=budget),
        meter_sizes=sizes,
        history=history,
        days=days,
        sales_tax_percent=facts.sales_tax_percent,
        services=services,
    )
    given = with_transport(facts, given, tariff.nearest_version(period.last_day), rates.factors)
    given = with_extras(facts, contract.tariff, given, rates)
    given, excused = with_taxes(facts, tariff, given)
    true_up = None
    if ccf is not None and ccf < 0:
        read = min(stretches, key=lambda stretch: stretch.ccf).closing
        true_up = give_back(facts.history, tariff.key, partial(price, tariff), -ccf, read.id)
        # This bill's own ratchet already follows what the read shows.
        revised = replace(facts, history=[replace(past) for past in facts.history])
        apply_true_up(revised.history, true_up.revisions)
        given = replace(given, history=demand_history(revised, tariff, period, rates))
    priced = price(tariff, given)
    record = _record(facts, contract, given, stretches, therm_factor)
    if therms is not None:
        record["therms"] = plain(therms)
    if priced.usage != given.usage:
        record["rounding"] = rounding_note(tariff, given.usage, priced.usage)
    if true_up:
        priced, record["true_up"] = true_up.added_to(priced), true_up.revisions
        if check_reads:
            _check_nothing_was_forgiven(facts, record)
    note_taxes(record, priced.lines, facts, excused)

    estimated = any(stretch.estimated for stretch in stretches)
    return Draft(contract, period, priced, ccf, estimated, record, warning, stretches=stretches)


def check_reads_of(
    facts: AccountFacts,
    contract: ContractFacts,
    period: Period,
    stretches: Sequence[Stretch],
    rates: Rates,
) -> tuple[str, str] | None:
    others = partial(rates.others_use, contract.tariff.id, period.month)
    return check_use(facts, period, stretches, others)


def _record(
    facts: AccountFacts,
    contract: ContractFacts,
    given: Determinants,
    stretches: Sequence[Stretch],
    therm_factor: Decimal | None,
) -> BillRecord:
    period, tariff = given.period, contract.tariff.rules
    record: BillRecord = {
        "version": RECORD_VERSION,
        "utility": facts.utility.name,
        "tariff_name": tariff.name,
        "name": facts.name,
        "service_address": facts.service_address,
        "meters": [stretch.as_json() for stretch in stretches],
        "request": write_request(tariff.key, given),
    }
    if therm_factor is not None:
        record["therm_factor"] = plain(therm_factor)
    if facts.mailing_address:
        record["mailing_address"] = facts.mailing_address
    if period.start == contract.start and all(c.end != period.start for c in facts.contracts):
        record["first"] = True
    if period.end == contract.end and all(c.start != period.end for c in facts.contracts):
        record["final"] = True
    return record


def _other_services(facts: AccountFacts, period: Period, rates: Rates) -> Iterator[OtherService]:
    for each in facts.other_services:
        in_force = each.start <= period.last_day < (each.end or date.max)
        if in_force if each.monthly else each.start in period:
            amount, why = each.amount, ""
            if amount is None:
                amount = rates.factors.need(facts.utility.pk, each.factor, period.month)
                why = f"{grouped(each.quantity)} at {dollars(amount)} ({each.factor.upper()})"
            yield OtherService(
                label=each.label,
                amount=amount,
                monthly=each.monthly,
                taxed=each.taxed,
                in_late_charge=each.in_late_charge,
                quantity=each.quantity,
                unit=each.unit,
                why=why,
            )


def meter_sizes(facts: AccountFacts, tariff: Tariff, period: Period) -> list[str]:
    """The meters in place on the last day, so that an exchanged one is charged for once."""
    if not tariff.charges_by_meter:
        return []
    meters = facts.meters_during(period.last_day, period.end)
    for meter in meters:
        if not meter.size:
            raise Held("meter", f"Meter {meter.meter} has no size to give its class. Enter it.")
    return [meter.size for meter in meters]


def demand_history(
    facts: AccountFacts, tariff: Tariff, period: Period, rates: Rates
) -> list[PastUse]:
    seasons = ratchet_seasons(tariff, period)
    if not seasons:
        return []
    pairs = [
        (past, in_unit(past, tariff.unit, facts, rates))
        for past in facts.history
        if any(past.period.month in season for season in seasons)
    ]
    if any(rule.is_measured for rule in rules_of(tariff, period)):
        return list(with_past_peaks(facts, pairs, tariff, period, rates))
    return [use for _, use in pairs]


def in_unit(past: PastPeriod, unit: str, facts: AccountFacts, rates: Rates) -> PastUse:
    if past.unit == unit:
        return PastUse(past.period, past.usage, past.billing_demand)
    factor = None
    if needs_therm_factor(past.unit, unit):
        factor = rates.factors.therms_per_ccf(facts.utility.pk, past.period.month)
    usage, demand = convert(past.usage, past.unit, unit, factor), past.billing_demand
    return PastUse(past.period, usage, demand and convert(demand, past.unit, unit, factor))


def _check_nothing_was_forgiven(facts: AccountFacts, record: BillRecord) -> None:
    """A true-up credits the full price, which a bill under the back-billing limit never charged."""
    revised = {revision["bill"] for revision in record["true_up"]}
    for past in facts.history:
        if past.bill in revised and past.record and "limit" in past.record:
            raise Held(
                "limit",
                f"The read gives back use from bill {past.bill}, which the back-billing limit held "
                "down. Correct the read that ends that bill, and rebill it.",
            )
