"""Doubts a priced bill: one far above the account's others, or a ratchet with months missing."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal

from billing.drafting.peaks import with_known_measure
from billing.drafting.pricing import Draft
from billing.drafting.rates import Rates
from billing.drafting.transport import _new_gas_charges
from billing.metering.checks import is_accepted
from billing.metering.facts import AccountFacts, Held, PastPeriod
from billing.models import Confirmation, ReadWarning
from billing.models.bill_record import tariff_key
from tariffs.rating.demand import looked_back_on, months_missing, rolling_months, rules_of
from tariffs.rating.demand_rule import DemandRule
from tariffs.rating.engine import price
from tariffs.rating.errors import CannotBill
from tariffs.rating.numbers import ONE, ZERO, dollars, grouped, six_places
from tariffs.rating.period import Period, add_months
from tariffs.rating.request import read_request
from tariffs.rating.units import UNIT_NAMES, roughly

HIGH_BILL, RATCHET = "high_bill", "ratchet"
_FEW_DAYS = 7


def check_bill(
    facts: AccountFacts,
    draft: Draft,
    rates: Rates,
    *,
    issued: Sequence[PastPeriod] = (),
    is_capped: bool = False,
) -> list[tuple[date, str, str]]:
    """Raises Held, or gives warnings.

    `issued` has the bills that a rebill set aside. One that `is_capped` cannot rise.
    """
    if rates.has_other_units:
        _check_units(facts, draft, rates)
    warnings = list(dict.fromkeys(_check_ratchets(facts, draft)))
    if not is_capped and draft.priced.total > facts.utility.high_bill_margin:
        _check_total(facts, draft, rates, issued)
    return warnings


def _check_units(facts: AccountFacts, draft: Draft, rates: Rates) -> None:
    for codes, doubt in rates.clashes(draft.contract.tariff.id, draft.period.month):
        is_charged = any(line.code in codes for line in draft.priced.lines)
        if is_charged and not rates.is_confirmed(facts.id, doubt):
            raise Held(
                "factor_unit",
                f"The factor {doubt}, and one value cannot be right for both. Give one of those "
                "tariffs a factor of its own, or confirm the bill.",
                doubt=doubt,
            )


def _check_total(
    facts: AccountFacts, draft: Draft, rates: Rates, issued: Sequence[PastPeriod]
) -> None:
    total, utility = draft.priced.total, facts.utility
    known = [*facts.history, *issued]
    highest = max((past.amount for past in known if past.amount and past.amount > 0), default=ZERO)
    if not highest or total <= max(
        highest * utility.high_bill_multiple, highest + utility.high_bill_margin
    ):
        return
    stretches = draft.stretches
    accepted = not stretches or is_accepted(facts, draft.period, stretches, issued)
    for_gas = _new_gas_charges(facts, draft.period, draft.record, draft.priced)
    if accepted and total <= 2 * (_explained(facts, draft, rates, highest, known) + for_gas):
        return
    doubt = f"A bill of {dollars(total)} from {draft.period}"
    if rates.is_confirmed(facts.id, doubt):
        return
    line = max(draft.priced.lines, key=lambda line: line.amount)
    unit = UNIT_NAMES[draft.contract.tariff.rules.unit]
    unreviewed = (stretch for stretch in stretches if not stretch.closing.review)
    read = None if accepted else max(unreviewed, key=lambda stretch: stretch.ccf).closing
    raise Held(
        HIGH_BILL,
        f"{doubt}, for {grouped(draft.priced.usage)} {unit}, is far above the account's highest "
        f"of {dollars(highest)}. Its largest line is {line.label}, {dollars(line.amount)}. "
        f"Correct the {'read' if read else 'rate, the contract or the fee'}, or confirm the bill.",
        read.id if read else None,
        doubt=doubt,
    )


def _explained(
    facts: AccountFacts, draft: Draft, rates: Rates, highest: Decimal, known: Sequence[PastPeriod]
) -> Decimal:
    """What this use would have cost on the last bill's terms. Factors have a check of their own."""
    usage, request = max(draft.priced.usage, ZERO), draft.record["request"]
    unit, last = draft.contract.tariff.rules.unit, facts.bill_ending(draft.period.start)
    if last and last.record and last.record["meters"]:
        given = read_request(last.record["request"]).determinants()
        # A factor's first value has had nothing to be checked against.
        now = read_request(request).determinants().factors if last.unit == unit else {}
        factors = {name: now.get(name, value) for name, value in given.factors.items()}
        tariff = rates.catalog.by_key[tariff_key(last.record)].rules
        try:
            alike = roughly(usage, unit, last.unit)
            return price(tariff, replace(given, usage=alike, factors=factors)).total
        except CannotBill:
            pass
    most = max((roughly(past.usage, past.unit, "ccf") for past in known), default=ZERO)
    return highest * max(ONE, roughly(usage, unit, "ccf") / max(most, ONE))


