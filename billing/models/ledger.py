"""The double-entry ledger. A debit is positive and a credit negative."""

import pgtrigger
from django.db import models

from accounts.models import Account
from billing.models.bills import Bill
from tariffs.database import append_only, money_field, refuse_sql


class Book(models.TextChoices):
    RECEIVABLE = "receivable"
    REVENUE = "revenue"
    SALES_TAX = "sales_tax", "Sales tax payable"
    OPENING = "opening", "Opening balances"


class LedgerEntry(models.Model):
    journal = models.BigIntegerField(db_index=True)
    kind = models.CharField(max_length=20)
    posted_on = models.DateField()
    book = models.CharField(max_length=20, choices=Book)
    account = models.ForeignKey(Account, models.PROTECT, related_name="entries", db_index=False)
    amount = money_field()
    bill = models.ForeignKey(Bill, models.PROTECT, null=True, related_name="entries")

    class Meta:
        verbose_name_plural = "ledger entries"
        indexes = [
            models.Index(
                name="balance_of_account",
                fields=["account", "journal"],
                include=["amount"],
                condition=models.Q(book="receivable"),
            )
        ]
        triggers = [
            *append_only("A ledger entry"),
            # Each statement must balance, and rows never change, so every journal always does.
            pgtrigger.Trigger(
                name="journals_balance",
                when=pgtrigger.After,
                level=pgtrigger.Statement,
                operation=pgtrigger.Insert,
                referencing=pgtrigger.Referencing(new="added"),
                func=f"""
                    IF EXISTS (SELECT FROM added GROUP BY journal HAVING sum(amount) <> 0)
                    THEN {refuse_sql("A journal must sum to zero")} END IF;
                    RETURN NULL;
                """,
            ),
        ]

    def __str__(self) -> str:
        return f"Journal {self.journal}, {self.book}"
