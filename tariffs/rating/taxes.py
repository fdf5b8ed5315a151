"""The taxes of an address: a line each, rounded apart."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal

from tariffs.rating.determinants import Determinants, Tax
from tariffs.rating.lines import MONEY_UNIT, SALES_TAX, Line
from tariffs.rating.numbers import HUNDRED, ZERO, cents, dollars, grouped

SALES_TAX_LABEL = "Sales tax"


def tax_lines(
    given: Determinants, lines: Sequence[Line], taxed: Decimal, version: date | None
) -> list[Line]:
    """`taxed` is the sales tax's base. No tax is charged on another."""
    taxes = [Tax(SALES_TAX_LABEL, given.sales_tax_percent)] if given.sales_tax_percent else []
    found = []
    for label, percent, of in (*taxes, *given.taxes):
        base, reason = taxed, ", the tax rate at this address"
        if of:
            under = [line for line in lines if line.code in of]
            base = sum((line.amount for line in under), ZERO)
            reason = f": {'; '.join(dict.fromkeys(line.label for line in under))}"
        if percent and base:
            rate, why = percent / HUNDRED, f"{grouped(percent)}% of {dollars(base)}{reason}"
            amount = cents(base * rate)
            found.append(
                Line(SALES_TAX, SALES_TAX, label, base, MONEY_UNIT, rate, "1", amount, version, why)
            )
    return found
