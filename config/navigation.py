"""The admin's sidebar."""

from functools import cache
from typing import Any

from django.apps import apps
from django.urls import get_script_prefix, reverse, reverse_lazy
from django.utils.functional import lazy

_GROUPS: dict[str, list[tuple[str, ...]]] = {
    "Month-end": [
        ("Imports", "upload_file", "tariffs.importrecord"),
        ("Factors", "percent", "tariffs.factor"),
        ("Weather", "thermostat", "tariffs.weatherday"),
        ("Runs", "play_circle", "billing.billingrun"),
        ("Holds", "pause_circle", "billing.hold"),
        ("Warnings", "warning", "billing.readwarning"),
        ("Bills", "receipt_long", "billing.bill"),
        ("Statements", "print", "billing.printbatch"),
        ("Reports and close", "summarize", "billing.closedmonth"),
        ("Audits and studies", "query_stats", "billing.study"),
    ],
    "Money": [
        ("Payments", "payments", "billing.posting"),
        ("Suspense", "help", "billing.posting", "?suspense=waiting"),
        ("Approvals", "approval", "billing.changerequest"),
        ("Debit files", "sync_alt", "billing.debitfile"),
        ("Bank notices", "undo", "billing.banknotice"),
        ("Ledger", "account_balance", "billing.ledgerentry"),
    ],
    "Transport": [
        ("Supplier groups", "hub", "accounts.supplygroup"),
        ("Suppliers", "factory", "accounts.supplier"),
        ("Nominations", "fact_check", "billing.nomination"),
        ("Gas days", "today", "accounts.gasday"),
        ("Supply changes", "swap_horiz", "billing.supplychange"),
        ("Supplier defaults", "report", "billing.supplierdefault"),
        ("Bank grants", "propane_tank", "billing.bankgrant"),
        ("Balancing", "balance", "billing.balancingstatement"),
        ("Flow orders", "valve", "billing.floworder"),
        ("Curtailments", "block", "billing.curtailment"),
        ("Notices", "mail", "billing.notice"),
    ],
    "Gas cost": [
        ("Worksheets", "calculate", "billing.worksheet"),
        ("Monthly costs", "local_shipping", "billing.gascost"),
        ("Regulatory asset", "savings", "billing.regulatoryasset"),
    ],
    "Customers": [
        ("Premises", "home", "accounts.premise"),
        ("Contracts", "contract", "accounts.contract"),
        ("Meters", "gas_meter", "accounts.installation"),
        ("Reads", "speed", "accounts.read"),
        ("Corrections", "history", "tariffs.correction"),
    ],
    "Set-up": [
        ("Utilities", "domain", "tariffs.utility"),
        ("Tariffs", "request_quote", "tariffs.tariff"),
        ("Tariff drafts", "edit_note", "tariffs.tariffdraft"),
        ("Meter classes", "category", "tariffs.meterclass"),
        ("Taxes", "account_balance_wallet", "accounts.tax"),
        ("Cycles", "event_repeat", "accounts.cycle"),
        ("ACH originators", "assured_workload", "billing.originator"),
        ("Election periods", "how_to_vote", "billing.electionperiod"),
        ("History", "manage_history", "admin.logentry"),
        ("Staff", "person", "billing.staff"),
        ("Users", "group", "auth.user"),
    ],
}
# Most utilities have none of these. Other staff reach them from an account that does.
_NEEDS = {"accounts.tax": "accounts.add_tax"}
# These are listed only once they have rows.
_IF_USED = {"tariffs.weatherday"}


def _is_used(model: str, request: Any) -> bool:
    if model not in _IF_USED:
        return True
    known = vars(request).setdefault("_used_models", {})
    if model not in known:
        known[model] = apps.get_model(model).objects.exists()
    return known[model]


@cache
def _reversed(view: str, script_prefix: str) -> str:
    """Every page asks for every link three times. The prefix is all that can change one."""
    return reverse(view)


def _item(title: str, icon: str, model: str, query: str = "") -> dict[str, Any]:
    app, name = model.split(".")

    def url() -> str:
        return _reversed(f"admin:{app}_{name}_changelist", get_script_prefix())

    return {
        "title": title,
        "icon": icon,
        "link": lazy(lambda: url() + query, str)(),
        "active": lambda request: (
            request.path.startswith(url()) and bool(query) == ("suspense" in request.GET)
        ),
        "permission": lambda request: (
            request.user.has_perm(_NEEDS.get(model, f"{app}.view_{name}"))
            and _is_used(model, request)
        ),
    }


_HOME = {"title": "Home", "icon": "dashboard", "link": reverse_lazy("admin:index")}
NAVIGATION = [
    {"items": [_HOME, _item("Accounts", "badge", "accounts.account")]},
    *(
        {"title": title, "collapsible": n > 0, "items": [_item(*item) for item in items]}
        for n, (title, items) in enumerate(_GROUPS.items())
    ),
]