def _check_ratchets(facts: AccountFacts, draft: Draft) -> Iterator[tuple[date, str, str]]:
    if draft.priced.billing_demand is None:
        return
    month = draft.period.month
    for rule in rules_of(draft.contract.tariff.rules, draft.period):
        for season in looked_back_on(rule, month):
            yield from _check_ratchet(facts, draft, rule, season)


def _check_ratchet(
    facts: AccountFacts, draft: Draft, rule: DemandRule, season: Period
) -> Iterator[tuple[date, str, str]]:
    missing = months_missing(season, with_known_measure(facts, rule))
    as_customer = [month for month in missing if _was_customer(facts, month)]
    unknown = [month for month in missing if month < facts.contracts[0].start]
    lacks = f"The ratchet lacks the {f'peak {rule.per}' if rule.peak else 'use'} of"
    usage = "interval use" if rule.peak else "usage"
    doubt = f"{lacks} {_named(as_customer)}"
    if as_customer and not _is_confirmed(facts, lacks, as_customer):
        raise Held(
            RATCHET,
            f"{doubt}, when the account was a customer. Import that {usage}, or confirm that "
            "the bill is to go without it.",
            doubt=doubt,
        )
    if not rule.peak and (short := _set_by_a_few_days(draft, season)):
        message = (
            f"The ratchet was set by the few days from {short}. If those should have been "
            "part of a month's bill, cancel the bills from then and bill again."
        )
        yield short.end, ReadWarning.Kind.RATCHET, message
    if unknown and not as_customer and facts.customer_since is None:
        message = (
            f"{lacks} {_named(unknown)}. If the account was a customer "
            f"then, import that {usage} and rebill. If not, set the date from which it was."
        )
        # A rolling ratchet would otherwise warn of the same months with each bill.
        rolls = season == rolling_months(rule, draft.period.month)
        yield add_months(unknown[-1], 1) if rolls else season.end, ReadWarning.Kind.RATCHET, message


def _is_confirmed(facts: AccountFacts, lacks: str, months: Sequence[date]) -> bool:
    """Month by month, since those that a rolling ratchet lacks change with each bill."""
    confirmed = Confirmation.objects.filter(account=facts.id, doubt__startswith=lacks)
    named = " ".join(confirmed.values_list("doubt", flat=True))
    return all(_named([month]) in named for month in months)


def _set_by_a_few_days(draft: Draft, season: Period) -> Period | None:
    for past in draft.record["request"].get("history", ()):
        period = Period(date.fromisoformat(past["start"]), date.fromisoformat(past["end"]))
        daily = six_places(Decimal(past["usage"]) / period.days)
        if (
            period.days <= _FEW_DAYS
            and period.month in season
            and daily == draft.priced.billing_demand
        ):
            return period
    return None


def _was_customer(facts: AccountFacts, month: date) -> bool:
    days = Period(month, add_months(month, 1))
    served = [(contract.start, contract.end) for contract in facts.contracts]
    if facts.customer_since:
        served.append((facts.customer_since, facts.contracts[0].start))
    shared = (max(0, (min(end, days.end) - max(start, month)).days) for start, end in served)
    return sum(shared) * 2 > days.days


def _named(months: Sequence[date]) -> str:
    return ", ".join(f"{month:%B %Y}" for month in months)
