"""What every account of a chunk is priced on."""

from datetime import date
from decimal import Decimal
from functools import cache

from tariffs.catalog import load_catalog
from tariffs.common.database import lock, query
from tariffs.factors import FactorTable
from tariffs.models import Utility
from tariffs.rating.period import add_months
from tariffs.store import TARIFF_LOCK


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
