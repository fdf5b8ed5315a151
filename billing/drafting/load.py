"""Loads all that a chunk of accounts needs, in a fixed number of queries."""

import json
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from datetime import date
from decimal import Decimal
from functools import cache

from accounts.models import ContractTerms
from accounts.models.contracts import PRICED_TERMS, lapse_date
from accounts.volume import pressure_factor
from billing.drafting.transport import load_transport
from billing.ledger.locks import lock_accounts
from billing.metering.facts import (
    AccountFacts,
    Budget,
    ContractFacts,
    InstalledMeter,
    MeterRead,
    PastPeriod,
)
from billing.metering.history import apply_true_up, in_months, with_imported
from billing.models import BudgetPlan, ServiceCharge
from tariffs.catalog import load_catalog
from tariffs.common.database import among, array, lock, query
from tariffs.factors import FactorTable
from tariffs.models import Utility
from tariffs.rating.determinants import DayFlow, Terms
from tariffs.rating.numbers import ZERO
from tariffs.rating.period import Period, add_months
from tariffs.store import TARIFF_LOCK

# A ratchet can reach back to the start of the peak season before last.
HISTORY_MONTHS = 24

Accounts = Mapping[int, AccountFacts]
# Each account of the chunk, with the day from which it is unbilled.
_CHUNK = "unnest(%s::bigint[], %s::date[]) AS chunk (id, since)"


class Rates:
    """The tariffs and factors that a chunk is priced on. Use it inside a transaction."""

    def __init__(self) -> None:
        lock(TARIFF_LOCK, shared=True)
        self.catalog = load_catalog()
        self.factors = FactorTable()
        self.utilities = Utility.objects.in_bulk()
        self.similar_use = cache(_similar_use)


def _similar_use(tariff_id: int, month: date) -> Decimal | None:
    for alike in (add_months(month, -12), add_months(month, -1), month):
        ((daily,),) = query(
            'SELECT percentile_disc(0.5) WITHIN GROUP (ORDER BY usage_ccf / (b."end" - b.start)) '
            "FROM billing_bill b JOIN accounts_contract c ON c.id = b.contract_id "
            "WHERE c.tariff_id = %s AND month = %s AND in_force "
            "AND NOT estimated AND usage_ccf >= 0",
            [tariff_id, alike],
        )
        if daily is not None:
            return daily
    return None


def load_accounts(
    ids: Sequence[int],
    rates: Rates,
    rewound_to: Mapping[int, date] | None = None,
    history_months: int = HISTORY_MONTHS,
) -> list[AccountFacts]:
    """Locks the accounts, so a second run waits here and then finds them billed.

    `rewound_to` gives each account as it would be had it been billed only up to that date.
    """
    lock_accounts(ids)
    accounts = _accounts(ids, rates)
    for account_id, day in (rewound_to or {}).items():
        accounts[account_id].billed_to = day
    _add_services(accounts, rates)
    _add_plans(accounts)
    load_transport(accounts)
    since = [
        facts.billed_to or (facts.services[0].start if facts.services else date.max)
        for facts in accounts.values()
    ]
    chunk = [array(accounts), array(since)]
    reviewed = _add_meters(accounts, chunk)
    add_gas_days(accounts, since)
    earliest = {
        id_: add_months(day, -history_months) for id_, day in zip(accounts, since, strict=True)
    }
    bills, imported = _billed(earliest, reviewed, rewound_to or {}), _imported(earliest)
    for id_, facts in accounts.items():
        facts.history = bills[id_]
        if id_ in imported:
            facts.history = in_months(with_imported(bills[id_], imported[id_]))
    return list(accounts.values())


def _accounts(ids: Sequence[int], rates: Rates) -> Accounts:
    rows = query(
        """
        SELECT a.id, a.number, a.utility_id, c.name, p.address, c.mailing_address,
               p.sales_tax_percent, y.read_day, a.billed_to,
               coalesce((SELECT max(sequence) FROM billing_bill WHERE account_id = a.id), 0),
               coalesce((SELECT sum(amount) FROM billing_ledgerentry
                         WHERE account_id = a.id AND book = 'receivable'), 0),
               coalesce((SELECT sum(amount) FROM billing_ledgerentry
                         WHERE account_id = a.id AND book = 'budget'), 0)
        FROM accounts_account a
        JOIN accounts_customer c ON c.id = a.customer_id
        JOIN accounts_premise p ON p.id = a.premise_id
        LEFT JOIN accounts_cycle y ON y.id = a.cycle_id
        WHERE a.id = ANY(%s) ORDER BY a.id
        """,
        [array(ids)],
    )
    return {
        id_: AccountFacts(id_, number, rates.utilities[utility], *rest)
        for id_, number, utility, *rest in rows
    }


def _add_services(accounts: Accounts, rates: Rates) -> None:
    terms = defaultdict(list)
    for contract, effective, *values in ContractTerms.objects.filter(
        contract__account__in=among(accounts)
    ).values_list("contract", "effective", *PRICED_TERMS):
        terms[contract].append((effective, Terms(**dict(zip(PRICED_TERMS, values, strict=True)))))
    for id_, account, tariff, start, end, term_months, renews in query(
        'SELECT id, account_id, tariff_id, start, "end", term_months, renews '
        "FROM accounts_contract WHERE account_id = ANY(%s) ORDER BY start",
        [array(accounts)],
    ):
        lapses = lapse_date(start, term_months, renews)
        accounts[account].services.append(
            ContractFacts(
                id_, rates.catalog.by_id[tariff], start, end or date.max, lapses, terms[id_]
            )
        )


