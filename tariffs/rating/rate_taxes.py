"""The taxes that a tariff itself names. They join an address's before a bill is priced."""

from dataclasses import replace

from tariffs.rating.attributes import MissingAttribute, look_up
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
    taxes = tariff.nearest_version(given.period.last_day).taxes
    try:
        return [
            Tax(
                tax.label,
                look_up(tax.percent, given.terms, f"{tax.label} on {tariff.key}"),
                tax.of or (),
            )
            for tax in taxes
            if tax.label.casefold() not in names
        ]
    except MissingAttribute as missing:
        raise MissingAttribute(missing.name, tariff.key, tariff.attributes[missing.name]) from None


def with_rate_taxes(tariff: Tariff, given: Determinants) -> Determinants:
    more = rate_taxes(tariff, given)
    return replace(given, taxes=(*more, *given.taxes)) if more else given
