"""Issued bills. Nothing in them changes: a wrong one is cancelled and replaced."""

from datetime import date
from decimal import Decimal
from typing import Any

import pgtrigger
from django.db import models
from django.db.models.functions import Now

from accounts.models import Account, Contract
from tariffs.common.database import (
    ExactField,
    append_only,
    check,
    ends_after_start,
    money_field,
    no_overlap,
    refuse_sql,
)
from tariffs.models import TariffVersion
from tariffs.rating.lines import SALES_TAX, Line
from tariffs.rating.period import DAY, Period, add_months


class Bill(models.Model):
    number = models.CharField(max_length=60, unique=True)
    account = models.ForeignKey(Account, models.PROTECT, related_name="bills", db_index=False)
    sequence = models.IntegerField(help_text="Counts the account's bills from 1, with no gaps.")
    contract = models.ForeignKey(Contract, models.PROTECT, related_name="bills")
    start = models.DateField()
    end = models.DateField()
    month = models.DateField(db_index=True)
    bill_date = models.DateField()
    due_date = models.DateField()
    issued_at = models.DateTimeField(db_default=Now())

    usage = ExactField(help_text="Negative where the bill gives back use that was billed before.")
    unit = models.CharField(max_length=10)
    usage_ccf = ExactField("usage (CCF)", null=True)
    billing_demand = ExactField(null=True)
    estimated = models.BooleanField()

    total = money_field("new charges")
    late_charge = money_field("charge if late")
    previous_balance = money_field(help_text="The account's balance just before this bill.")
    deferred = money_field(help_text="How much of the charges a budget plan put off.")
    replaces = models.ForeignKey(
        "self", models.PROTECT, null=True, related_name="replacements", db_index=False
    )
    in_force = models.BooleanField(db_default=True, help_text="Until it is cancelled.")
    journal = models.BigIntegerField()
    line_count = models.SmallIntegerField()
    record = models.JSONField(help_text="The names, addresses, reads and all that was priced.")

    class Meta:
        permissions = [("rebill", "Can cancel and reissue a bill")]
        indexes = [
            models.Index(
                fields=["account"], condition=models.Q(in_force=False), name="cancelled_bills"
            )
        ]
        constraints = [
            ends_after_start("bill_ends_after_start"),
            check("late_charge_not_negative", late_charge__gte=0),
            models.UniqueConstraint(fields=["account", "sequence"], name="one_bill_per_number"),
            no_overlap(
                "account",
                name="one_bill_per_period",
                message="These days are billed already.",
                condition=models.Q(in_force=True),
            ),
            models.UniqueConstraint(
                fields=["replaces"],
                condition=models.Q(replaces__isnull=False),
                name="replaced_once",
            ),
        ]
        triggers = [
            *append_only(
                "An issued bill",
                # The overlap rule needs this one mark on the bill, once its reversal is posted.
                unless="""
                TG_OP = 'UPDATE' AND OLD.in_force AND NOT NEW.in_force
                AND to_jsonb(NEW) - 'in_force' = to_jsonb(OLD) - 'in_force'
                AND EXISTS (
                    SELECT FROM billing_posting WHERE bill_id = OLD.id AND kind = 'cancellation'
                )
            """,
            ),
            # The migration `bill_has_its_lines` adds one more, for a bill that never gets any.
        ]

    def __str__(self) -> str:
        return self.number

    @property
    def period(self) -> Period:
        return Period(self.start, self.end)

    @property
    def payable(self) -> Decimal:
        """What this bill adds to the balance."""
        return self.total - self.deferred

    @property
    def sales_tax(self) -> Decimal:
        return sum((line.amount for line in self.lines.all() if line.kind == SALES_TAX), Decimal(0))

    @property
    def amount_due(self) -> Decimal:
        return self.previous_balance + self.payable


class BillLine(models.Model):
    bill = models.ForeignKey(Bill, models.PROTECT, related_name="lines", db_index=False)
    position = models.SmallIntegerField()
    code = models.CharField(max_length=40)
    kind = models.CharField(max_length=20)
    label = models.TextField()
    quantity = ExactField()
    unit = models.CharField(max_length=20)
    rate = ExactField()
    scale = models.CharField(max_length=20)
    amount = money_field()
    # VersionUse keeps the version in place, at no cost per line.
    version = models.ForeignKey(
        TariffVersion, models.DO_NOTHING, db_constraint=False, db_index=False, related_name="+"
    )
    why = models.TextField()

    class Meta:
        ordering = ["position"]
        constraints = [
            models.UniqueConstraint(fields=["bill", "position"], name="one_line_per_position")
        ]
        triggers = [
            *append_only("A line of an issued bill"),
            # A bill's lines arrive together and fill positions 1 to n, so none can follow later.
            pgtrigger.Trigger(
                name="lines_make_the_bill",
                when=pgtrigger.After,
                level=pgtrigger.Statement,
                operation=pgtrigger.Insert,
                referencing=pgtrigger.Referencing(new="added"),
                func=f"""
                    IF EXISTS (
                        SELECT FROM (
                            SELECT bill_id, sum(amount) AS amount, count(*) AS n,
                                   min(position) AS first, max(position) AS last
                            FROM added GROUP BY bill_id
                        ) lines
                        WHERE first <> 1 OR last <> n OR (
                            SELECT (total, line_count) = (amount, n)
                            FROM billing_bill WHERE id = bill_id
                        ) IS NOT TRUE
                    ) THEN {refuse_sql("The lines do not add up to their bill")} END IF;
                    RETURN NULL;
                """,
            ),
        ]

    def __str__(self) -> str:
        return self.label

    def as_priced(self) -> Line:
        stored = {name: getattr(self, name) for name in Line._fields if name != "version"}
        return Line(version=self.version.effective, **stored)


def prefetched_lines() -> "models.Prefetch[Any]":
    """Bills' lines, with what `as_priced` needs."""
    lines = BillLine.objects.select_related("version").defer("version__definition")
    return models.Prefetch("lines", lines)


def end_dates(first_month: date, last_month: date) -> tuple[date, date]:
    """The first and last day on which a bill of those months can end.

    A chunk picks its accounts' bills by this. Asked for a month that was only just billed, the
    planner would think it empty, and read all of it for every chunk.
    """
    return first_month + DAY, add_months(last_month, 1)
