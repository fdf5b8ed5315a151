"""Some of a bill's days, priced on one version and one month's seasons and factors."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal

from tariffs.rating.attributes import ByAttribute, in_words, look_up
from tariffs.rating.charges import Charge, FactorCharge
from tariffs.rating.determinants import Determinants
from tariffs.rating.errors import MissingFactor
from tariffs.rating.lines import Line, Scale, monthly_scale
from tariffs.rating.numbers import ZERO, cents, grouped, rounded
from tariffs.rating.period import Period
from tariffs.rating.tariff import Tariff, Version
from tariffs.rating.units import UNIT_NAMES

WHOLE = Scale()


def shares_of(total: Decimal, days: Sequence[int], places: int) -> list[Decimal]:
    """The last part takes the remainder, so that rounding loses nothing."""
    if total < 0:
        return [-share for share in shares_of(-total, days, places)]
    shares, left = [], total
    for part_days in days[:-1]:
        shares.append(min(left, rounded(total * part_days / sum(days), places)))
        left -= shares[-1]
    return [*shares, left]


class Span:
    """`usage` is its share of the bill's `whole_usage`. Its lines join those in `lines`."""

    def __init__(
        self,
        tariff: Tariff,
        version: Version,
        given: Determinants,
        period: Period,
        usage: Decimal,
        whole_usage: Decimal,
        month: date,
        lines: list[Line],
    ) -> None:
        self.tariff, self.version, self.given = tariff, version, given
        self.period, self.usage, self.whole_usage = period, usage, whole_usage
        self.month, self.lines = month, lines
        self.units = UNIT_NAMES[tariff.unit]
        self.per_unit = f"per {self.units.removesuffix('s')}"
        self.per_bill = Scale(period.days, given.period.days)
        self.per_month = monthly_scale(tariff.proration, given.period.days, period.days)
        # The attributes that chose the figures of the charge in hand.
        self.chosen_by: dict[str, str] = {}

    def figure(self, charge: Charge, figure: Decimal | ByAttribute) -> Decimal:
        if isinstance(figure, Decimal):
            return figure
        what = f"{charge.label} on {self.tariff.key}"
        return look_up(figure, self.given.terms, what, self.chosen_by)

    def factor(self, charge: FactorCharge, name: str) -> Decimal | None:
        value = self.given.factors_in(self.month).get(name)
        if value is None and not charge.optional:
            raise MissingFactor(name, self.month)
        return value

    def add(
        self,
        charge: Charge,
        quantity: Decimal,
        unit: str,
        rate: Decimal,
        why: str,
        scale: Scale = WHOLE,
        detail: str = "",
    ) -> None:
        # A free block is shown, so that the blocks add up to the usage.
        if not quantity or not (rate or detail):
            return
        if scale.above != scale.below:
            why += f", for {scale.above} of {scale.below} days"
        if charge.when and (tested := charge.when.attributes):
            self.chosen_by |= {name: self.given.terms.attributes[name] for name in tested}
        if self.chosen_by:
            why += f" ({in_words(self.chosen_by)})"
        if self.period != self.given.period:
            why += f" ({self.period.start} through {self.period.last_day})"
        self.lines.append(
            Line(
                charge.code,
                charge.kind,
                f"{charge.label}, {detail}" if detail else charge.label,
                quantity,
                unit,
                rate,
                str(scale),
                cents(scale.of(quantity * rate)),
                self.version.effective,
                why,
            )
        )

    def charged(self, codes: Sequence[str] | None = None) -> Decimal:
        return sum((ln.amount for ln in self.lines if codes is None or ln.code in codes), ZERO)

    def labels(self, codes: Sequence[str]) -> str:
        """The names of those of the charges that have lines so far."""
        found = (
            charge.label
            for line in self.lines
            for charge in self.version.charges
            if charge.code == line.code and line.code in codes
            if line.label == charge.label or line.label.startswith(f"{charge.label}, ")
        )
        return ", ".join(dict.fromkeys(found))

    def rounding_note(self) -> str:
        """Says so where the use billed is more than rounding to the nearest would make it."""
        used, billed, tariff = self.given.usage, self.whole_usage, self.tariff
        if billed <= used or (tariff.usage_rounding != "up" and billed != tariff.least_usage):
            return ""
        rule = "the least that is billed" if billed == tariff.least_usage else "rounded up"
        return f"; {grouped(used)} used counts as {grouped(billed)}, {rule}"
