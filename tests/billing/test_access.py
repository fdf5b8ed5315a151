"""Walks every route as a stranger, another customer and each role, so none can be forgotten.

A route that is not named below is for staff. A Clerk may use it, and Read-only may not. Admin and
API routes find a row of their own model, which tests/stock.py must have made.
"""

import logging
import re
from contextlib import nullcontext
from typing import NamedTuple
from unittest import mock

import pytest
from django.apps import apps
from django.contrib import admin
from django.contrib.auth.models import Group, User
from django.contrib.contenttypes.models import ContentType
from django.template.base import Template
from django.test import Client
from django.urls import URLResolver, get_resolver

from accounts.models import Account
from billing.api.tokens import create_token
from billing.models import BalancingStatement, Bill
from tests import databases

ROLES = [None, "Read-only", "Clerk", "Supervisor"]

PUBLIC = {"admin:login", "api-schema", "api-tariff-schema", "api-docs", "api-unknown"}
PUBLIC |= {"first_start", "set_password", "language"}
PUBLIC |= {f"portal:{name}" for name in ("sign_in", "sign_up", "reset_password", "new_password")}
# What any signed-in customer may open, none of which shows another's data.
CUSTOMERS = {f"portal:{name}" for name in ("home", "add_account", "change_password", "sign_out")}
CUSTOMERS |= {"api-tariffs-list", "api-tariffs-detail", "api-quotes-list"}
CUSTOMERS |= {"api-meter-classes-list", "api-meter-classes-detail"}
# The admin's screens that Read-only may open, besides lists, rows and their history.
LOOKING = {
    "accounts_account_check_its_bills",
    "accounts_account_compare_rates",
    "accounts_account_ledger",
    "accounts_account_past_due",
    "accounts_supplygroup_another_month",
    "billing_closedmonth_check_since_the_close",
    "billing_closedmonth_check_the_books",
    "billing_closedmonth_reports",
    "billing_closedmonth_standing",
    "billing_study_table",
    "tariffs_importrecord_check_the_conversion",
    "tariffs_importrecord_rejected",
    "tariffs_importrecord_template",
    "tariffs_tariff_download",
    "tariffs_tariffdraft_try_it_on_a_bill",
    "tariffs_utility_print_a_test_page",
}
# The admin's screens that a Clerk may not open.
SUPERVISORS = {
    "accounts_account_ask_to_bank_again",
    "accounts_account_exempt_from_the_pipeline_rule",
    "accounts_account_grant_a_bank",
    "accounts_account_raise_the_daily_bank_limit",
    "accounts_account_write_off",
    "accounts_account_correct_how_its_supply_began",
    "accounts_supplier_declare_a_default",
    "accounts_supplier_excuse_a_default",
    "billing_bankexception_void",
    "billing_bankgrant_correct",
    "billing_bankgrant_void",
    "billing_bankingelection_void",
    "billing_pipelineexemption_void",
    "billing_supplierdefault_declare_a_default",
    "billing_supplierdefault_excuse_a_default",
    "billing_supplierdefault_withdraw_the_decision",
    "billing_supplychange_put_it_off",
    "billing_supplychange_void",
    "accounts_tax_add_a_tax",
    "accounts_tax_correct",
    "accounts_tax_enter_a_percent",
    "accounts_tax_void",
    "accounts_tax_void_a_percent",
    "billing_acknowledgement_withdraw",
    "billing_bankgrant_grant_the_years_volumes",
    "billing_bankingelection_the_customer_goes_ahead",
    "billing_changerequest_approve",
    "billing_closedmonth_close_a_month",
    "billing_curtailedaccount_withdraw",
    "billing_curtailment_declare_a_curtailment",
    "billing_curtailment_end_it_early",
    "billing_curtailment_withdraw",
    "billing_debitfile_create_a_debit_file",
    "billing_debitfile_download",
    "billing_floworder_end_it_early",
    "billing_floworder_issue_a_flow_order",
    "billing_floworder_withdraw",
    "billing_pipelineexemption_end_it",
    "billing_supplychange_approve",
    "billing_worksheet_approve",
    "tariffs_factor_confirm",
    "tariffs_factor_correct",
    "tariffs_factor_enter_a_factor",
    "tariffs_factor_rebill_the_month",
    "tariffs_factor_void",
    "tariffs_importrecord_upload_factors",
    "tariffs_importrecord_void_factors",
    "tariffs_importrecord_upload_weather",
    "tariffs_importrecord_void_weather",
    "tariffs_weatherday_correct",
    "tariffs_weatherday_enter_weather",
    "tariffs_weatherday_set_a_station",
    "tariffs_weatherday_void",
    "tariffs_tariff_draft_a_new_version",
    "tariffs_tariff_upload_a_tariff_file",
    "tariffs_tariffdraft_edit_the_figures",
    "tariffs_tariffdraft_publish",
    "tariffs_factor_enter_the_gas_cost",
    "tariffs_tariffdraft_add_a_charge",
    "tariffs_tariffdraft_remove_a_charge",
    "tariffs_tariff_add_a_rate",
    "tariffs_tariff_change_the_rate",
    "tariffs_tariff_remove",
    "tariffs_tariff_adopt",
    "tariffs_tariff_adopt_a_shipped_rate",
    "tariffs_tariff_put_away",
    "tariffs_utility_go_live",
    "tariffs_utility_set_up_a_utility",
    "tariffs_utility_take_back_go_live",
}
# The models that no role may see.
SUPERUSERS = {"auth_user", "auth_group", "billing_apitoken"}

