import csv
import io
import json
import logging
import re
import subprocess
import sys
from contextlib import chdir
from datetime import date
from decimal import Decimal
from pathlib import Path
from textwrap import dedent
from unittest import mock

import pytest
from django.core.management import get_commands, load_command_class
from django.db import connection, transaction
from django.test.utils import CaptureQueriesContext

from accounts.models import Account, Installation, Read
from billing.imports import IMPORTERS
from billing.ledger.balances import balance_of
from billing.ledger.checks import check_books
from billing.models import Bill, BillingRun, Chunk, Posting, Study
from billing.payments.late import assess_late_charges
from billing.payments.receive import Payment, take_payment
from billing.runs.cancel import Rebilling
from billing.runs.chunk import bill_chunk
from billing.runs.rebill import rebill
from billing.runs.run import report_of
from billing.studies.audit import audit_records
from billing.studies.kinds import study_chunk, study_report
from config.logs import JsonLines
from tariffs.admin.base import admin_url
from tariffs.common.errors import Refused
from tariffs.importing.options import Options
from tariffs.rating.period import add_months
from tariffs.store import import_tariff

PROJECT = Path(__file__).resolve().parents[1]
SHARED = PROJECT.parent / "shared"

# Illustrative: $10 a month and $1 a CCF, so that amounts can be checked by eye.
FLAT = """
utility: example
code: FLAT
name: Illustrative flat rate
unit: ccf
versions:
  - source: Illustrative
    charges:
      - {code: service, label: Service, kind: fixed, amount: 10}
      - {code: gas, label: Gas, kind: volume, rate: 1}
"""

# The same, with a late charge of 10%.
LATE = FLAT + "    late_charge: {percent: 10}\n"

day = date.fromisoformat
ASKED = {"today": day("2026-02-10"), "by": "test"}


def month(text):
    return day(f"{text}-01")


def shared(name):
    if not (SHARED / name).exists():
        pytest.skip(f"{name} is a public sample that is not part of the project")
    return SHARED / name


def as_csv(*rows):
    out = io.StringIO()
    writer = csv.DictWriter(out, list({name: None for row in rows for name in row}))
    writer.writeheader()
    writer.writerows(rows)
    return out.getvalue()


def account_row(account="A", **columns):
    return {
        "account": account,
        "name": f"Customer {account}",
        "service_address": "1 Main St",
        "tariff": "example/FLAT",
        "start_date": "2025-01-01",
        "meter": f"M{account}",
        "start_read": 0,
    } | columns


def amounts(bill):
    return [str(line.amount) for line in bill.lines.all()]


def submit(client, row, page, **data):
    """The text of the page that the clerk ends up on."""
    response = client.post(admin_url(row, page), data, follow=True)
    assert response.status_code == 200
    return response.text


def queries(client, url, **options):
    with CaptureQueriesContext(connection) as captured:
        assert client.get(url, **options).status_code == 200, url
    return len(captured)


def logged_errors(text):
    """The errors in a log or on standard error. Ours are JSON, and Python's own are tracebacks."""
    errors = [text] if "Traceback" in text else []
    for line in text.splitlines():
        if line.startswith('{"time": '):
            entry = json.loads(line)
            if entry["level"] in ("ERROR", "CRITICAL") or "error" in entry:
                errors.append(entry)
    return errors


def audit_differences():
    ids = list(Account.objects.values_list("pk", flat=True))
    with transaction.atomic():
        return audit_records(ids, Study(first_month=date.min, month=day("2199-12-01"))).rows


def finish(study):
    """Does a study's chunks as a worker would. Gives its figures and tables, as text."""
    for chunk in study.chunks.all():
        study_chunk(chunk.pk)
    report = study_report(study)
    return {name: str(value) for name, value in report.figures.items()} | {
        table.name: [["" if cell is None else str(cell) for cell in row] for row in table.rows()]
        for table in report.tables
    }


