"""The boxes of the rate form, and what they mean."""

import calendar
from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import Any, NamedTuple

from django import forms
from django.core.validators import RegexValidator

from tariffs.common.admin import DayField, money_input, number_field
from tariffs.common.errors import Refused
from tariffs.simple_rate import Block, Fee, RateTax, Season, SimpleRate

BLOCKS, SEASONS, FEES, TAXES = (range(1, most + 1) for most in (8, 3, 6, 4))
_MONTHS = [("", "—"), *((n, calendar.month_name[n]) for n in range(1, 13))]
# The fields that are the rate's own, under the same names.
_PLAIN = (
    *("code", "name", "unit", "source", "effective", "rounding", "least_usage", "monthly_charge"),
    *("gas_cost", "gas_cost_in_prices", "minimum", "minimum_counts_gas_cost"),
    *("late_percent", "late_amount"),
)


def _price(label: str, **options: Any) -> forms.DecimalField:
    return number_field(label=label, required=False, decimal_places=8, **options)


def _percent(label: str) -> forms.DecimalField:
    return number_field(label=label, required=False, max_value=100)


def _name(label: str) -> forms.CharField:
    return forms.CharField(label=label, required=False, max_length=100)


class _Amounts(forms.CharField):
    def clean(self, value: Any) -> list[Decimal]:
        words = super().clean(value).split()
        if len(words) > 6:
            raise forms.ValidationError("Give up to six amounts.")
        return [number_field(max_digits=12).clean(word.strip(",")) for word in words]


class Section(NamedTuple):
    """`rows` repeat. The page shows those in use, and `more` is the button for another."""

    title: str
    fields: list[forms.BoundField]
    rows: list[list[forms.BoundField]] = []
    more: str = ""
    note: str = ""
    is_optional: bool = False


class RateFields(forms.Form):
    name = forms.CharField(
        label="Name of the rate", max_length=200, help_text="Such as Residential."
    )
    code = forms.CharField(
        label="Short code",
        max_length=40,
        help_text="As your list of customers names it, such as RES.",
        validators=[
            RegexValidator(
                r"^[A-Za-z0-9][A-Za-z0-9_.-]*\Z", "Use letters and digits, with no spaces."
            )
        ],
    )
    source = forms.CharField(
        label="Set by",
        max_length=500,
        required=False,
        empty_value="Entered by form",
        help_text="The ordinance or order, if you want it on record.",
    )
    effective = DayField(label="Takes effect on", required=False)
    unit = forms.ChoiceField(
        label="Unit that you bill in",
        choices=[
            ("", "—"),
            ("mcf", "Mcf (1,000 cubic feet)"),
            ("ccf", "CCF (100 cubic feet)"),
            ("therm", "Therms"),
            ("dth", "Dekatherms"),
            ("m3", "Cubic metres"),
            ("gj", "Gigajoules"),
        ],
    )
    rounding = forms.ChoiceField(
        label="Part of a unit",
        required=False,
        choices=[
            ("exact", "Is billed as it is"),
            ("whole", "Is rounded to the nearest unit"),
            ("up", "Counts as a whole unit"),
        ],
    )
    least_usage = number_field(label="Least use that is billed", required=False)
    monthly_charge = money_input(label="Monthly charge ($)", required=False)
    gas_cost = forms.ChoiceField(
        label="The cost of gas",
        required=False,
        choices=[
            ("none", "Is all in the prices above"),
            ("added", "Is entered each month, and added"),
            ("adjusted", "Is entered each month, and part is in the prices above"),
        ],
    )
    gas_cost_in_prices = _price("Gas cost already in the prices ($ a unit)")
    minimum = money_input(label="Minimum bill ($)", required=False)
    minimum_counts_gas_cost = forms.BooleanField(
        label="The month's gas cost counts toward the minimum", required=False, initial=True
    )
    late_percent = _percent("Late charge (% of the bill before tax)")
    late_amount = money_input(
        label="Late charge ($)",
        required=False,
        help_text="With a percent too, the greater applies.",
    )
    sample_uses = _Amounts(
        label="Amounts of gas to try", required=False, help_text="With spaces between: 0 5 20."
    )
    sample_gas_cost = _price("Gas cost to try ($ a unit)", help_text="It is not saved.")

    def add_rows(self) -> None:
        for season in (0, *SEASONS):
            of = f"Season {season}, block" if season else "Block"
            if season:
                self.fields[f"season_{season}"] = _name(f"Season {season}'s name")
                for end, word in (("first", "from"), ("last", "through")):
                    self.fields[f"{end}_{season}"] = forms.TypedChoiceField(
                        label=f"Season {season} {word}",
                        choices=_MONTHS,
                        coerce=int,
                        empty_value=None,
                        required=False,
                    )
            for n in BLOCKS:
                self.fields[f"price_{season}_{n}"] = _price(f"{of} {n} price ($ a unit)")
                self.fields[f"up_to_{season}_{n}"] = number_field(
                    label=f"{of} {n} up to (units)", required=False
                )
        for n in FEES:
            self.fields[f"fee_{n}"] = _name(f"Fee {n} name")
            self.fields[f"fee_amount_{n}"] = _price(f"Fee {n} amount", min_value=None)
            self.fields[f"fee_per_{n}"] = forms.ChoiceField(
                label=f"Fee {n} is",
                required=False,
                choices=[
                    ("month", "$ a month"),
                    ("unit", "$ a unit"),
                    ("percent", "% of gas charges"),
                ],
            )
        for n in TAXES:
            self.fields[f"tax_{n}"] = _name(f"Tax {n} name")
            self.fields[f"tax_percent_{n}"] = _percent(f"Tax {n} percent")

    def sections(self) -> Iterator[Section]:
        def boxes(*names: str) -> list[forms.BoundField]:
            return [self[name] for name in names if name in self.fields]

        def blocks(season: int) -> list[list[forms.BoundField]]:
            return [boxes(f"price_{season}_{n}", f"up_to_{season}_{n}") for n in BLOCKS]

        yield Section("The rate", boxes("utility", "name", "code", "unit", "effective", "source"))
        yield Section(
            "Prices",
            boxes("monthly_charge"),
            blocks(0),
            "Add a block",
            "For one price, fill in only block 1's. Leave the last block's limit blank.",
        )
        for n in SEASONS:
            yield Section(
                "A season with other prices" if n == 1 else "Another season",
                boxes(f"season_{n}", f"first_{n}", f"last_{n}"),
                blocks(n),
                "Add a block to this season",
                "A bill is in the month of its last day of service.",
                is_optional=True,
            )
        yield Section("Gas cost", boxes("gas_cost", "gas_cost_in_prices"))
        yield Section(
            "Minimum and rounding",
            boxes("minimum", "minimum_counts_gas_cost", "rounding", "least_usage"),
        )
        fees = [boxes(f"fee_{n}", f"fee_amount_{n}", f"fee_per_{n}") for n in FEES]
        yield Section("Fees", [], fees, "Add a fee", "They come on top of the minimum.")
        yield Section(
            "Taxes",
            [],
            [boxes(f"tax_{n}", f"tax_percent_{n}") for n in TAXES],
            "Add a tax",
            "Each is on all the charges and fees. An exempt customer pays none.",
        )
        yield Section("Late charge", boxes("late_percent", "late_amount"))
        yield Section("Sample bills", boxes("sample_uses", "sample_gas_cost"))


