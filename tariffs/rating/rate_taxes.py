"""The taxes that a tariff itself names. They join an address's before a bill is priced."""

from dataclasses import replace

from tariffs.rating.attributes import look_up
from tariffs.rating.determinants import Determinants, Tax
from tariffs.rating.tariff import Tariff
from tariffs.rating.taxes import SALES_TAX_LABEL


def rate_taxes(tariff: Tariff, given: Determinants) -> list[Tax]:
    """Those of the last day's version. One of the same name at the address takes its place."""
    if not tariff.has_taxes:
        return []
    names = {tax.label.casefold() for tax in given.taxes}
    if given.sales_tax_percent:
        names.add(SALES_TAX_LABEL.casefold())
    return [
        Tax(
            tax.label,
            look_up(tax.percent, given.terms, f"{tax.label} on {tariff.key}"),
            tax.of or (),
        )
        for tax in tariff.nearest_version(given.period.last_day).taxes
        if tax.label.casefold() not in names
    ]


def with_rate_taxes(tariff: Tariff, given: Determinants) -> Determinants:
    more = rate_taxes(tariff, given)
    return replace(given, taxes=(*more, *given.taxes)) if more else given
