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
    """`usage` is its share of the bill's `whole_usage`. Its lines join those of any `whole`."""

    def __init__(
        self,
        tariff: Tariff,
        version: Version,
        given: Determinants,
        period: Period,
        usage: Decimal,
        whole_usage: Decimal,
        month: date,
        whole: "Span | None" = None,
    ) -> None:
        self.tariff, self.version, self.given = tariff, version, given
        self.period, self.usage, self.whole_usage = period, usage, whole_usage
        self.month = month
        self.lines: list[Line] = whole.lines if whole else []
        # The charge of each line.
        self._charges: list[Charge] = whole._charges if whole else []
        self.units = UNIT_NAMES[tariff.unit]
        self.per_unit = f"per {self.units.removesuffix('s')}"
        days, all_days = period.days, given.period.days
        self.per_bill = Scale(days, all_days)
        self.per_month = monthly_scale(tariff.proration, all_days, days)
        self._dates = "" if days == all_days else f" ({period.start} through {period.last_day})"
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
        amount, scaled = quantity * rate, "1"
        if scale.above != scale.below:
            amount, scaled = scale.of(amount), str(scale)
            why += f", for {scale.above} of {scale.below} days"
        if charge.when and (tested := charge.when.attributes):
            self.chosen_by |= {name: self.given.terms.attributes[name] for name in tested}
        if self.chosen_by:
            why += f" ({in_words(self.chosen_by)})"
        self._charges.append(charge)
        self.lines.append(
            Line(
                charge.code,
                charge.kind,
                f"{charge.label}, {detail}" if detail else charge.label,
                quantity,
                unit,
                rate,
                scaled,
                cents(amount),
                self.version.effective,
                why + self._dates,
            )
        )

    def charged(self, codes: Sequence[str] | None = None) -> Decimal:
        total = ZERO
        for line in self.lines:
            if codes is None or line.code in codes:
                total += line.amount
        return total

    def labels(self, codes: Sequence[str]) -> str:
        """The names of those of the charges that have lines so far."""
        return ", ".join({charge.label: None for charge in self._charges if charge.code in codes})

    def rounding_note(self) -> str:
        """Says so where the use billed is more than rounding to the nearest would make it."""
        used, billed, tariff = self.given.usage, self.whole_usage, self.tariff
        if billed <= used or (tariff.usage_rounding != "up" and billed != tariff.least_usage):
            return ""
        rule = "the least that is billed" if billed == tariff.least_usage else "rounded up"
        return f"; {grouped(used)} used counts as {grouped(billed)}, {rule}"
