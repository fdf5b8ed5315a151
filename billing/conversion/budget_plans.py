"""Imports budget plans part-way through their year, at the amounts that customers pay now."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal

from django.db.models import Min

from accounts.models import Contract
from billing.conversion.rows import ACCOUNT, ENDED_ON, ConversionImporter, in_service
from billing.drafting.budget import BILLS_A_YEAR
from billing.models import BudgetPlan
from billing.receivables.books import changing
from billing.receivables.opening import post_budget_differences
from billing.wording.formats import dollars
from tariffs.common.database import among
from tariffs.common.importing.columns import Column
from tariffs.common.importing.table import Row
from tariffs.rating.numbers import ZERO


class BudgetPlanImporter(ConversionImporter):
    kind = "budget_plans"
    model = BudgetPlan
    columns = (
        ACCOUNT,
        Column(
            "amount",
            "money",
            "budget amount, level amount, monthly amount, budget payment, monthly payment, budget",
            required=True,
        ),
        Column("bills_this_year", "count", "bills so far, months billed, bills billed, bills"),
        Column(
            "difference",
            "money",
            "budget difference, deferred balance, deferred, budget balance, variance",
            signed=True,
        ),
        Column("status", "text", "budget status, plan status"),
        ENDED_ON,
    )

    def check(self, row: Row) -> None:
        if row.get("amount") == 0:
            row.reject("amount", "must be above 0")
        if row.get("bills_this_year", 0) >= BILLS_A_YEAR:
            row.reject(
                "bills_this_year",
                f"must be 0 to 11, not {row['bills_this_year']}; the twelfth bill settles a year, "
                "and the next begins at 0",
            )

    def load(self, rows: Iterable[Row]) -> None:
        found = self.with_accounts(rows)
        ids = [account.pk for _, account in found]
        with changing(ids) as books:
            served = in_service(found)
            contracts = Contract.objects.filter(account__in=among(ids))
            starts = dict(contracts.values_list("account").annotate(Min("start")))
            stored = BudgetPlan.objects.filter(account__in=among(ids)).order_by("pk")
            brought = {p.account_id: p for p in stored if p.brought_amount is not None}
            running = {p.account_id: p for p in stored if p.ended_on is None}
            new = []
            for row, account in found:
                if old := brought.get(account.pk) or running.get(account.pk):
                    self._compare(row, old)
                elif account.pk not in served:
                    row.reject("account", f"account {account} is not in service")
                else:
                    plan = self._plan(row, account.pk, account.billed_to or starts[account.pk])
                    new.append(brought.setdefault(account.pk, plan))
            BudgetPlan.objects.bulk_create(new, batch_size=2000)
            post_budget_differences(
                books, [(p.account_id, p.started_on, p.brought_difference or ZERO) for p in new]
            )
        self.record.created = len(new)
        if new:
            differences = sum((plan.brought_difference or ZERO for plan in new), ZERO)
            way = "are ahead" if differences < 0 else "owe, beyond their balances"
            self.warnings.append(
                f"The new plans ask for {dollars(sum((p.amount for p in new), ZERO))} a month. "
                f"Their differences come to {dollars(abs(differences))} that customers {way}."
            )

    def _plan(self, row: Row, account_id: int, since: date) -> BudgetPlan:
        amount, bills, difference = _terms(row)
        return BudgetPlan(
            account_id=account_id,
            amount=amount,
            bills_this_year=bills,
            brought_amount=amount,
            brought_bills=bills,
            brought_difference=difference,
            started_on=since,
            started_by=self.record.imported_by,
            source_import=self.record,
        )

    def _compare(self, row: Row, old: BudgetPlan) -> None:
        was = (old.brought_amount, old.brought_bills, old.brought_difference)
        if _terms(row) == (was if old.brought_amount else (old.amount, 0, ZERO)):
            self.record.unchanged += 1
        elif old.pk is None:
            row.reject("account", "an earlier row gives this account another plan")
        elif old.brought_amount:
            row.reject(
                "amount",
                "its plan came over at {}, with {} bills and a difference of {}; ".format(*was)
                + "void that plan on its page, and import this row again",
            )
        else:
            row.reject("account", f"it is on the budget plan already, at {old.amount}")


def _terms(row: Row) -> tuple[Decimal, int, Decimal]:
    return row["amount"], row.get("bills_this_year", 0), row.get("difference", ZERO)
