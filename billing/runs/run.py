"""Starts runs, follows them, and resumes those that stall."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import date, datetime, timedelta
from functools import partial
from itertools import islice
from typing import Any

from django.db import transaction
from django.db.models import Count, F, Func, IntegerField, Max, Q, QuerySet, Sum
from django.db.models.functions import Now
from django.utils import timezone
from kombu.exceptions import OperationalError as BrokerError

from accounts.models import Account, Cycle
from accounts.models.customers import read_date_after
from billing.models import BillingRun, Chunk, Hold, Study
from billing.receivables.books import PLANNED_DAYS_AHEAD, check_date
from billing.runs.cancel import Rebilling
from billing.runs.chunk import bill_chunk
from billing.runs.unset import unset_optional_factors
from config.celery import app
from tariffs.common.errors import Refused, listed, quoted
from tariffs.common.importing.table import batched
from tariffs.models import Utility
from tariffs.rating.numbers import ZERO, cents
from tariffs.rating.period import add_months, billing_month

log = logging.getLogger(__name__)

CHUNK_ACCOUNTS = 500
_MOST_NAMED = 50
STALLED_AFTER = timedelta(seconds=30)


def start_run(
    *, month: date, bill_date: date, by: str, cycle: str | None = None, dry_run: bool = False
) -> BillingRun:
    """Queues the run's chunks for the workers. `cycle` is a cycle's code, in any utility."""
    accounts = Account.objects.all()
    run = BillingRun(
        month=month, bill_date=bill_date, scope="All accounts", dry_run=dry_run, started_by=by
    )
    if cycle is not None:
        if not Cycle.objects.filter(code=cycle).exists():
            known = ", ".join(sorted(set(Cycle.objects.values_list("code", flat=True)))) or "none"
            raise Refused(f"There is no cycle {quoted(cycle)}. The cycles are: {known}.")
        accounts, run.scope = _of_cycles(Cycle.objects.filter(code=cycle)), f"Cycle {cycle}"
        run.without_cycle = run.WithoutCycle.LIST
    launch(run, accounts)
    return run


def _of_cycles(cycles: Iterable[Cycle]) -> QuerySet[Account]:
    """With their utilities' accounts that have no cycle, which the run must not pass in silence."""
    without = Q(cycle=None, utility__in={cycle.utility_id for cycle in cycles})
    return Account.objects.filter(Q(cycle__in=cycles) | without)


def bill_held(*, holds: QuerySet[Hold], bill_date: date, by: str) -> BillingRun:
    """Queues a run of the accounts that have those holds open."""
    holds = holds.filter(cleared_at=None)
    month = holds.aggregate(latest=Max("month"))["latest"]
    if month is None:
        raise Refused("No account is waiting.")
    run = BillingRun(month=month, bill_date=bill_date, scope="Held accounts", started_by=by)
    launch(run, Account.objects.filter(pk__in=holds.values("account")))
    return run


def start_rebill(*, utility: Utility, month: date, how: Rebilling, dry_run: bool) -> BillingRun:
    """Queues one job that replaces each of the utility's bills, from `month` on, that changes."""
    if how.bill_date < month:
        raise Refused(f"{month:%B %Y} cannot be rebilled on {how.bill_date}, before it began.")
    run = BillingRun(
        month=month,
        bill_date=how.bill_date,
        scope=f"Accounts of {utility.code}",
        rebill_reason=how.reason,
        rebill_credits=how.credits,
        rebill_confirmed=how.confirmed,
        dry_run=dry_run,
        started_by=how.by,
    )
    launch(run, utility.accounts.all())
    return run


def bill_now(*, account: Account, month: date, bill_date: date, by: str) -> BillingRun:
    """Bills one account in this process: a run with a chunk of one."""
    run = BillingRun(month=month, bill_date=bill_date, scope=f"Account {account}", started_by=by)
    _plan(run, Account.objects.filter(pk=account.pk))
    bill_chunk(run.chunks.get().pk)
    return run


def start_due_cycles(today: date) -> list[BillingRun]:
    """A cycle moves on in the transaction that plans its run, so it is started only once."""
    runs = []
    with transaction.atomic():
        for cycle in Cycle.objects.filter(next_read_on__lte=today).select_for_update(no_key=True):
            month = None
            while cycle.read_day and cycle.next_read_on and (due := cycle.due_on) and due <= today:
                month = billing_month(cycle.next_read_on)
                cycle.next_read_on = read_date_after(cycle.next_read_on, cycle.read_day)
            if month:
                cycle.save(update_fields=["next_read_on"])
                run = BillingRun(
                    month=month, bill_date=today, scope=f"Cycle {cycle}", started_by="the scheduler"
                )
                run.without_cycle = run.WithoutCycle.HOLD
                launch(run, _of_cycles([cycle]))
                runs.append(run)
    return runs


