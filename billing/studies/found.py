"""What a study's chunk finds: rows to list, and figures to add up."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from billing.models import Study
from tariffs.common.database import copy_rows

# The outcome for what a study could not price. It is listed, and is in no total.
UNPRICED = "unpriced"

Tally = dict[tuple[Any, ...], Any]


class Row(NamedTuple):
    outcome: str
    account: str
    bill: str = ""
    month: date | None = None
    before: Decimal | None = None
    after: Decimal | None = None
    note: str = ""


class Found:
    """A tally's key is a name and its details, all of which JSON can hold."""

    def __init__(self, *rows: Row) -> None:
        self.rows = list(rows)
        self.tally: Tally = defaultdict(int)

    def tally_as_json(self) -> list[list[Any]]:
        return [[*key, str(value)] for key, value in self.tally.items()]


def store_rows(study: Study, rows: Iterable[Row]) -> None:
    copy_rows("billing_finding", ("study_id", *Row._fields), ((study.pk, *row) for row in rows))


def tally_of(study: Study) -> dict[str, Tally]:
    """The sums over all chunks, by name and then by details."""
    sums: dict[str, Tally] = defaultdict(lambda: defaultdict(Decimal))
    for tally in study.chunks.order_by("pk").values_list("tally", flat=True).iterator(100):
        for name, *details, value in tally:
            sums[name][tuple(details)] += Decimal(value)
    return sums
