"""Prices past months' bills on a proposed version of their tariff."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from functools import partial
from itertools import groupby

from accounts.attributes import fitting, load_timelines
from accounts.models import Account, Contract
from accounts.taxes import levies_of
from billing.drafting.load import HISTORY_MONTHS, load_accounts
from billing.drafting.peaks import add_metered
from billing.drafting.rates import Rates
from billing.drafting.weather import base_months, with_weather
from billing.models import Study
from billing.studies.found import UNPRICED, Found, Row
from billing.studies.proposed_taxes import with_proposed_taxes
from billing.studies.replay import Replay
from billing.studies.start import start_study
from billing.studies.stored import StoredBill, load_bills, price_again
from billing.studies.typical import note_attributes, note_usage
from tariffs.catalog import StoredTariff, load_catalog
from tariffs.common.errors import Refused
from tariffs.rating.attributes import MissingAttribute
from tariffs.rating.determinants import Determinants, FrozenMap
from tariffs.rating.engine import Pricer, price
from tariffs.rating.lines import Priced
from tariffs.rating.numbers import ZERO
from tariffs.rating.period import DAY, Period
from tariffs.rating.tariff import Tariff
from tariffs.tariff_file import merged

PRICED = "priced"


def start_impact(
    proposal: Tariff,
    *,
    first: date,
    last: date,
    usages: Sequence[Decimal] = (),
    today: date,
    by: str,
) -> Study:
    """The proposal's last version prices every month, whatever its date."""
    catalog = load_catalog()
    try:
        stored = catalog.find(proposal.key)
    except Refused as refusal:
        raise Refused(
            f"Give the proposal the utility and code of the rate it changes: {refusal}."
        ) from None
    if proposal.unit != stored.rules.unit:
        raise Refused(f"{stored.rules.key} is billed in {stored.rules.unit}, not {proposal.unit}.")
    version = proposal.versions[-1]
    rules = merged(stored.rules, proposal).always_on(version)
    on_it = Contract.objects.filter(tariff=stored.id).values("account")
    return start_study(
        Study.Kind.IMPACT,
        Account.objects.filter(pk__in=on_it),
        scope=f"{stored.rules.key} ({version.source})",
        first=first,
        last=last,
        today=today,
        by=by,
        tariff=stored.rules.key,
        proposal=rules.model_dump(mode="json", exclude_unset=True),
        usages=[str(usage) for usage in usages],
    )


def proposal_of(study: Study) -> Tariff:
    return Tariff.model_validate(study.options["proposal"])


def price_proposal(ids: Sequence[int], study: Study) -> Found:
    rates, found, key = Rates(), Found(), study.options["tariff"]
    bills = load_bills(ids, study, cancelled_too=False)
    bills = [bill for bill in bills if bill.record["request"]["tariff"] == key]
    proposal = _Proposal(rates, rates.catalog.find(key), proposal_of(study), bills, study)
    for account_id, group in groupby(bills, lambda bill: bill.account_id):
        _price_account(list(group), proposal, account_id, found)
    return found


def _price_account(
    bills: Sequence[StoredBill], proposal: "_Proposal", account_id: int, found: Found
) -> None:
    pricer = proposal.pricer(account_id, bills)
    tally, count, before, after = found.tally, 0, ZERO, ZERO
    for bill in bills:
        try:
            priced = price_again(bill, pricer)
        except Refused as refusal:
            found.rows.append(
                Row(UNPRICED, bill.account, bill.number, bill.month, note=str(refusal))
            )
            continue
        count, before, after = count + 1, before + bill.total, after + priced.total
        for old in bill.lines:
            tally["current", old.code] += old.amount
        for new in priced.lines:
            tally["proposed", new.code] += new.amount
        note_usage(tally, bill, proposal.rules.unit)
        if proposal.rules.has_taxes or "taxes" in bill.record["request"]:
            tally["with_named_taxes",] += 1
        if proposal.rules.attributes:
            request = bill.record["request"]
            last_day = date.fromisoformat(request["end"]) - DAY
            billed_on = request.get("attributes", {})
            note_attributes(tally, proposal.attributes(account_id, last_day, billed_on))
    if count:
        tally["bills",] += count
        found.rows.append(Row(PRICED, bills[0].account, before=before, after=after))


