"""Loads all that a chunk of accounts needs, in a fixed number of queries."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from operator import attrgetter
from typing import NamedTuple

from django.db.models import JSONField, Value
from django.db.models.functions import NullIf

from accounts.contacts import whole_address
from accounts.models import Account, ContractTerms
from accounts.models.contracts import PRICED_TERMS, lapse_date
from billing.drafting.meters import add_meters, unbilled_from
from billing.drafting.past import billed_periods, imported_periods
from billing.drafting.peaks import add_metered, measured_rules, months_back
from billing.drafting.rates import Rates
from billing.drafting.taxes import add_levies
from billing.drafting.transport import load_transport
from billing.ledger.locks import lock_accounts
from billing.metering.facts import (
    ESTIMATED,
    AccountFacts,
    Budget,
    ContractFacts,
    PastPeriod,
)
from billing.metering.history import in_months, with_imported
from billing.metering.periods import When
from billing.metering.stretches import is_borne_out
from billing.models import BudgetPlan, ServiceCharge
from tariffs.catalog import Catalog
from tariffs.common.database import among, array, named_rows
from tariffs.models import Utility
from tariffs.rating.determinants import DayFlow, FrozenMap, Terms
from tariffs.rating.period import add_months

# A ratchet can reach back to the start of the peak season before last.
HISTORY_MONTHS = 24

Accounts = Mapping[int, AccountFacts]
# Each account of the chunk, with the day from which it is unbilled.
_CHUNK = "unnest(%s::bigint[], %s::date[]) AS chunk (id, since)"


def load_accounts(
    ids: Sequence[int],
    rates: Rates,
    rewound_to: Mapping[int, date] | None = None,
    history_months: int = HISTORY_MONTHS,
    *,
    when: When | None = None,
) -> list[AccountFacts]:
    """Locks the accounts, so a second run waits here and then finds them billed.

    `rewound_to` gives each account as it would be had it been billed only up to that date.
    With that, or with a run's `when`, only the reads that its bills need have their values.
    """
    lock_accounts(ids)
    accounts = _accounts(ids, rates.utilities)
    for account_id, day in (rewound_to or {}).items():
        accounts[account_id].billed_to = day
    _add_contracts(accounts, rates.catalog)
    _add_plans(accounts)
    add_levies(accounts)
    load_transport(accounts)
    since = [unbilled_from(facts) for facts in accounts.values()]
    reviewed = add_meters(accounts, since, when=when, as_billed=bool(rewound_to))
    add_gas_days(accounts, since)
    measured = _on_measured_demand(accounts, rates)
    if measured:
        tariffs = rates.measured.values()
        add_metered(((accounts[id_], day) for id_, day in measured.items()), tariffs)
        history_months += max(0, months_back(measured_rules(tariffs)) - HISTORY_MONTHS)
    first_days = {day: add_months(day, -history_months) for day in set(since)}
    earliest = {id_: first_days[day] for id_, day in zip(accounts, since, strict=True)}
    bills = billed_periods(earliest, reviewed, rewound_to or {})
    imported = imported_periods(earliest)
    for id_, facts in accounts.items():
        facts.weather = rates.weather.at(facts.utility, facts.weather_station)
        facts.history = bills[id_]
        if id_ in imported:
            facts.history = in_months(with_imported(bills[id_], imported[id_]), measured.get(id_))
        if bills[id_] and bills[id_][-1].estimated:
            _settle_if_borne_out(facts, bills[id_][-1])
    return list(accounts.values())


def _on_measured_demand(accounts: Accounts, rates: Rates) -> dict[int, date]:
    """Each such account, with the day from which it is unbilled."""
    return {
        id_: unbilled_from(facts)
        for id_, facts in (accounts.items() if rates.measured else ())
        if any(contract.tariff.id in rates.measured for contract in facts.contracts)
    }


def _settle_if_borne_out(facts: AccountFacts, last: PastPeriod) -> None:
    """Real reads that equal the last bill's estimates make its use real."""
    meters = {meter.meter: meter for meter in facts.meters}
    last.estimated = not last.record or not all(
        note["meter"] in meters
        and is_borne_out(
            meters[note["meter"]], date.fromisoformat(note["end"]), Decimal(note["end_reading"])
        )
        for note in last.record["meters"]
        if note["end_type"] == ESTIMATED
    )


def load_calendar(account: Account, catalog: Catalog, when: When) -> AccountFacts:
    """Enough to say where its periods end. It takes no lock, so a page never waits for a run."""
    accounts = _accounts([account.pk], {account.utility_id: account.utility})
    _add_contracts(accounts, catalog)
    add_meters(accounts, [unbilled_from(accounts[account.pk])], when=when, as_billed=False)
    return accounts[account.pk]


def history_of(account_id: int) -> list[PastPeriod]:
    """All of an account's bills and imported usage, oldest first."""
    ever = {account_id: date.min}
    bills, imported = billed_periods(ever, (), {}), imported_periods(ever)
    return with_imported(bills[account_id], imported[account_id])


class _AccountRow(NamedTuple):
    id: int
    number: str
    utility_id: int
    name: str
    service_address: str
    city: str
    state: str
    zip: str
    mailing_address: str
    mailing_city: str
    mailing_state: str
    mailing_zip: str
    sales_tax_percent: Decimal
    read_day: int | None
    has_cycle: bool
    customer_since: date | None
    due_days: int | None
    weather_station: str
    assumed_summer_use: Decimal | None
    billed_to: date | None
    exempt_under: str | None
    utility_has_taxes: bool
    bills_issued: int
    balance: Decimal
    deferred: Decimal


