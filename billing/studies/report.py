"""A study's result as tables, for the admin, the terminal, JSON and CSV alike."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any, Literal, NamedTuple

from django.db.models import Case, DecimalField, F, QuerySet, Sum, When
from django.db.models.functions import Abs, Coalesce, Round

from billing.models import Study
from billing.studies.found import UNPRICED
from billing.wording.formats import dollars, grouped
from tariffs.rating.numbers import HUNDRED, ZERO, cents


class Column(NamedTuple):
    """`source` is its field, where the table's rows are findings."""

    name: str
    kind: Literal["text", "account", "bill", "month", "money", "number", "percent"] = "text"
    source: str = ""

    @property
    def heading(self) -> str:
        return self.name.replace("_", " ").capitalize()

    @property
    def is_number(self) -> bool:
        return self.kind in ("money", "number", "percent")

    def shown(self, value: Any) -> str:
        if value is None:
            return ""
        if self.kind == "percent":
            return f"{value:,}%".replace("-", "−")
        return {"money": dollars, "number": grouped}.get(self.kind, str)(value)


ACCOUNT, BILL, MONTH = (
    Column("account", "account"),
    Column("bill", "bill"),
    Column("month", "month"),
)
CHANGE, PERCENT = Column("change", "money"), Column("percent", "percent")


@dataclass
class Table:
    name: str
    title: str
    columns: Sequence[Column]
    source: QuerySet[Any] | Sequence[Sequence[Any]]
    note: str = ""
    # For a table with a row for every account, which only a file should hold.
    file_only: bool = False
    ends_in_total: bool = False

    def count(self) -> int:
        return self.source.count() if isinstance(self.source, QuerySet) else len(self.source)

    def rows(self, most: int | None = None) -> Iterator[list[Any]]:
        """`most` limits findings. The other tables are short, and come whole."""
        rows: Iterable[Sequence[Any]] = self.source
        if isinstance(self.source, QuerySet):
            fields = (column.source or column.name for column in self.columns)
            rows = self.source.values_list(*fields)[:most].iterator(5000)
        return ([f"{v:%Y-%m}" if isinstance(v, date) else v for v in row] for row in rows)

    def csv_rows(self) -> Iterator[Sequence[Any]]:
        yield [column.name for column in self.columns]
        yield from self.rows()


@dataclass
class Report:
    """`all_well` is false where a script should stop and have someone look."""

    headline: str
    figures: dict[str, int | Decimal | str]
    tables: list[Table]
    all_well: bool = True
    chart: dict[str, Any] | None = None


def findings(study: Study, outcome: str) -> QuerySet[Any]:
    """With `change`, its `size` and its `percent`. A missing amount counts as none in `size`."""
    change = F("after") - F("before")
    return study.findings.filter(outcome=outcome).annotate(
        change=change,
        size=Abs(Coalesce("after", ZERO) - Coalesce("before", ZERO)),
        percent=Case(
            When(before__gt=0, then=Round(change * HUNDRED / F("before"), 2)),
            output_field=DecimalField(max_digits=30, decimal_places=2),
        ),
    )


def total_of(rows: QuerySet[Any], amount: str) -> Decimal:
    return cents(rows.aggregate(total=Sum(amount))["total"] or ZERO)


def unpriced_table(study: Study) -> Table:
    rows = findings(study, UNPRICED).order_by("account", "month", "pk")
    columns = ACCOUNT, BILL, MONTH, Column("reason", source="note")
    return Table(UNPRICED, "Could not be priced", columns, rows, "These are in no total.")


def percent_of(change: Decimal, base: Decimal) -> Decimal | None:
    return cents(change * HUNDRED / base) if base > 0 else None


def count_of(count: int | Decimal, thing: str) -> str:
    return f"{count:,} {thing}" if count == 1 else f"{count:,} {thing}s"
