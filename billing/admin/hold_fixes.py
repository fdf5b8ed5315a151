"""The ways out of each kind of hold, and who may take them."""

import re
from typing import Any, NamedTuple
from urllib.parse import urlencode, urlsplit

from django.contrib.auth.models import Permission
from django.urls import get_script_prefix, resolve, reverse
from django.utils.html import format_html, format_html_join

from billing.admin.weather import weather_steps
from billing.models import Hold
from billing.roles import CLERK
from billing.runs import confirming
from tariffs.common.admin import admin_url
from tariffs.rating.tariff import THERM_FACTOR

_MISSING_FACTOR = re.compile(r"factor (\w+) has no value for (\d{4}-\d\d)")


class _Fix(NamedTuple):
    url: str
    name: str
    # Blank for a screen, which knows its own.
    permission: str = ""

    def needs(self) -> str:
        if self.permission:
            return self.permission
        path = "/" + urlsplit(self.url).path.removeprefix(get_script_prefix())
        return resolve(path).func.screen.permission  # type: ignore[attr-defined]


def _at(route: str, **query: object) -> str:
    return reverse(f"admin:{route}") + (f"?{urlencode(query)}" if query else "")


def _enter_factor(hold: Hold) -> _Fix:
    """The month that lacks a value need not be the hold's own."""
    found = _MISSING_FACTOR.search(hold.reason)
    name, month = found.groups() if found else ("", f"{hold.month:%Y-%m}")
    if name in ("gas_cost", THERM_FACTOR):
        return _Fix(_at("tariffs_factor_enter_the_gas_cost", month=month), "Enter the gas cost")
    given = {"month": month, "name": name.replace("_", " "), "utility": hold.account.utility_id}
    return _Fix(_at("tariffs_factor_enter_a_factor", **given), "Enter a factor")


def _by_kind(hold: Hold) -> list[_Fix]:
    account = hold.account

    def screen(route: str, name: str) -> _Fix:
        return _Fix(admin_url(account, route), name)

    def rows(model: str, name: str, permission: str = "", /, **query: object) -> _Fix:
        url = _at(f"{model.replace('.', '_')}_changelist", **query)
        return _Fix(url, name, permission or model.replace(".", ".change_"))

    def contract(name: str = "Correct the contract") -> _Fix:
        return rows("accounts.contract", name, account=account.pk)

    def usage() -> _Fix:
        return _Fix(_at("tariffs_importrecord_upload_usage"), "Upload usage")

    def rate(name: str) -> _Fix:
        return rows("tariffs.tariff", name, "tariffs.add_tariffversion")

    def reads() -> _Fix:
        return _Fix(admin_url(account), "Correct a read", "accounts.change_read")

    match hold.kind:
        case "read":
            return [screen("enter_a_read", "Enter a read"), screen("estimate_a_read", "Estimate")]
        case "backward_read" | "high_read" | "odd_read" | "estimate":
            return [reads()]
        case "limit":
            return [reads(), rows("billing.bill", "Rebill", "billing.rebill", account=account.pk)]
        case "meter" if "size" in hold.reason:
            at = {"installations__premise": account.premise_id}
            return [rows("accounts.meter", "Correct the meter's size", **at)]
        case "meter":
            return [screen("add_a_meter", "Add a meter")]
        case "cycle":
            return [
                _Fix(f"{admin_url(account)}#id_cycle", "Give it a cycle", "accounts.change_account")
            ]
        case "contract":
            return [contract(), screen("move_out", "Move out")]
        case "high_bill":
            return [contract()]
        case "demand":
            return [contract("Set the contract demand"), usage()]
        case "ratchet" | "intervals":
            return [usage()]
        case "attribute":
            return [screen("set_attributes", "Set the attribute")]
        case "factor":
            return [_enter_factor(hold)]
        case "doubtful_factor":
            return [rows("tariffs.factor", "Correct the factor")]
        case "tariff":
            return [rate("Add the rate's version")]
        case "tax":
            tax = rows("accounts.tax", "Correct the tax", utility=account.utility_id)
            return [tax, screen("exempt_from_a_tax", "Exempt from a tax")]
        case "gas_day":
            upload = _Fix(_at("tariffs_importrecord_upload_gas_days"), "Upload gas days")
            return [screen("enter_a_gas_day", "Enter a gas day"), upload]
        case "default":
            return [rows("billing.supplierdefault", "Decide", "billing.add_supplygap")]
        case "supply":
            return [rows("billing.supplychange", "Decide", account=account.pk)]
        case "curtailment":
            return [rows("billing.curtailedaccount", "Enter its use", account=account.pk), usage()]
        case "other":
            return [rows("tariffs.factor", "Check the factors"), reads()]
    return [_Fix(*step) for step in weather_steps(hold)]


def _fixes(hold: Hold) -> list[_Fix]:
    if hold.read:
        fixes = [_Fix(admin_url(hold.read, "review"), "Correct the read")]
    elif hold.factor:
        fixes = [_Fix(admin_url(hold.factor, "correct"), "Correct the factor")]
    else:
        fixes = _by_kind(hold)
    if confirming.can_be_confirmed(hold):
        needs = confirming.permission_to_confirm(hold)
        fixes.append(_Fix(admin_url(hold, "confirm"), "Confirm", needs))
    return [*fixes, _Fix(admin_url(hold.account, "bill_now"), "Bill now")]


def _who_may(permission: str, user: Any) -> str:
    if not hasattr(user, "_clerks_may"):  # Once for a page, however many holds it has.
        theirs = Permission.objects.filter(group__name=CLERK)
        names = theirs.values_list("content_type__app_label", "codename")
        user._clerks_may = {".".join(name) for name in names}
    return "a clerk" if permission in user._clerks_may else "a supervisor"


def next_steps(hold: Hold, user: Any = None) -> str:
    """Links to the fixes. Given a user, it says whom to ask for those that are not theirs."""
    links, others = [], dict[str, list[str]]()
    for fix in _fixes(hold):
        if user is None or user.has_perm(fix.needs()):
            links.append((fix.url, fix.name))
        else:
            others.setdefault(_who_may(fix.needs(), user), []).append(fix.name.lower())
    return format_html(
        '<span class="gb-steps gb-fixes">{}{}</span>',
        format_html_join(
            "",
            "<span>Ask {} to {}.</span>",
            ((who, " or ".join(names)) for who, names in others.items()),
        ),
        format_html_join("", '<a class="gb-link" href="{}">{}</a>', links),
    )