# The rows that a route can be given, by the start of its name, where its model does not say.
ROWS = {
    "portal:statement": lambda: Bill.objects.filter(account__number="A"),
    "portal:balancing": lambda: BalancingStatement.objects.all(),
    "portal:": lambda: Account.objects.filter(number="A"),
    "admin:view_on_site": lambda: Account.objects.filter(number="A"),
}
# The parts of a path that are not a row's key.
WORDS = {
    "kind": "reads",
    "name": "paperless",
    "app_label": "billing",
    "table": "differences",
    "url": "x",
    "uidb64": "x",
    "token": "x",
}
# These are "not found" whoever asks. Every other route must be found by somebody.
NOWHERE = {"api-unknown", "admin:unnamed", "admin:view_on_site"}


class Route(NamedTuple):
    name: str
    url: str
    view: object

    @property
    def model(self):
        """Such as billing_bill, for a model's page in the admin."""
        found = re.match(r"/admin/(?!r/|password_change/)(\w+)/(\w+)/", self.url)
        return found and f"{found[1]}_{found[2]}"


def routes(patterns=None, prefix="/", space=""):
    for each in get_resolver().url_patterns if patterns is None else patterns:
        path = prefix + str(each.pattern).strip("^$")
        if isinstance(each, URLResolver):
            yield from routes(
                each.url_patterns, path, f"{each.namespace}:" if each.namespace else space
            )
        else:
            yield Route(space + (each.name or "unnamed"), path, each.callback)


def rows_for(route):
    for start, rows in ROWS.items():
        if route.name.startswith(start):
            return rows()
    if route.model:
        return admin.site.get_model_admin(apps.get_model(*route.model.split("_"))).get_queryset(
            None
        )
    resource = getattr(route.view, "cls", None)
    assert resource, f"Add {route.name} to ROWS."
    rows = resource.queryset.all()
    if hasattr(resource, "owner"):
        return rows.filter(**{resource.owner: User.objects.get(username="ann").pk})
    return rows


def filled(route):
    def value(match):
        part = match[1] or match[2]
        if part in WORDS:
            return WORDS[part]
        row = rows_for(route).order_by("pk").first()
        assert row, f"There is no row for {route.url}. Make some in tests/stock.py."
        if part == "content_type_id":
            return str(ContentType.objects.get_for_model(row).pk)
        return str(row.pk if part in ("id", "object_id") else getattr(row, part))

    url = re.sub(r"\(\?P<(\w+)>[^)]*\)|<(?:\w+:)?(\w+)>", value, route.url)
    # A model's one unnamed route sends an old address on to the row's page.
    name = f"admin:{route.model}_old" if route.model and "unnamed" in route.name else route.name
    return route._replace(name=name, url=url)


def caller(username, role=None, account=None):
    token = create_token(username=username, account_number=account)
    user = User.objects.get(username=username)
    user.groups.set(Group.objects.filter(name=role))
    client = Client(headers={"Authorization": f"Token {token}"})
    client.force_login(user)
    return client


@pytest.fixture(scope="module")
def filled_routes(stocked_template, django_db_blocker):
    with django_db_blocker.unblock(), databases.using_a_copy(stocked_template):
        return [filled(route) for route in routes()]


@pytest.fixture
def urls(filled_routes, stocked, quick_pages, caplog):
    """Every route, pointing at ann's own things wherever it names a customer's."""
    caplog.set_level(logging.ERROR, "django.request")  # Each refusal would log its traceback.
    assert len(filled_routes) > 300
    return filled_routes


def is_turned_away(response):
    """A missing row is not a refusal: the admin sends it home, and the rest say "not found"."""
    if response.status_code == 302:
        return bool(re.match("/sign-in/|/admin/login/", response.url))
    return response.status_code in (401, 403, 405)


def test_the_tables_name_only_routes_that_exist():
    names = {route.name for route in routes()}
    screens = {f"admin:{name}" for name in LOOKING | SUPERVISORS}
    assert (PUBLIC | CUSTOMERS | NOWHERE | screens) - names == set()