def _accounts(ids: Sequence[int], utilities: Mapping[int, Utility]) -> Accounts:
    rows = named_rows(
        _AccountRow,
        """
        SELECT a.id, a.number, a.utility_id, c.name, p.address AS service_address,
               p.city, p.state, p.zip, c.mailing_address, c.mailing_city, c.mailing_state,
               c.mailing_zip, p.sales_tax_percent, y.read_day,
               y.id IS NOT NULL AS has_cycle, a.customer_since, a.due_days, p.weather_station,
               a.assumed_summer_use, a.billed_to,
               CASE WHEN a.tax_exempt THEN a.tax_certificate END AS exempt_under,
               a.utility_id = ANY(ARRAY(SELECT utility_id FROM accounts_tax)) AS utility_has_taxes,
               coalesce((SELECT max(sequence) FROM billing_bill
                         WHERE account_id = a.id), 0) AS bills_issued,
               coalesce((SELECT sum(amount) FROM billing_ledgerentry
                         WHERE account_id = a.id AND book = 'receivable'), 0) AS balance,
               coalesce((SELECT sum(amount) FROM billing_ledgerentry
                         WHERE account_id = a.id AND book = 'budget'), 0) AS deferred
        FROM accounts_account a
        JOIN accounts_customer c ON c.id = a.customer_id
        JOIN accounts_premise p ON p.id = a.premise_id
        LEFT JOIN accounts_cycle y ON y.id = a.cycle_id
        WHERE a.id = ANY(%s) ORDER BY a.id
        """,
        [array(ids)],
    )
    return {
        row.id: AccountFacts(
            id=row.id,
            number=row.number,
            utility=utilities[row.utility_id],
            name=row.name,
            service_address=whole_address(row.service_address, row.city, row.state, row.zip),
            mailing_address=whole_address(
                row.mailing_address, row.mailing_city, row.mailing_state, row.mailing_zip
            ),
            sales_tax_percent=row.sales_tax_percent,
            exempt_under=row.exempt_under,
            utility_has_taxes=row.utility_has_taxes,
            read_day=row.read_day,
            has_cycle=row.has_cycle,
            customer_since=row.customer_since,
            due_days=row.due_days,
            weather_station=row.weather_station,
            assumed_summer_use=row.assumed_summer_use,
            billed_to=row.billed_to,
            bills_issued=row.bills_issued,
            balance=row.balance,
            deferred=row.deferred,
        )
        for row in rows
    }


def _terms_by_contract(accounts: Accounts) -> dict[int, list[tuple[date, Terms]]]:
    terms: dict[int, list[tuple[date, Terms]]] = defaultdict(list)
    stored = ContractTerms.objects.filter(contract__account__in=among(accounts))
    stored = stored.annotate(sets=NullIf("attributes", Value({}, JSONField())))
    usual, values_of = Terms(), attrgetter(*PRICED_TERMS)
    usual_values = values_of(usual)
    for row in stored.values_list("contract_id", "effective", "sets", *PRICED_TERMS, named=True):
        # Most contracts set nothing, and can share one object.
        priced = usual
        if values_of(row) != usual_values:
            priced = Terms(**{name: getattr(row, name) for name in PRICED_TERMS})
        earlier = terms[row.contract_id]
        carried = earlier[-1][1].attributes if earlier else usual.attributes
        if row.sets or carried:
            priced = replace(priced, attributes=FrozenMap({**carried, **(row.sets or {})}))
        earlier.append((row.effective, priced))
    return terms


class _ContractRow(NamedTuple):
    id: int
    account_id: int
    tariff_id: int
    start: date
    end: date | None
    term_months: int
    renews: bool


def _add_contracts(accounts: Accounts, catalog: Catalog) -> None:
    terms = _terms_by_contract(accounts)
    for row in named_rows(
        _ContractRow,
        'SELECT id, account_id, tariff_id, start, "end", term_months, renews '
        'FROM accounts_contract WHERE account_id = ANY(%s) AND "end" IS DISTINCT FROM start '
        "ORDER BY start",
        [array(accounts)],
    ):
        contract = ContractFacts(
            id=row.id,
            tariff=catalog.by_id[row.tariff_id],
            start=row.start,
            end=row.end or date.max,
            lapses=lapse_date(row.start, row.term_months, row.renews),
            terms=terms[row.id],
        )
        accounts[row.account_id].contracts.append(contract)


def _add_plans(accounts: Accounts) -> None:
    plans = BudgetPlan.objects.filter(account__in=among(accounts), ended_on=None)
    for plan in plans:
        budget = Budget(plan.pk, plan.amount, plan.year, plan.bills_this_year)
        accounts[plan.account_id].budget = budget
    for each in ServiceCharge.objects.filter(account__in=among(accounts)).order_by("pk"):
        accounts[each.account_id].other_services.append(each)


class _GasDayRow(NamedTuple):
    account_id: int
    day: date
    used: Decimal
    delivered: Decimal
    withdrawn: Decimal
    injected: Decimal


def add_gas_days(accounts: Accounts, since: Sequence[date]) -> None:
    """`since` has a first day for each account, in order."""
    for row in named_rows(
        _GasDayRow,
        f"SELECT account_id, date AS day, used, delivered, withdrawn, injected FROM {_CHUNK} "
        "JOIN accounts_gasday ON account_id = chunk.id AND date >= since",
        [array(accounts), array(since)],
    ):
        accounts[row.account_id].gas_days[row.day] = DayFlow(
            row.day, row.used, row.delivered, row.withdrawn, row.injected
        )
