"""Prices an account's last 12 months on each rate that it could take."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.db import transaction

from accounts.models import Account
from billing.drafting.gather import with_extras
from billing.drafting.load import HISTORY_MONTHS, add_gas_days, load_accounts
from billing.drafting.peaks import add_metered
from billing.drafting.pricing import in_unit
from billing.drafting.rates import Rates
from billing.drafting.taxes import with_the_rates_taxes
from billing.metering.facts import AccountFacts, PastPeriod
from billing.models import Study
from billing.studies.choices import Choice, Situation, choices, load_situations
from billing.studies.found import UNPRICED, Found, Row, tally_of
from billing.studies.replay import Replay
from billing.studies.report import (
    ACCOUNT,
    Column,
    Report,
    Table,
    count_of,
    findings,
    total_of,
)
from billing.studies.start import start_study
from billing.wording.formats import dollars
from tariffs.common.errors import Refused
from tariffs.rating.attributes import BadAttribute, MissingAttribute
from tariffs.rating.demand import MissingPeak
from tariffs.rating.determinants import Determinants
from tariffs.rating.numbers import ZERO
from tariffs.rating.period import DAY, Period, add_months

SAVES = "saves"
# Less than this would leave a season out.
_LEAST_DAYS = 330


class Offer(NamedTuple):
    """`total` is None where the rate cannot be had or priced, and `note` then says why."""

    name: str
    total: Decimal | None
    note: str = ""
    failed: bool = False


@dataclass
class Comparison:
    """The account's own rate is the first offer. There are none without a year of use."""

    account: str
    months: Period | None = None
    offers: list[Offer] = field(default_factory=list)

    @property
    def best(self) -> Offer | None:
        """The cheapest rate, if it is not the account's own."""
        if not self.offers or (own := self.offers[0].total) is None:
            return None
        cheaper = (offer for offer in self.offers if offer.total is not None and offer.total < own)
        return min(cheaper, key=lambda offer: offer.total or ZERO, default=None)

    @property
    def saving(self) -> Decimal:
        return (
            (self.offers[0].total or ZERO) - (best.total or ZERO) if (best := self.best) else ZERO
        )


def start_best_rate(*, today: date, by: str) -> Study:
    first, last = (add_months(today, -back, on_day=1) for back in (12, 1))
    return start_study(
        Study.Kind.BEST_RATE,
        Account.objects.all(),
        scope="Accounts in service",
        first=first,
        last=last,
        today=today,
        by=by,
    )


@transaction.atomic
def compare_rates(ids: Sequence[int], today: date) -> list[Comparison]:
    """For those of the accounts that are in service. Every rate is at today's version."""
    rates = Rates()
    loaded = load_accounts(ids, rates, history_months=HISTORY_MONTHS + 12)
    years = [_last_year(facts.history) for facts in loaded]
    since = [year[0].period.start if year else date.max for year in years]
    add_gas_days({facts.id: facts for facts in loaded}, since)
    add_metered(zip(loaded, since, strict=True), rates.measured.values())
    situations = load_situations(ids, today)
    tariffs = rates.catalog.by_id.values()
    todays = [replace(t, rules=t.rules.always_on(t.rules.nearest_version(today))) for t in tariffs]
    started = {t.id for t in tariffs if (t.rules.versions[0].effective or today) <= today}

    def compare(facts: AccountFacts, year: list[PastPeriod], situation: Situation) -> Comparison:
        if not year:
            return Comparison(facts.number)
        facts.history = _with_a_year_before(facts.history, year)
        open_to_it = started | {situation.tariff_id}
        on_offer = [t for t in todays if t.utility == facts.utility and t.id in open_to_it]
        offers = [
            _offer(facts, year, situation, choice, rates)
            for choice in choices(situation, on_offer, has_gas_days=bool(facts.gas_days))
        ]
        return Comparison(facts.number, Period(year[0].period.start, year[-1].period.end), offers)

    return [
        compare(facts, year, situations[facts.id])
        for facts, year in zip(loaded, years, strict=True)
        if facts.id in situations
    ]


def _last_year(history: Sequence[PastPeriod]) -> list[PastPeriod]:
    after = add_months(history[-1].period.month, -12) if history else date.max
    year = [past for past in history if past.period.month > after]
    return year if sum(past.period.days for past in year) >= _LEAST_DAYS else []