def resume_stalled(now: datetime, runs: QuerySet[BillingRun] | None = None) -> None:
    """Queues the unfinished chunks again. One that was only slow is still billed once."""
    runs = BillingRun.objects.all() if runs is None else runs
    unfinished = runs.filter(pk__in=Chunk.objects.filter(done_at=None).values("run"))
    for run in unfinished.annotate(last_done=Max("chunks__done_at")):
        if now - max(run.queued_at, run.last_done or run.queued_at) >= STALLED_AFTER:
            runs.filter(pk=run.pk).update(queued_at=Now(), times_resumed=F("times_resumed") + 1)
            _queue(run)


def with_totals(runs: QuerySet[BillingRun]) -> QuerySet[Any]:
    held = Func("chunks__holds", function="jsonb_array_length", output_field=IntegerField())
    return runs.annotate(
        chunk_count=Count("chunks"),
        chunks_left=Count("chunks", filter=Q(chunks__done_at=None)),
        billed=Sum("chunks__billed", default=0),
        held=Sum(held, default=0),
        total=Sum("chunks__total", default=0),
    )


def progress_of(run: BillingRun) -> tuple[int, int]:
    counts = run.chunks.aggregate(done=Count("done_at"), total=Count("pk"))
    return counts["done"], counts["total"]


def report_of(run: BillingRun) -> dict[str, Any]:
    chunks = list(run.chunks.defer("account_ids").order_by("pk"))
    holds = [hold for chunk in chunks for hold in chunk.holds]
    tariffs = None if holds else {key for chunk in chunks for key in chunk.by_tariff}
    return {
        "billed": sum(chunk.billed for chunk in chunks),
        "held": len(holds),
        "total": str(cents(sum((chunk.total for chunk in chunks), ZERO))),
        "holds": holds,
        "warnings": [warning for chunk in chunks for warning in chunk.warnings],
        "not_due": [each for chunk in chunks for each in chunk.not_due],
        "unset_factors": [] if run.rebill_reason else unset_optional_factors(run.month, tariffs),
    }


def report_lines(report: Mapping[str, Any], most: int | None = None) -> list[tuple[str, str, str]]:
    """Each result, its accounts and the reason that they share, with up to `most` of a result."""
    lines = []
    for label, key in (("Held", "holds"), ("Warning", "warnings"), ("Not due", "not_due")):
        found = defaultdict(list)
        for entry in report[key]:
            found[entry["reason"]].append(entry["account"])
        for reason, accounts in islice(found.items(), most):
            lines.append((label, listed(accounts, most=_MOST_NAMED), reason))
    return lines


def launch(run: BillingRun, accounts: QuerySet[Account], most: int = CHUNK_ACCOUNTS) -> None:
    """Stores the run in chunks of up to `most` accounts, and queues them on commit."""
    _plan(run, accounts, most)
    transaction.on_commit(partial(_queue, run))


@transaction.atomic
def _plan(run: BillingRun, accounts: QuerySet[Account], most: int = CHUNK_ACCOUNTS) -> None:
    if not isinstance(run, Study):
        check_date(run.bill_date, today=timezone.localdate(), days_ahead=PLANNED_DAYS_AHEAD)
        if run.bill_date < add_months(run.month, -6):
            raise Refused(
                f"The bill date {run.bill_date} is long before {run.month:%B %Y}. Check its year."
            )
    run.save()
    ids = accounts.order_by("pk").values_list("pk", flat=True).iterator(10_000)
    # A small utility's run is still shared among the workers.
    size = min(most, max(50, accounts.count() // 4))
    for chunks in batched(batched(ids, size), 100):
        Chunk.objects.bulk_create(Chunk(run=run, account_ids=chunk) for chunk in chunks)


def _queue(run: BillingRun) -> None:
    task = "study_chunk" if Study.objects.filter(pk=run.pk).exists() else "bill_chunk"
    try:
        for chunk_id in run.chunks.filter(done_at=None).order_by("pk").values_list("pk", flat=True):
            app.send_task(f"billing.tasks.{task}", kwargs={"chunk_id": chunk_id})
    except BrokerError:
        log.error("The broker cannot be reached. Run %s will be queued again.", run.pk)
