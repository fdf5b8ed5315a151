"""Doubts a priced bill: one far above the account's others, or a ratchet with months missing."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal

from billing.drafting.pricing import Draft
from billing.drafting.rates import Rates
from billing.drafting.transport import _new_gas_charges
from billing.metering.checks import is_accepted
from billing.metering.facts import AccountFacts, Held, PastPeriod
from billing.models import ReadWarning
from billing.models.bill_record import tariff_key
from tariffs.rating.demand import months_missing, ratchet_seasons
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
    warnings = list(_check_ratchets(facts, draft, rates))
    if not is_capped and draft.priced.total > facts.utility.high_bill_margin:
        _check_total(facts, draft, rates, issued)
    return warnings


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


def _check_ratchets(
    facts: AccountFacts, draft: Draft, rates: Rates
) -> Iterator[tuple[date, str, str]]:
    if draft.priced.billing_demand is None:
        return
    for season in ratchet_seasons(draft.contract.tariff.rules, draft.period):
        missing = months_missing(season, [past.period for past in facts.history])
        as_customer = [month for month in missing if _was_customer(facts, month)]
        unknown = [month for month in missing if month < facts.contracts[0].start]
        doubt = f"The ratchet lacks the use of {_named(as_customer)}"
        if as_customer and not rates.is_confirmed(facts.id, doubt):
            raise Held(
                RATCHET,
                f"{doubt}, when the account was a customer. Import that usage, or confirm that "
                "the bill is to go without it.",
                doubt=doubt,
            )
        if short := _set_by_a_few_days(draft, season):
            message = (
                f"The ratchet was set by the few days from {short}. If those should have been "
                "part of a month's bill, cancel the bills from then and bill again."
            )
            yield short.end, ReadWarning.Kind.RATCHET, message
        if unknown and not as_customer and facts.customer_since is None:
            message = (
                f"The ratchet lacks the use of {_named(unknown)}. If the account was a customer "
                "then, import that usage and rebill. If not, set the date from which it was."
            )
            yield season.end, ReadWarning.Kind.RATCHET, message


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