class _Proposal:
    """Supplies what the proposal needs and the bills' records lack."""

    def __init__(
        self,
        rates: Rates,
        stored: StoredTariff,
        rules: Tariff,
        bills: Sequence[StoredBill],
        study: Study,
    ) -> None:
        self.rates, self.billed_on, self.rules = rates, stored.rules, rules
        self.as_stored = replace(stored, rules=rules)
        self._new_factors: dict[Period, dict[str, Decimal]] = {}
        rule = rules.versions[0].billing_demand
        self.same_rule = not rule or all(v.billing_demand == rule for v in stored.rules.versions)
        self.same_summer = base_months(rules) == base_months(stored.rules)
        lacking = {
            bill.account_id
            for bill in bills
            if not self.same_rule
            or rules.adjusts_for_weather
            or (rules.charges_by_meter and "meters" not in bill.record["request"])
        }
        taxed = {b.account_id for b in bills if rules.has_taxes or "taxes" in b.record["request"]}
        self.levies = levies_of(taxed) if taxed else {}
        self.timelines = {}
        if rules.attributes:
            self.timelines = load_timelines({bill.account_id for bill in bills}, rates.catalog)
        self.accounts = {}
        if lacking:
            since = min(bill.month for bill in bills)
            months = HISTORY_MONTHS + (max(study.bill_date, study.month) - since).days // 28 + 1
            loaded = load_accounts(list(lacking), rates, history_months=months)
            add_metered(((facts, since) for facts in loaded), [rules])
            self.accounts = {facts.id: facts for facts in loaded}

    def pricer(self, account_id: int, bills: Sequence[StoredBill]) -> Pricer:
        records = {bill.start: bill.record for bill in bills}
        levies = self.levies.get(account_id, ())
        inner: Pricer = partial(price, self.rules)
        if facts := self.accounts.get(account_id):
            inner = Replay(facts, self.rules, self.rates, same_rule=self.same_rule).price

        def with_new_factors(given: Determinants) -> Priced:
            if new := self.new_factors(given.period):
                given = replace(given, factors={**new, **given.factors})
            given = self._with_each_months_factors(given)
            if self.rules.attributes:
                known = self.attributes(account_id, given.period.last_day, given.terms.attributes)
                given = replace(given, terms=replace(given.terms, attributes=known))
            try:
                if facts and self.rules.adjusts_for_weather:
                    given = given if self.same_summer else replace(given, base_use_per_day=None)
                    given = with_weather(facts, self.rules, given, self.rates)
                # A true-up may price a bill from before the study's first.
                record = records.get(given.period.start, bills[0].record)
                return inner(with_proposed_taxes(given, record, levies, self.billed_on, self.rules))
            except MissingAttribute as missing:
                if missing.name in self.billed_on.attributes:
                    raise
                raise Refused(
                    f"The proposal adds the attribute {missing.name}. Declare it in "
                    f"{self.rules.key}'s own file, which changes no bill, and then set it."
                ) from None

        return with_new_factors

    def _with_each_months_factors(self, given: Determinants) -> Determinants:
        """The stored values of those that only the proposal takes by calendar month."""
        if not (added := self.rules.factors_by_month - self.billed_on.factors_by_month):
            return given
        earlier = {}
        for month in given.period.months()[:-1]:
            stored = self.rates.factors.for_month(self.as_stored, month)
            billed = {n: value for n, value in given.factors_in(month).items() if n not in added}
            earlier[month] = billed | {n: value for n, value in stored.items() if n in added}
        return replace(given, earlier_factors=earlier)

    def attributes(self, account_id: int, day: date, billed_on: Mapping[str, str]) -> FrozenMap:
        """What the bill lacks is the contract's on that day, or else the next one set."""
        entries = [entry for each in self.timelines[account_id] for entry in each.entries()]
        known = {each.name: each.value for each in reversed(entries) if each.day > day}
        known |= {each.name: each.value for each in entries if each.day <= day}
        return FrozenMap({**fitting(self.rules, known), **billed_on})

    def new_factors(self, period: Period) -> dict[str, Decimal]:
        """The stored values of factors that the period was not billed with."""
        if period not in self._new_factors:
            used = {
                getattr(c, "factor", None)
                for _, v in self.billed_on.parts(period)
                for c in v.charges
            }
            values = self.rates.factors.for_month(self.as_stored, period.month)
            self._new_factors[period] = {n: value for n, value in values.items() if n not in used}
        return self._new_factors[period]
