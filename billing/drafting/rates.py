"""What every account of a chunk is priced on."""

from datetime import date
from decimal import Decimal
from functools import cache

from accounts.volume import INDEX_UNITS
from billing.drafting.shared_factors import clashes
from billing.models import Confirmation
from tariffs.catalog import load_catalog
from tariffs.common.database import lock, query
from tariffs.factors import FactorTable
from tariffs.models import Utility
from tariffs.rating.period import DAY, add_months
from tariffs.rating.units import UNITS
from tariffs.store import TARIFF_LOCK
from tariffs.weather import WeatherTable

# Enough for a median that is only compared with many times itself.
_SAMPLE = 101
_IN_CCF = " ".join(f"WHEN '{unit}' THEN {UNITS[unit][1]}" for unit in INDEX_UNITS)
# From reads, not bills, so that it is the same whichever chunk of a first run is billed first.
_OTHERS_USE = f"""
SELECT c.account_id, daily FROM (
    SELECT account_id, premise_id, start, "end" FROM accounts_contract
    WHERE tariff_id = %(tariff)s AND start < %(end)s AND ("end" IS NULL OR "end" > %(month)s)
    OFFSET 0
) c, LATERAL (
    SELECT sum(
        (last.reading - first.reading) * i.multiplier
        * (SELECT CASE index_unit {_IN_CCF} END FROM accounts_meter WHERE id = i.meter_id)
        / (last.date - first.date)
    ) AS daily
    FROM accounts_installation i, LATERAL (
        SELECT date, reading FROM accounts_read WHERE meter_id = i.meter_id AND type <> 'estimated'
        AND date > %(earliest)s AND date <= least(%(latest)s, c."end", i."end")
        ORDER BY date DESC LIMIT 1
    ) last, LATERAL (
        SELECT date, reading FROM accounts_read WHERE meter_id = i.meter_id AND date < last.date
        AND date >= greatest(last.date - 70, c.start, i.start)
        ORDER BY abs(last.date - 30 - date) LIMIT 1
    ) first
    WHERE i.premise_id = c.premise_id AND (i."end" IS NULL OR i."end" > %(month)s)
) used WHERE daily > 0 LIMIT %(sample)s
"""


class Rates:
    """The tariffs and factors that a chunk is priced on. Use it inside a transaction."""

    def __init__(self) -> None:
        lock(TARIFF_LOCK, shared=True)
        self.catalog = load_catalog()
        # The tariffs whose demand has a measure or a rolling ratchet.
        self.measured = {
            id_: tariff.rules
            for id_, tariff in self.catalog.by_id.items()
            if any(v.billing_demand and v.billing_demand.is_measured for v in tariff.rules.versions)
        }
        self.factors = FactorTable()
        self.weather = WeatherTable()
        self.utilities = Utility.objects.in_bulk()
        self.similar_use = cache(_similar_use)
        self.others_use = cache(_others_use)
        units = {tariff.rules.unit for tariff in self.catalog.by_id.values()}
        self.has_other_units = not units <= {"ccf", "therm"}
        self.clashes = cache(lambda tariff_id, month: list(clashes(self.catalog, tariff_id, month)))

    def is_confirmed(self, account_id: int, doubt: str) -> bool:
        return Confirmation.objects.filter(account=account_id, doubt=doubt).exists()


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


def _others_use(tariff_id: int, month: date) -> list[tuple[Decimal, int]]:
    """The daily CCF of accounts that used any: in that month, or the last if not yet read."""
    end = add_months(month, 1)
    days = {"month": month, "end": end, "earliest": month - DAY * 40, "latest": end + DAY * 5}
    rows = query(_OTHERS_USE, {"tariff": tariff_id, "sample": _SAMPLE, **days})
    return sorted((daily, account_id) for account_id, daily in rows)
