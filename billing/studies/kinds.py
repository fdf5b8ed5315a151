"""What each kind of study does with a chunk, and how it reports."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from django.db import transaction
from django.db.models.functions import Now

from accounts.models import Account
from billing.models import Chunk, Study
from billing.runs.isolation import claim, isolating
from billing.studies import audit, best_rate, impact, parallel
from billing.studies.found import UNPRICED, Found, Row, store_rows
from billing.studies.impact_report import impact_report
from billing.studies.report import Report, unpriced_table


class _Kind(NamedTuple):
    work: Callable[[Sequence[int], Study], Found]
    report: Callable[[Study], Report]


_KINDS: dict[str, _Kind] = {
    Study.Kind.AUDIT: _Kind(audit.audit_records, audit.audit_report),
    Study.Kind.AUDIT_TODAY: _Kind(audit.audit_today, audit.audit_report),
    Study.Kind.IMPACT: _Kind(impact.price_proposal, impact_report),
    Study.Kind.BEST_RATE: _Kind(best_rate.find_savings, best_rate.best_rate_report),
    Study.Kind.PARALLEL: _Kind(parallel.compare_totals, parallel.parallel_report),
}


@transaction.atomic
def study_chunk(chunk_id: int) -> None:
    chunk = claim(chunk_id)
    if chunk is None:
        return
    study = chunk.run.study
    parts = isolating(chunk.account_ids, lambda ids: [_KINDS[study.kind].work(ids, study)], _failed)
    store_rows(study, (row for found in parts for row in found.rows))
    tally = [each for found in parts for each in found.tally_as_json()]
    Chunk.objects.filter(pk=chunk_id).update(done_at=Now(), tally=tally)


def _failed(account: Account, cause: str) -> Found:
    return Found(Row(UNPRICED, account.number, note=f"An unexpected error ({cause}). Report it."))


def study_report(study: Study) -> Report:
    """Every kind of report also lists what could not be priced."""
    report, unpriced = _KINDS[study.kind].report(study), unpriced_table(study)
    report.tables = sorted([*report.tables, unpriced], key=lambda table: table.file_only)
    report.all_well = report.all_well and not unpriced.count()
    return report
