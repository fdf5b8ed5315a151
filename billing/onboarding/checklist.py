"""What a new utility has yet to do. Each step is ticked from the data, and none is enforced."""

from datetime import date
from typing import NamedTuple

from django.contrib.auth.models import User
from django.db.models import Exists, OuterRef

from accounts.models import Account, Contract, Cycle
from billing.models import Bill, Chunk, LedgerEntry, Posting, Study
from billing.receivables.history import OPENING
from billing.runs.unset import required_factors
from billing.statements.readiness import PORTAL, in_a_list, missing_settings
from tariffs.adoption import adopted_tariffs
from tariffs.catalog import StoredTariff, load_catalog
from tariffs.models import Factor, Utility


class Step(NamedTuple):
    key: str
    title: str
    done: bool
    detail: str
    # A town may have no need of it.
    optional: bool = False

    @property
    def is_open(self) -> bool:
        return not (self.done or self.optional)


def checklist(utility: Utility | None) -> list[Step]:
    id_ = utility.pk if utility else 0
    adopted = adopted_tariffs().filter(utility=id_).values_list("pk", flat=True)
    tariffs = [each for pk, each in load_catalog().by_id.items() if pk in adopted]
    accounts = Account.objects.filter(utility=id_).count()
    staff = User.objects.filter(is_staff=True, is_active=True).count()
    old = LedgerEntry.objects.filter(
        kind__in=(OPENING, Posting.Kind.OPEN_ITEM), account__utility=id_
    ).exists()
    names = ", ".join(each.rules.name for each in tariffs)
    return [
        Step(
            "utility",
            "Set up your utility",
            utility is not None,
            f"{utility}. Its settings have office hours, holidays and a logo too."
            if utility
            else "Its name, its phone numbers and when bills are due.",
        ),
        Step("rate", "Enter your rate", bool(tariffs), f"{names or 'What you charge for gas'}."),
        _cycles(id_),
        Step(
            "customers",
            "Bring in your customers",
            accounts > 0,
            f"Accounts so far: {accounts:,}." if accounts else "From a spreadsheet, with meters.",
        ),
        Step(
            "balances",
            "Bring over old balances",
            old,
            "They are in the books." if old else "Skip this if nobody owes you or is in credit.",
            optional=True,
        ),
        _gas_cost(id_, tariffs),
        _statements(utility),
        Step(
            "staff",
            "Add your staff",
            staff > 1,
            f"{staff:,} people can sign in." if staff > 1 else "Skip this if you work alone.",
            optional=True,
        ),
        _trial(id_, tariffs),
    ]


def _cycles(id_: int) -> Step:
    cycles = Cycle.objects.filter(utility=id_)
    in_service = Contract.objects.filter(account=OuterRef("pk"), end=None)
    without = Account.objects.filter(Exists(in_service), utility=id_, cycle=None).count()
    undated = cycles.filter(Exists(Account.objects.filter(cycle=OuterRef("pk"))), read_day=None)
    done = False
    if not cycles.exists():
        detail = "A cycle is the meters that are read on one day of the month. One may be enough."
    elif without:
        detail = f"Accounts in no cycle, which a cycle's run does not bill: {without:,}."
    elif cycle := undated.first():
        detail = f"Cycle {cycle.code} has no read day."
    else:
        done, detail = True, f"Cycles so far: {cycles.count():,}."
    return Step("cycles", "Set your reading cycles", done, detail)


def _gas_cost(id_: int, tariffs: list[StoredTariff]) -> Step:
    needed = {name for each in tariffs for name in required_factors(each.rules, date.max)}
    missing = needed - set(Factor.objects.filter(utility=id_).values_list("name", flat=True))
    if not tariffs:
        detail = "If your rate passes it on."
    elif missing:
        detail = f"Not entered yet: {', '.join(sorted(missing)).replace('_', ' ')}."
    else:
        detail = "Enter it again each month." if needed else "Your rate needs none."
    return Step("gas_cost", "Enter the gas cost", bool(tariffs) and not missing, detail)


def _statements(utility: Utility | None) -> Step:
    # A town may keep gasbill off the internet.
    missing = [name for name in missing_settings(utility or Utility()) if name != PORTAL]
    detail = "Print a test page for your envelopes, and ask your bank for its scan line."
    if missing:
        detail = f"They have no {in_a_list(missing)} yet. {detail}"
    return Step("statements", "Get your statements ready to mail", not missing, detail)


def _trial(id_: int, tariffs: list[StoredTariff]) -> Step:
    keys = [each.rules.key for each in tariffs]
    compared = Chunk.objects.filter(run__study__kind=Study.Kind.PARALLEL, done_at__isnull=False)
    first = Account.objects.filter(utility=id_).values_list("pk", flat=True)[:1000]
    done = bool(keys) and (
        Bill.objects.filter(account__utility=id_).exists()
        or Chunk.objects.filter(by_tariff__has_any_keys=keys).exists()
        or compared.filter(account_ids__overlap=list(first)).exists()
    )
    detail = "Upload a month's reads and preview its total. Compare it with the old system's."
    return Step("trial", "Make a trial run", done, "Bills have been priced." if done else detail)