def _add_plans(accounts: Accounts) -> None:
    plans = BudgetPlan.objects.filter(account__in=among(accounts), ended_on=None)
    for plan in plans:
        budget = Budget(plan.pk, plan.amount, plan.year, plan.bills_this_year)
        accounts[plan.account_id].budget = budget
    for each in ServiceCharge.objects.filter(account__in=among(accounts)).order_by("pk"):
        accounts[each.account_id].other_services.append(each)


def _add_meters(accounts: Accounts, chunk: Sequence[object]) -> set[int]:
    """Gives the accounts that have a read which a clerk has reviewed."""
    installed = (
        f"FROM {_CHUNK} JOIN accounts_account a ON a.id = chunk.id "
        "JOIN accounts_installation i ON i.premise_id = a.premise_id "
        'AND (i."end" IS NULL OR i."end" > since)'
    )
    reads: dict[tuple[int, int], dict[date, MeterRead]] = defaultdict(dict)
    reviewed = set()
    for account, meter, day, *values in query(
        "SELECT a.id, r.meter_id, r.date, r.id, r.reading, r.type, r.closes_period, r.review "
        # OFFSET keeps the dates in the index scan, so that old reads are never fetched.
        f"{installed}, LATERAL (SELECT * FROM accounts_read WHERE meter_id = i.meter_id AND date "
        "BETWEEN greatest(since, i.start) AND coalesce(i.\"end\", 'infinity') OFFSET 0) r",
        chunk,
    ):
        read = reads[account, meter][day] = MeterRead(*values)
        if read.review:
            reviewed.add(account)
    for account, meter, *placed, end, dials, multiplier, psig, corrected in query(
        'SELECT a.id, m.id, m.number, m.size, i.start, i."end", i.dials, i.multiplier, '
        f"i.pressure_psig, i.corrects_pressure {installed} "
        "JOIN accounts_meter m ON m.id = i.meter_id ORDER BY i.start, i.id",
        chunk,
    ):
        facts, (number, size, start) = accounts[account], placed
        factor = pressure_factor(psig, facts.utility.atmosphere_psia, corrected=corrected)
        set_up = dials, multiplier, factor
        facts.meters.append(
            InstalledMeter(
                meter, number, size, start, end or date.max, *set_up, reads[account, meter]
            )
        )
    return reviewed


def add_gas_days(accounts: Accounts, since: Sequence[date]) -> None:
    """`since` has a first day for each account, in order."""
    for account, *flows in query(
        f"SELECT chunk.id, date, used, delivered, withdrawn, injected FROM {_CHUNK} "
        "JOIN accounts_gasday ON account_id = chunk.id AND date >= since",
        [array(accounts), array(since)],
    ):
        accounts[account].gas_days[flows[0]] = DayFlow(*flows)


def history_of(account_id: int) -> list[PastPeriod]:
    """All of an account's bills and imported usage, oldest first."""
    ever = {account_id: date.min}
    return with_imported(_billed(ever, (), {})[account_id], _imported(ever)[account_id])


def _billed(
    earliest: Mapping[int, date], with_records: Collection[int], billed_to: Mapping[int, date]
) -> dict[int, list[PastPeriod]]:
    """Each account's bills that end after its date, oldest first."""
    rows = query(
        """
        SELECT a.id, start, "end", nullif(usage, usage_ccf), unit, usage_ccf, billing_demand,
               estimated, b.number, total,
               CASE WHEN "end" = upto OR estimated OR usage_ccf < 0 OR a.id = ANY(%s)
               THEN record END
        FROM unnest(%s::bigint[], %s::date[], %s::date[]) AS chunk (id, since, rewound)
        JOIN accounts_account a ON a.id = chunk.id
        CROSS JOIN LATERAL coalesce(rewound, billed_to) AS upto
        JOIN billing_bill b ON account_id = a.id AND in_force AND "end" > since AND "end" <= upto
        ORDER BY a.id, start
        """,
        [
            array(with_records),
            array(earliest),
            array(earliest.values()),
            array(map(billed_to.get, earliest)),
        ],
    )
    bills: dict[int, list[PastPeriod]] = defaultdict(list)
    period_of = cache(Period)  # A cycle's accounts share their dates.
    for account, start, end, usage, unit, ccf, demand, estimated, number, total, record in rows:
        if record:
            record = json.loads(record)
            if ccf is not None and ccf < 0:
                apply_true_up(bills[account], record["true_up"])
                usage = ccf = ZERO
        usage = ccf if usage is None else usage
        bills[account].append(
            PastPeriod(
                period_of(start, end), usage, unit, ccf, demand, estimated, number, total, record
            )
        )
    return bills


def _imported(earliest: Mapping[int, date]) -> dict[int, list[PastPeriod]]:
    imported: dict[int, list[PastPeriod]] = defaultdict(list)
    for account, start, end, usage, unit, demand, estimated, amount in query(
        f'SELECT chunk.id, start, "end", usage, unit, billing_demand, estimated, amount '
        f'FROM {_CHUNK} JOIN accounts_usageperiod ON account_id = chunk.id AND "end" > since',
        [array(earliest), array(earliest.values())],
    ):
        period = Period(start, end)
        imported[account].append(
            PastPeriod(period, usage, unit, None, demand, estimated, None, amount)
        )
    return imported
