"""The admin's sidebar."""

from typing import Any

from django.urls import reverse_lazy

_GROUPS = {
    "Month-end": [
        ("Imports", "upload_file", "tariffs.importrecord"),
        ("Factors", "percent", "tariffs.factor"),
        ("Runs", "play_circle", "billing.billingrun"),
        ("Holds", "pause_circle", "billing.hold"),
        ("Warnings", "warning", "billing.readwarning"),
        ("Bills", "receipt_long", "billing.bill"),
        ("Ledger", "account_balance", "billing.ledgerentry"),
    ],
    "Customers": [
        ("Accounts", "badge", "accounts.account"),
        ("Premises", "home", "accounts.premise"),
        ("Contracts", "contract", "accounts.contract"),
        ("Meters", "gas_meter", "accounts.installation"),
        ("Reads", "speed", "accounts.read"),
        ("Corrections", "history", "tariffs.correction"),
    ],
    "Set-up": [
        ("Utilities", "domain", "tariffs.utility"),
        ("Tariffs", "request_quote", "tariffs.tariff"),
        ("Meter classes", "category", "tariffs.meterclass"),
        ("Cycles", "event_repeat", "accounts.cycle"),
        ("Users", "group", "auth.user"),
    ],
}


def _item(title: str, icon: str, model: str) -> dict[str, Any]:
    app, name = model.split(".")
    return {
        "title": title,
        "icon": icon,
        "link": reverse_lazy(f"admin:{app}_{name}_changelist"),
        "permission": lambda request: request.user.has_perm(f"{app}.view_{name}"),
    }


NAVIGATION = [
    {"title": title, "items": [_item(*item) for item in items]} for title, items in _GROUPS.items()
]