def _is_blank(*values: object) -> bool:
    return all(value in (None, "") for value in values)


def _blocks(values: Mapping[str, Any], season: int) -> Iterator[Block]:
    for n in BLOCKS:
        up_to, price = values[f"up_to_{season}_{n}"], values[f"price_{season}_{n}"]
        if price is not None:
            yield Block(up_to, price)
        elif up_to is not None:
            of = f" of season {season}" if season else ""
            raise Refused(f"Block {n}{of} has a limit and no price. For free gas, type 0.")


def _rows(values: Mapping[str, Any], what: str, n: int, *names: str) -> list[Any] | None:
    """A row that is filled in, or None for one that is not."""
    row = [values[f"{name}_{n}"] for name in names]
    if _is_blank(*row):
        return None
    if any(map(_is_blank, row)):
        raise Refused(f"{what} {n} is only partly filled in. Finish it, or clear it.")
    return row


def rate_from(values: Mapping[str, Any], utility: str) -> SimpleRate:
    seasons, fees, taxes = [], [], []
    for n in SEASONS:
        blocks = tuple(_blocks(values, n))
        if row := _rows(values, "Season", n, "season", "first", "last"):
            seasons.append(Season(row[0], row[1], row[2], blocks))
        elif blocks:
            raise Refused(f"Season {n} has prices, and needs a name and its months.")
    for n in FEES:
        if row := _rows(values, "Fee", n, "fee", "fee_amount"):
            fees.append(Fee(row[0], row[1], values[f"fee_per_{n}"] or "month"))
    for n in TAXES:
        if row := _rows(values, "Tax", n, "tax", "tax_percent"):
            taxes.append(RateTax(*row))
    plain: dict[str, Any] = {name: values[name] for name in _PLAIN if not _is_blank(values[name])}
    if plain.get("gas_cost") != "adjusted" and plain.get("gas_cost_in_prices"):
        raise Refused("Some gas cost is in the prices, so choose that under The cost of gas.")
    return SimpleRate(
        utility=utility,
        blocks=tuple(_blocks(values, 0)),
        seasons=tuple(seasons),
        fees=tuple(fees),
        taxes=tuple(taxes),
        **plain,
    )


def values_of(rate: SimpleRate) -> dict[str, Any]:
    values = {name: getattr(rate, name) for name in _PLAIN}
    for season, blocks in enumerate((rate.blocks, *(each.blocks for each in rate.seasons))):
        for n, block in enumerate(blocks, 1):
            values |= {f"up_to_{season}_{n}": block.up_to, f"price_{season}_{n}": block.price}
    for n, (name, first, last, _) in enumerate(rate.seasons, 1):
        values |= {f"season_{n}": name, f"first_{n}": first, f"last_{n}": last}
    for n, fee in enumerate(rate.fees, 1):
        values |= {f"fee_{n}": fee.name, f"fee_amount_{n}": fee.amount, f"fee_per_{n}": fee.per}
    for n, tax in enumerate(rate.taxes, 1):
        values |= {f"tax_{n}": tax.name, f"tax_percent_{n}": tax.percent}
    return values
