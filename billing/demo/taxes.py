"""A second tax in the demo. It is invented, and no city's."""

from datetime import date
from decimal import Decimal

from billing.taxes.coverage import exempt, put_under
from billing.taxes.definitions import add_tax
from tariffs.models import Utility
from tariffs.rating.period import add_months


def set_up_taxes(first_month: date) -> None:
    cps, start = Utility.objects.get(code="cps"), add_months(first_month, -1)
    name = "Transit tax (illustrative)"
    tax, _ = add_tax(utility=cps, name=name, percent=Decimal("0.5"), start=start)
    fleets = cps.accounts.filter(number__startswith="02")
    put_under(tax=tax, accounts=fleets, start=start)
    exempt(tax=tax, account=fleets.earliest("number"), start=start, certificate="EXAMPLE-1")
