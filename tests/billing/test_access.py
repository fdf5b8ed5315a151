"""Walks every route as a stranger, another customer and each role, so none can be forgotten."""

import re

import pytest
from django.contrib.auth.models import Group, User
from django.test import Client
from django.urls import URLResolver, get_resolver

from accounts.models import Read
from billing.api.tokens import create_token
from billing.models import BalancingStatement, Hold, Nomination
from tests.billing.transport_helpers import balance, fill_month, set_prices, shipper
from tests.helpers import day

PUBLIC = {"admin:login", "api-schema", "api-docs", "api-unknown"}
PUBLIC |= {f"portal:{name}" for name in ("sign_in", "sign_up", "reset_password", "new_password")}
# What any signed-in customer may open, none of which shows another's data.
CUSTOMERS = {f"portal:{name}" for name in ("home", "add_account", "change_password", "sign_out")}
CUSTOMERS |= {"api-tariffs-detail", "api-meter-classes-detail", "api-quotes-list"}
SUPERVISORS = {
    *("tariffs_factor_enter_a_factor", "tariffs_factor_correct", "tariffs_factor_rebill_the_month"),
    *("tariffs_tariff_upload_a_tariff_file", "tariffs_tariff_draft_a_new_version"),
    *("tariffs_tariffdraft_publish", "tariffs_importrecord_upload_factors"),
    *(
        "accounts_account_write_off",
        "billing_closedmonth_close_a_month",
        "billing_worksheet_approve",
    ),
}
LOOKING = (
    r"(changelist|change|history|check_its_bills|reports|another_month|try_it_on_a_bill"
    r"|rejected|compare_rates|study_table|printbatch_download)$"
)


def routes(patterns=None, prefix="/", space=""):
    for each in get_resolver().url_patterns if patterns is None else patterns:
        path = prefix + str(each.pattern).strip("^$")
        if isinstance(each, URLResolver):
            yield from routes(
                each.url_patterns, path, f"{each.namespace}:" if each.namespace else space
            )
        else:
            yield space + (each.name or "unnamed"), path


@pytest.fixture
def urls(owing):
    """Every route, pointing at account A's own things wherever it names one."""
    account, payment = owing.account(), owing.pay(5, "2025-02-10")
    set_prices(owing)
    big = shipper(owing, "BIG")
    fill_month(owing, "2025-04", "BIG")
    balance("2025-04")
    owing.run("2025-04")
    nomination = Nomination.objects.create(account=big, date=day("2030-01-01"), nominated=1)
    named = {
        "api-accounts": "A",
        "api-meters": "MA",
        "api-tariffs": "cps/G",
        "api-contracts": account.contracts.get().pk,
        "api-reads": Read.objects.filter(meter__number="MA").first().pk,
        "api-payments": payment.pk,
        "api-holds": Hold.objects.first().pk,
        "api-gas-days": big.gas_days.first().pk,
        "api-nominations": nomination.pk,
        "api-bills": "A-0001",
        "portal:statement": "A-0001",
        "portal:balancing": BalancingStatement.objects.get().pk,
    }
    words = {
        "kind": "reads",
        "name": "paperless",
        "app_label": "billing",
        "url": "x",
        "table": "differences",
    }

    def filled(name, path):
        key = next((value for start, value in named.items() if name.startswith(start)), account.pk)
        return re.sub(
            r"\(\?P<(\w+)>[^)]*\)|<(?:\w+:)?(\w+)>",
            lambda m: str(words.get(m[1] or m[2], key)),
            path,
        )

    return [(name, filled(name, path)) for name, path in routes()]


def caller(username, group=None, account=None):
    token = create_token(username=username, account_number=account)
    user = User.objects.get(username=username)
    user.groups.set(Group.objects.filter(name=group))
    client = Client(headers={"Authorization": f"Token {token}"})
    client.force_login(user)
    return client


def is_turned_away(response):
    sent_to_sign_in = response.status_code == 302 and re.search(
        "sign-in|login|^/admin/$", response.url
    )
    return response.status_code in (401, 403, 404, 405) or sent_to_sign_in


def test_a_stranger_gets_only_the_public_routes(urls, client):
    assert len(urls) > 300
    opened = {
        name
        for name, url in urls
        for call in (client.get, client.post)
        if not is_turned_away(call(url))
    }
    assert opened == PUBLIC - {"api-unknown"}


def test_another_customer_gets_nothing_of_this_ones(urls, owing):
    owing.open("B")
    other, owner = caller("bo", account="B"), caller("ann", account="A")
    for name, url in urls:
        if name in PUBLIC | CUSTOMERS:
            continue
        response = other.get(url)
        if name.endswith("-list") and response.status_code == 200:
            assert not re.search(r'"(A|MA|BIG|MBIG)"', response.text), url
        elif not name.startswith("admin:") and owner.get(url).status_code == 200:
            assert response.status_code == 404, url
        else:
            assert is_turned_away(response), url
        assert is_turned_away(other.post(url)) and is_turned_away(other.patch(url)), url
    assert [
        owner.get(url).status_code for name, url in urls if "bills" in name and "api" in name
    ] == [200] * 3


@pytest.mark.parametrize("role", [None, "Read-only", "Clerk", "Supervisor"])
def test_each_role_gets_its_own_share(urls, role):
    client = caller("staff", role)
    refused = set()
    for name, url in urls:
        if (
            name.startswith("api-")
            and name not in PUBLIC | CUSTOMERS
            and role in (None, "Read-only")
        ):
            assert is_turned_away(client.post(url)) and is_turned_away(client.patch(url)), url
        if page := re.fullmatch(r"admin:((tariffs|accounts|billing|auth)_\w+)", name):
            status = client.get(url).status_code
            assert status < 500, url
            refused |= {page[1]} if status == 403 else set()
            if role is None or name.startswith("admin:auth"):
                assert status != 200, url
            if role == "Read-only" and status == 200:
                assert re.search(LOOKING, name), url
    assert refused >= SUPERVISORS if role != "Supervisor" else not refused & SUPERVISORS


def test_production_settings_pass_the_deploy_check(gasbill):
    gasbill.environment["GASBILL_HOSTS"] = "bills.example.com"
    assert "no issues" in gasbill("check", "--deploy", "--fail-level", "WARNING").stdout