def _with_a_year_before(history: list[PastPeriod], year: Sequence[PastPeriod]) -> list[PastPeriod]:
    """A missing earlier winter is taken to be like this one, so that no ratchet is dropped."""
    known = {past.period.month for past in history}
    assumed = []
    for past in year:
        end = add_months(past.period.last_day, -12) + DAY
        period = Period(end - DAY * past.period.days, end)
        if period.month not in known:
            assumed.append(PastPeriod(period, past.usage, past.unit))
    return [*assumed, *history]


def _as_metered(past: PastPeriod) -> PastPeriod:
    """Before its own rate rounded it, or raised it to the least that is billed."""
    return past if past.ccf is None else PastPeriod(past.period, past.ccf, "ccf")


def _offer(
    facts: AccountFacts,
    year: Sequence[PastPeriod],
    situation: Situation,
    choice: Choice,
    rates: Rates,
) -> Offer:
    rules = choice.tariff.rules
    try:
        uses = [in_unit(_as_metered(past), rules.unit, facts, rates) for past in year]
        allowed, note = choice.eligibility(situation, sum((use.usage for use in uses), ZERO))
        if not allowed:
            return Offer(choice.name, None, note)
        replay = Replay(facts, rules, rates, same_rule=choice.tariff.id == situation.tariff_id)
        terms, total = choice.terms.for_pricing(), ZERO
        daily = rules.versions[0].needs_gas_days(terms)
        for use in uses:
            dates = use.period.dates() if daily else ()
            given = Determinants(
                period=use.period,
                usage=use.usage,
                factors=rates.factors.for_month(choice.tariff, use.period.month),
                terms=terms,
                days=[facts.gas_days[day] for day in dates if day in facts.gas_days],
            )
            given = with_the_rates_taxes(facts, rules, given)
            total += replay.price(with_extras(facts, choice.tariff, given, rates)).total
    except Refused as refusal:
        # A contract has no cause to state what only another tariff asks.
        is_others = choice.tariff.id != situation.tariff_id
        if is_others and isinstance(refusal, MissingAttribute):
            note = f"It needs the attribute {refusal.name}, which this contract does not have."
            return Offer(choice.name, None, note)
        failed = not (is_others and isinstance(refusal, BadAttribute | MissingPeak))
        return Offer(choice.name, None, str(refusal), failed=failed)
    return Offer(choice.name, total, note)


def find_savings(ids: Sequence[int], study: Study) -> Found:
    found = Found()
    for each in compare_rates(ids, study.bill_date):
        if not each.offers:
            found.tally["too_new",] += 1
            continue
        own = each.offers[0]
        if own.total is not None:
            found.tally["compared",] += 1
        if failed := next((offer for offer in each.offers if offer.failed), None):
            found.rows.append(Row(UNPRICED, each.account, note=f"On {failed.name}: {failed.note}"))
        if best := each.best:
            note = f"From {own.name} to {best.name}. {best.note}".strip()
            found.rows.append(
                Row(SAVES, each.account, before=own.total, after=best.total, note=note)
            )
    return found


def best_rate_report(study: Study) -> Report:
    tally, rows = tally_of(study), findings(study, SAVES).order_by("-size", "account")
    compared, too_new, savers = int(tally["compared"][()]), int(tally["too_new"][()]), rows.count()
    saving = total_of(rows, "size")
    amounts = (
        Column("own_rate", "money", "before"),
        Column("best_rate", "money", "after"),
        Column("saving", "money", "size"),
    )
    note = "Each account's last 12 months at today's rates, before sales tax and other services."
    headline = (
        f"Of {count_of(compared, 'account')}, {savers:,} would save {dollars(saving)} a year "
        "on another rate."
    )
    if too_new:
        headline += f" Left out, with less than a year of use: {too_new:,}."
    return Report(
        headline,
        {"compared": compared, "too_new": too_new, "would_save": savers, "saving": saving},
        [
            Table(
                "savings",
                "Accounts that would save",
                (ACCOUNT, *amounts, Column("move", source="note")),
                rows,
                note,
            ),
        ],
    )
