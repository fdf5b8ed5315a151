"""Sets what was brought over against the earlier system's own totals.

Ours are of what came over. Bills, payments and adjustments since then leave them alone, so a
tie that held on the first day still holds.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import date
from decimal import Decimal
from typing import IO, NamedTuple

from django.db.models import Exists, Max, OuterRef, Q, QuerySet, Sum
from django.db.models.functions import Coalesce
from django.utils import timezone

from accounts.models import Account, Contract
from billing.models import Book, BudgetPlan, LedgerEntry, Posting
from billing.receivables.history import OPENING
from billing.receivables.open_items import standing_items
from billing.wording.formats import dollars
from tariffs.common.errors import Refused, quoted
from tariffs.common.importing.columns import Column, choices
from tariffs.common.importing.options import Options
from tariffs.common.importing.problems import Problems, TooManyProblems
from tariffs.common.importing.table import Table
from tariffs.models import ImportRecord, Utility
from tariffs.rating.numbers import ZERO, cents

LABELS = {
    "accounts": "Accounts, with closed ones",
    "receivable": "Owed by customers",
    "credits": "Customers' credits",
    "deposits": "Deposits held",
    "budget": "Budget amounts, a month",
}
_NAMES = choices(
    accounts="number of accounts, account count, customers",
    receivable="receivables, accounts receivable",
    credits="credit, credit balances",
    deposits="deposit, deposits held",
    budget="budgets, budget amounts",
)
COLUMNS = (
    Column("measure", "choice", "name, item", required=True, choices=_NAMES),
    Column("value", "money", "total, amount", required=True, signed=True),
    Column("utility", "id", "utility code"),
)
_CONVERTING = ("accounts", "open_items", "budget_plans")
_SINCE = (
    "Bills, payments or other postings have been entered since. They are not in these totals, "
    "which are of what was brought over. Customers' balances now come to {}."
)


class Tie(NamedTuple):
    # Blank for all utilities together.
    utility: str
    measure: str
    theirs: Decimal | None
    ours: Decimal
    note: str = ""

    @property
    def difference(self) -> Decimal | None:
        return None if self.theirs is None else self.ours - self.theirs

    @property
    def label(self) -> str:
        return f"{LABELS[self.measure]} ({self.utility})" if self.utility else LABELS[self.measure]

    def shown(self, value: Decimal | None) -> str:
        if value is None:
            return "not given"
        return f"{value:,}" if self.measure == "accounts" else dollars(value)


def utility_named(code: str) -> Utility:
    if utility := Utility.objects.filter(code__iexact=code).first():
        return utility
    raise Refused(f"There is no utility {quoted(code)}.")


def read_totals(file: IO[bytes], name: str, options: Options) -> dict[str, dict[str, Decimal]]:
    """By utility, or under a blank where the file names none."""
    problems, found = Problems(), defaultdict[str, dict[str, Decimal]](dict)
    try:
        with Table(file, COLUMNS, options, by_program=True) as table:
            for row in table.rows(problems):
                if row.ok:
                    totals = found[row.get("utility", "")]
                    if totals.setdefault(row["measure"], row["value"]) != row["value"]:
                        row.reject("measure", f"{row['measure']} is there twice, with two values")
    except Refused as refusal:
        raise Refused(f"{name}: {refusal}") from None
    except TooManyProblems:
        pass
    if problems:
        raise Refused("\n".join(f"{name}, {problem}" for problem in problems[:20]))
    if not found:
        raise Refused(f"{name}: it has no totals")
    return dict(found)


def accounts_of(utility: Utility | None) -> QuerySet[Account]:
    return Account.objects.filter(utility=utility) if utility else Account.objects.all()


def ties(theirs: Mapping[str, Decimal], utility: Utility | None) -> list[Tie]:
    count = theirs.get("accounts", ZERO)
    if count < 0 or count != int(count):
        raise Refused(f"The number of accounts cannot be {count}.")
    ours, found = _Ours(accounts_of(utility)), []
    for measure in LABELS:
        value, given = ours.totals[measure], theirs.get(measure)
        if given is not None:
            # A ledger shows credits and deposits with either sign.
            given = abs(given) if measure in ("credits", "deposits") else given
            given = Decimal(int(given)) if measure == "accounts" else cents(given)
        note = ours.explain(measure, given) if given not in (None, value) else ""
        found.append(Tie(utility.code if utility else "", measure, given, value, note))
    return found


def notes_on(utility: Utility | None) -> Iterator[str]:
    accounts = accounts_of(utility)
    codes = sorted(accounts.values_list("utility__code", flat=True).distinct())
    if len(codes) > 1:
        yield f"These totals are of {' and '.join(codes)} together. Name a utility to check one."
    entries = LedgerEntry.objects.filter(account__in=accounts, book=Book.RECEIVABLE)
    of_items = Posting.objects.filter(reverses__kind=Posting.Kind.OPEN_ITEM).values("pk")
    brought = (OPENING, Posting.Kind.OPEN_ITEM, Posting.Kind.ITEMIZED)
    if entries.exclude(kind__in=brought).exclude(journal__in=of_items).exists():
        yield _SINCE.format(dollars(entries.aggregate(total=Sum("amount"))["total"]))


class _Ours:
    def __init__(self, accounts: QuerySet[Account]) -> None:
        # What a clerk had typed in by the day of the last import is part of the conversion.
        imports = ImportRecord.objects.filter(
            kind__in=_CONVERTING, voided_at=None, created__gt=0
        ).exclude(file_name="the API")
        last = imports.aggregate(at=Max("imported_at"))["at"]
        day = timezone.localdate(last) if last else date.max
        served = Contract.objects.filter(account=OuterRef("pk"), start__lte=day)
        came = accounts.filter(
            Q(source_import__in=imports) | Q(closed_on__isnull=False) | Q(Exists(served))
        )
        self.closed = came.filter(closed_on__isnull=False).count()

        lumps = dict(accounts.exclude(opening_balance=0).values_list("pk", "opening_balance"))
        itemized = Posting.objects.filter(account__in=accounts, kind=Posting.Kind.ITEMIZED)
        for id_, amount in itemized.values_list("account", "amount"):
            lumps[id_] = lumps.get(id_, ZERO) + amount
        items = standing_items().filter(account__in=accounts).values_list("account", "amount")
        balances = defaultdict(Decimal, lumps)
        for id_, amount in items:
            balances[id_] += amount
        self.by_item = _sides([*lumps.values(), *(amount for _, amount in items)])

        plans = BudgetPlan.objects.filter(account__in=accounts).filter(
            Q(brought_amount__isnull=False) | Q(started_on__lte=day, ended_on=None)
        )
        budget = plans.aggregate(
            level=Sum(Coalesce("brought_amount", "amount"), default=ZERO),
            differences=Sum("brought_difference", default=ZERO),
        )
        self.differences = budget["differences"]
        self.totals = {
            "accounts": Decimal(came.count()),
            **_sides(list(balances.values())),
            "deposits": cents(ZERO),
            "budget": cents(budget["level"]),
        }

    def explain(self, measure: str, theirs: Decimal | None) -> str:
        """Where the old system seems to count it another way."""
        ours = self.totals
        if measure == "deposits":
            return "gasbill does not hold deposits, so none came over. Keep their record elsewhere."
        if measure == "accounts" and theirs == ours["accounts"] - self.closed:
            return "The old system's figure is ours without the closed accounts. Add them to it."
        if measure == "receivable" and theirs == ours["receivable"] - ours["credits"]:
            return "The old system's figure is ours less the credits. Give the two apart."
        if self.by_item.get(measure) == theirs:
            return (
                "The old system's figure is ours item by item. Give the total of accounts' "
                "balances, in which each one's credits come off its debts."
            )
        if measure == "budget" and theirs == self.differences:
            return (
                "The old system's figure is the sum of our plans' differences. Give the sum of "
                "their monthly amounts."
            )
        return ""


def _sides(amounts: list[Decimal]) -> dict[str, Decimal]:
    return {
        "receivable": cents(sum((amount for amount in amounts if amount > 0), ZERO)),
        "credits": cents(sum((-amount for amount in amounts if amount < 0), ZERO)),
    }
