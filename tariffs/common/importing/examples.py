"""A file to fill in for each import: its headings, and one invented row."""

from collections.abc import Sequence
from decimal import Decimal

from tariffs.common.importing.columns import Column

# In the row's first cell. The reader refuses it, so that invented data is never stored.
EXAMPLE = "EXAMPLE-ROW"

_BY_NAME: dict[str, object] = {
    "name": "Pat Example",
    "service_address": "12 Example St",
    "tariff": "RES",
    "meter": "M1001",
    "start_date": "2025-01-02",
    "start_read": 1200,
    "reading": 1254,
    "cycle": "1",
    "reference": "R-1001",
    "factor": "gas_cost",
    "value": Decimal("0.55"),
    "start": "2024-12-02",
    "end": "2025-01-02",
    "usage": 54,
    "used": 1000,
    "delivered": 1000,
    "due_date": "2025-01-20",
    "kind": "bill",
    "bills_this_year": 4,
    "difference": Decimal("31.20"),
    "routing": "123456780",
    "bank_account": "55501001",
    "account_type": "checking",
}
_BY_KIND: dict[str, object] = {
    "date": "2025-01-03",
    "month": "2025-01",
    "money": Decimal("64.00"),
    "id": "1001",
    "text": "Example",
}


def template_rows(columns: Sequence[Column]) -> list[list[object]]:
    """Required columns come first. Most optional ones are blank, which leaves them out."""
    ordered = sorted(columns, key=lambda column: not column.required)
    return [
        [column.name for column in ordered],
        [EXAMPLE if column is columns[0] else _example(column, columns) for column in ordered],
    ]


def _example(column: Column, among: Sequence[Column]) -> object:
    if column.name == "unit" and any(each.name == "usage" for each in among):
        return "ccf"
    if column.name in _BY_NAME:
        return _BY_NAME[column.name]
    if not column.required:
        return ""
    return next(iter(column.choices), None) or _BY_KIND.get(column.kind, 1)
