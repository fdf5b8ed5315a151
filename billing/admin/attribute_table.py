"""A contract's attributes, as the pages of its account and of itself show them."""

from collections.abc import Iterator
from datetime import date
from typing import Any, NamedTuple

from accounts.attributes import Timeline, fitting, load_timelines, needed
from accounts.models import Contract
from tariffs.catalog import Catalog


class _Row(NamedTuple):
    tariff: str
    name: str
    value: str
    day: date
    note: str

    @property
    def key(self) -> str:
        return f"{self.day} {self.name}"


def timelines_of(account_id: int, catalog: Catalog) -> list[Timeline]:
    if not any(tariff.rules.attributes for tariff in catalog.by_id.values()):
        return []
    return [t for t in load_timelines([account_id], catalog)[account_id] if t.tariff.attributes]


def rows_of(timeline: Timeline) -> Iterator[_Row]:
    tariff = timeline.tariff
    for name in tariff.attributes:
        entries = [e for e in timeline.entries() if e.name == name and e.day < timeline.end]
        if not entries:
            is_needed = name in needed(tariff, timeline.start, timeline.contract.end)
            note = "Bills that need it are held" if is_needed else ""
            yield _Row(tariff.key, name, "", timeline.start, note)
        for entry, later in zip(entries, [*entries[1:], None], strict=False):
            note = f"Until {later.day}" if later else ""
            if not fitting(tariff, {name: entry.value}):
                note = f"{tariff.key} has no such value"
            yield _Row(tariff.key, name, entry.value, entry.day, note)


def attributes_table(
    account_id: int, catalog: Catalog, contract: Contract | None = None
) -> dict[str, Any] | None:
    """For the page of an account, or of one of its contracts."""
    shown = [t for t in timelines_of(account_id, catalog) if contract in (None, t.contract)]
    rows = [row for timeline in reversed(shown) for row in rows_of(timeline)]
    return {"account_id": account_id, "rows": rows, "several": len(shown) > 1} if rows else None