class Office:
    """A utility's office, working in this process."""

    def __init__(self):
        self.tariff(FLAT)

    def tariff(self, text):
        return import_tariff(io.BytesIO(dedent(text).encode()), "tariff.yaml", by="test")

    def load(self, kind, content, **options):
        job = IMPORTERS[kind](Options(**options), by="test")
        data = content if isinstance(content, bytes) else dedent(content).lstrip("\n").encode()
        job.run(io.BytesIO(data), f"{kind}.csv")
        return job

    def open(self, account="A", **columns):
        self.load("accounts", as_csv(account_row(account, **columns)))
        return self.account(account)

    def read(self, on, reading, meter="MA", type="actual", **options):
        row = {"meter": meter, "date": on, "reading": reading, "type": type}
        self.load("reads", as_csv(row), **options)
        return Read.objects.filter(meter__number=meter, date=on).latest("pk")

    def monthly(self, uses, meter="MA", since="2025-01-01", index=0):
        """A read each month after `since`, with these CCF between them."""
        rows = []
        for n, used in enumerate(uses, 1):
            index += used
            rows.append({"meter": meter, "date": add_months(day(since), n), "reading": index})
        self.load("reads", as_csv(*rows))

    def factors(self, utility, months, **values):
        rows = (
            {"utility": utility, "factor": name, "month": each, "value": value}
            for each in months.split()
            for name, value in values.items()
        )
        self.load("factors", as_csv(*rows))

    def run(self, billing_month, bill_date=None, dry_run=False):
        """One chunk of every account, as a worker would bill it."""
        run = BillingRun.objects.create(
            month=month(billing_month),
            bill_date=day(bill_date)
            if bill_date
            else add_months(month(billing_month), 1, on_day=3),
            dry_run=dry_run,
        )
        ids = list(Account.objects.values_list("pk", flat=True))
        bill_chunk(Chunk.objects.create(run=run, account_ids=ids).pk)
        assert list(check_books()) == []
        assert audit_differences() == []
        return report_of(run)

    def hold(self, billing_month):
        """The reason for the run's one hold."""
        (hold,) = self.run(billing_month)["holds"]
        return hold["reason"]

    def pay(self, amount, on, account="A", reference=None):
        reference = reference or f"R{Posting.objects.count()}"
        payment = Payment(account, day(on), Decimal(amount), reference)
        return take_payment(payment, by="test").posting

    def assess(self, on):
        """The total that was charged."""
        return str(assess_late_charges(as_of=day(on))[1])

    def rebill(self, billing_month, on="2025-12-01", account="A", **options):
        """The months that were replaced."""
        bill = next(b for b in self.bills(account) if b.month == month(billing_month))
        pairs = rebill(bill=bill, how=Rebilling(day(on), "A wrong read", "test"), **options)
        assert list(check_books()) == []
        assert audit_differences() == []
        return [f"{old.month:%Y-%m}" for old, _ in pairs]

    def balance(self, account="A"):
        assert list(check_books()) == []
        return str(balance_of(self.account(account)))

    def account(self, number="A"):
        return Account.objects.get(number=number)

    def installation(self, meter="MA"):
        return Installation.objects.get(meter__number=meter, end=None)

    def bills(self, account="A"):
        return list(Bill.objects.filter(account__number=account, in_force=True).order_by("start"))

    def usage(self, account="A"):
        return [bill.usage for bill in self.bills(account)]

    def totals(self, account="A"):
        return [str(bill.total) for bill in self.bills(account)]


class Gasbill:
    """Runs the command as an operator would."""

    def __init__(self, folder, environment):
        self.folder, self.environment = folder, environment

    def start(self, *arguments, **options):
        return subprocess.Popen(
            [sys.executable, PROJECT / "manage.py", *map(str, arguments)],
            cwd=self.folder,
            env=self.environment,
            text=True,
            **dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE) | options,
        )

    def __call__(self, *arguments, status=0, stdin="", errors=0):
        """`errors` is how many it should log."""
        returned, out, err = self._finish(arguments, stdin)
        assert "Traceback" not in err, err
        assert len(logged_errors(err)) == errors, err
        assert returned == status, err
        return subprocess.CompletedProcess(arguments, status, out, err)

    def _finish(self, arguments, stdin):
        process = self.start(*arguments)
        out, err = process.communicate(stdin, timeout=300)
        return process.returncode, out, err

    def json(self, *arguments, **options):
        return json.loads(self(*arguments, **options).stdout)

    def file(self, name, text):
        (self.folder / name).write_text(dedent(text))
        return name


class Commands(Gasbill):
    """Runs the command in this process, for a test whose subject is not the process."""

    def __init__(self, folder):
        self.folder = folder

    def _finish(self, arguments, stdin):
        name, *rest = map(str, arguments)
        given, out, err = (
            io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8") for text in (stdin, "", "")
        )
        log = logging.StreamHandler(err)
        log.setLevel(logging.ERROR)
        log.setFormatter(JsonLines())
        with (
            chdir(self.folder),
            mock.patch.multiple(sys, stdin=given, stdout=out, stderr=err),
            mock.patch.object(logging.root, "handlers", [log]),
        ):
            status = 0
            try:
                command = load_command_class(get_commands()[name], name)
                command.run_from_argv(["gasbill", name, *rest])
            except Refused as refusal:
                print(refusal, file=err)
                status = 1
            except SystemExit as stop:
                status = stop.code or 0
        out.seek(0)
        err.seek(0)
        return status, out.read(), err.read()


def assert_spanish(english, spanish, but=""):
    """No English word is left, but for those of `but`, and the figures are the same."""

    def words(text):
        return set(re.findall(r"\b[^\W\d_]{2,}\b", text))

    alike = words(f"{but} CCF Mcf Dth GJ factor gas Gas no No normal error")
    assert words(english) & words(spanish) <= alike, spanish
    figures = [sorted(re.findall(r"-?\$?\d[\d,.]*\d|\d", text)) for text in (english, spanish)]
    assert figures[0] == figures[1]