def test_a_stranger_gets_only_the_public_routes(urls, client):
    opened = set()
    for name, url, _ in urls:
        for response in (client.get(url), client.post(url)):
            # Signing out of the admin leads to its first page, and so to signing in.
            signed_out = name == "admin:logout" and response.get("Location") == "/admin/"
            opened |= set() if signed_out or is_turned_away(response) else {name}
    assert opened == PUBLIC


def test_another_customer_gets_nothing_of_this_ones(urls):
    owner, other, theirs = caller("ann", account="A"), caller("bo", account="B"), set()
    Account.objects.get(number="BIG1").logins.add(User.objects.get(username="bo"))
    for name, url, view in urls:
        if name in PUBLIC | CUSTOMERS | {"admin:logout"}:
            continue
        response, changes = other.get(url), [other.post(url), other.patch(url)]
        if name.startswith("portal:"):
            assert owner.get(url).status_code == 200, url
            assert [each.status_code for each in (response, *changes)] == [404] * 3, url
            continue
        assert all(map(is_turned_away, changes)), url
        if not hasattr(getattr(view, "cls", None), "owner") or "get" not in view.actions:
            assert is_turned_away(response), url
            continue
        theirs.add(name)
        own = owner.get(url)
        assert own.status_code == 200, url
        if name.endswith("-list"):
            rows, others = own.json()["results"], response.json()["results"]
            assert rows and others and not any(row in rows for row in others), url
            assert not re.search(r'"(A|MA|BIG0|MBIG0)"', response.text), url
        else:
            assert response.status_code == 404, url
    assert theirs >= {"api-bills-list", "api-bills-detail", "api-bills-pdf"}


def statuses_allowed(route, role):
    """What a model's page in the admin may answer to staff with that role."""
    name = route.name.removeprefix("admin:")
    page = name.removeprefix(f"{route.model}_")
    if page == "old":
        return {302}
    if role is None or route.model in SUPERUSERS:
        return {403}
    if route.model == "billing_staff" and role != "Supervisor":
        return {403}
    if page in ("changelist", "change", "history") or name in LOOKING:
        return {200}
    if role == "Read-only" or (role == "Clerk" and name in SUPERVISORS):
        return {403}
    # Many kinds of row are never added or deleted by hand.
    return {200, 403} if page in ("add", "delete") else {200}


def is_new_to(role, route):
    below = ROLES[ROLES.index(role) - 1]
    return statuses_allowed(route, role) != statuses_allowed(route, below)


@pytest.mark.parametrize(
    ("role", "draw_all"),
    [
        *((role, False) for role in ROLES),
        *(pytest.param(role, True, marks=pytest.mark.slow) for role in ROLES[2:]),
    ],
)
def test_each_role_gets_its_own_share(urls, role, draw_all):
    """Every view runs. Templates cost most, so a page is drawn for the first role to open it."""
    client, wrong = caller("staff", role), []
    for route in urls:
        name, url, _ = route
        if name.startswith("api-") and name not in PUBLIC | CUSTOMERS:
            if role in (None, "Read-only"):
                assert is_turned_away(client.post(url)) and is_turned_away(client.patch(url)), url
            if role:
                assert client.get(url).status_code in (200, 405), url
        elif route.model:
            drawn = draw_all or is_new_to(role, route) or name.endswith(("_add", "_delete"))
            with nullcontext() if drawn else mock.patch.object(Template, "render", lambda *_: ""):
                status = client.get(url).status_code
            if status == 403:
                assert client.post(url).status_code == 403, url
            if status not in statuses_allowed(route, role):
                wrong.append(f"{name} gave {status}")
    assert not wrong, "\n".join(wrong)


@pytest.mark.parametrize("role", ROLES)
def test_the_sidebar_offers_each_role_its_own_lists(stocked, role):
    page = caller("staff", role).get("/admin/")
    assert page.status_code == 200
    assert ('href="/admin/billing/bill/"' in page.text) == bool(role)
    assert 'href="/admin/auth/user/"' not in page.text


def test_the_routes_that_no_role_reaches_are_not_missing(urls, client):
    """A Supervisor's walk has found the other pages of models, and the API's."""
    client.force_login(User.objects.create_superuser("admin"))
    for route in urls:
        walked = route.name.startswith("api-") or (route.model and route.model not in SUPERUSERS)
        if (
            not walked
            and route.name not in NOWHERE | PUBLIC
            and not route.name.startswith("portal:")
        ):
            response = client.get(route.url)
            assert response.status_code != 404 and response.get("Location") != "/admin/", route.url


def test_production_settings_pass_the_deploy_check(gasbill):
    gasbill.environment["GASBILL_HOSTS"] = "bills.example.com"
    assert "no issues" in gasbill("check", "--deploy", "--fail-level", "WARNING").stdout
