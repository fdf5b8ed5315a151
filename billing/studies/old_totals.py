"""Reads the old system's totals, for a parallel run."""

from collections.abc import Iterable

from billing.models import OldTotal
from tariffs.common.database import copy_rows
from tariffs.common.importing.columns import ACCOUNT_NAMES, Column
from tariffs.common.importing.job import Importer
from tariffs.common.importing.table import Row, batched


class OldTotalImporter(Importer):
    kind = "old_totals"
    model = OldTotal
    own_options = ()
    columns = (
        Column("account", "id", ACCOUNT_NAMES, required=True),
        Column(
            "month", "month", "billing month, bill month, period, billing period", required=True
        ),
        Column(
            "amount",
            "money",
            "new charges, current charges, total, bill amount, amount billed, bill total",
            required=True,
            signed=True,
        ),
    )

    def load(self, rows: Iterable[Row]) -> None:
        names = ("source_import_id", "account", "month", "amount")
        for batch in batched((row for row in rows if row.ok), 5000):
            values = (
                (self.record.pk, row["account"], row["month"], row["amount"]) for row in batch
            )
            copy_rows("billing_oldtotal", names, values)
            self.record.created += len(batch)
