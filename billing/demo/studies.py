"""One study of each kind for the demo, with something for each to find. All invented."""

from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Any

from django.db import transaction

from accounts.models import Read
from billing.demo.invent import ILLUSTRATIVE
from billing.demo.money import BY, import_rows
from billing.models import Bill, Study
from billing.studies.audit import start_audit
from billing.studies.best_rate import start_best_rate
from billing.studies.impact import start_impact
from billing.studies.parallel import start_parallel_run
from tariffs import sheet
from tariffs.common.importing.export import write_csv
from tariffs.common.importing.options import Options
from tariffs.models import TariffVersion
from tariffs.rating.period import add_months


@transaction.atomic
def start_studies(months: Sequence[date], today: date, folder: Path) -> list[Study]:
    """Leaves the old system's totals in `folder`, so that the upload can be tried."""
    if Study.objects.exists():
        return []
    asked: dict[str, Any] = {"today": today, "by": BY}
    draft = sheet.draft_from(
        TariffVersion.objects.get(tariff__code="G"),
        effective=add_months(today, 3, on_day=1),
        source=ILLUSTRATIVE,
        by=BY,
    )
    figures: dict[sheet.Path, Decimal] = {
        ("charges", n, "amount"): Decimal("12.50") for n in (0, 2)
    }
    sheet.set_figures(draft, figures | {("charges", 1, "rate"): Decimal("0.52")})
    proposal = sheet.alone(draft.based_on, draft.definition)

    read = Read.objects.filter(meter__number="M0100012A").order_by("-date")[2]
    corrected = {
        "meter": read.meter.number,
        "date": read.date,
        "reading": (read.reading + 2) % 10_000,
    }
    import_rows("reads", [corrected], replace=True)

    path = folder / "old-system-totals.csv"
    with path.open("w", newline="") as out:
        write_csv(out, [("account", "month", "amount"), *_old_totals(months[-2])])
    with path.open("rb") as file:
        return [
            start_audit(todays_data=False, **asked),
            start_audit(todays_data=True, first=months[-4], **asked),
            start_impact(proposal, first=months[-12], last=months[-1], **asked),
            start_best_rate(**asked),
            start_parallel_run(file, path.name, Options(), **asked),
        ]


def _old_totals(month: date) -> Iterator[tuple[str, str, Decimal]]:
    """Ours, but for a few that round otherwise, leave the last line off, or are missing."""
    bills = Bill.objects.filter(month=month, in_force=True).select_related("account")
    for n, bill in enumerate(bills.order_by("number"), 1):
        total = bill.total
        if n % 60 == 0:
            total -= Decimal("0.01")
        elif n % 140 == 0:
            total -= bill.lines.latest("position").amount
        if n != 100:
            yield bill.account.number, f"{month:%Y-%m}", total
    yield "0199998", f"{month:%Y-%m}", Decimal("31.40")
