"""Programs written for the release still work: its names, flags, routes, tasks and API."""

import argparse
import json
import sys
from pathlib import Path
from textwrap import dedent
from types import ModuleType, SimpleNamespace

import pytest
from django.urls import include, path
from drf_spectacular.generators import SchemaGenerator

from tests.released import surface

RELEASED = json.loads(Path(__file__).with_name("surface.json").read_text())


def test_released_names_import_and_take_their_arguments():
    assert "billing.payments.receive:take_payment" in RELEASED["names"]
    lost = surface.losses(RELEASED["names"], surface.look_up(RELEASED["names"]))
    assert not lost, "\n".join(lost)


@pytest.mark.parametrize(
    ("part", "example"),
    [
        ("commands", "run_billing --month VALUE"),
        ("routes", "portal:home"),
        ("tasks", "billing.tasks.bill_chunk"),
        ("api", "POST /api/v1/payments/"),
    ],
)
def test_released_ways_in_remain(part, example):
    assert example in RELEASED[part]
    lost = surface.losses(RELEASED[part], surface.LISTS[part]())
    assert not lost, "\n".join(lost)


# The rest shows that those checks fail when they should, and only then.

SHOP = dedent("""
    import enum
    from dataclasses import dataclass
    from typing import NamedTuple

    LIMIT = 5

    def pay(account, amount, day=None, *, by, **more): ...

    class Row(NamedTuple):
        low: int
        high: int

    class Kind(enum.Enum):
        CASH = "cash"

    @dataclass
    class Till:
        drawer: int

        @property
        def total(self): ...

        def count(self, coins): ...
""")


@pytest.mark.parametrize(
    ("old", "new", "lost"),
    [
        ("day=None, *, by,", "day=None, note='', *, by='', why='',", []),
        ("*, by", "by=''", []),
        ("LIMIT", "MOST", ["LIMIT is gone"]),
        ("def pay(", "def settle(", ["pay is gone"]),
        ("def pay(", "pay = 1\ndef settle(", ["pay can no longer be called"]),
        ("amount", "money", ["pay has lost amount", "pay now needs money"]),
        ("day=None", "day", ["pay now needs day"]),
        ("by,", "by, why,", ["pay now needs why"]),
        (", **more", "", ["pay has lost **kwargs"]),
        ("day=None, *", "*, day=None", ["pay no longer takes day as argument 3"]),
        ("day=None", "note='', day=None", ["pay no longer takes day as argument 3"]),
        ("account,", "account, /,", ["pay no longer takes account by name"]),
        ("high: int", "", ["Row has lost high", "Row.high is gone"]),
        ('"cash"', '"coin"', ["Kind.CASH=cash is gone"]),
        ("CASH", "COIN", ["Kind.CASH is gone", "Kind.CASH=cash is gone"]),
        ("drawer: int", "", ["Till has lost drawer", "Till.drawer is gone"]),
        ("def total", "def _total", ["Till.total is gone"]),
        ("self, coins", "self", ["Till.count has lost coins"]),
    ],
)
def test_a_change_to_a_module_is_named_if_it_breaks_a_caller(monkeypatch, old, new, lost):
    def install(source):
        monkeypatch.setitem(sys.modules, "shop", module := ModuleType("shop"))
        exec(source, vars(module))
        return module

    released = surface.list_module(install(SHOP), SHOP)
    assert old in SHOP
    install(SHOP.replace(old, new))
    assert surface.losses(released, surface.look_up(released)) == [f"shop:{x}" for x in lost]


def test_a_lost_module_is_named():
    released = {"billing.nowhere": None, "billing.models:Bill.nothing": None}
    assert surface.losses(released, surface.look_up(released)) == [
        "billing.nowhere is gone",
        "billing.models:Bill.nothing is gone",
    ]


def test_a_changed_command_is_named():
    old, new = argparse.ArgumentParser(), argparse.ArgumentParser()
    old.add_argument("--format", choices=["csv", "json"])
    new.add_argument("--format", choices=["csv", "xlsx"], required=True)
    old.add_argument("--all", action="store_true")
    new.add_argument("--all")
    old.add_argument("--month")
    assert surface.losses(surface.list_parser("go", old), surface.list_parser("go", new)) == [
        "go --format json is gone",
        "go --all is gone",
        "go --month VALUE is gone",
        "go has lost --month",
        "go now needs --format",
    ]


def test_a_changed_route_is_named():
    def listed(*routes):
        inner = [path(address, print, name=name) for address, name in routes]
        urls = SimpleNamespace(url_patterns=[path("shop/", include((inner, "shop")))])
        return surface.list_routes(urls)

    old = listed(("<path:id>/", "see"), ("pay/", "pay"), ("help/", "help"))
    new = listed(("<int:id>/", "see"), ("settle/", "pay"), ("help/", "ask"))
    assert surface.losses(old, new) == ["/shop/pay/ is gone", "shop:help is gone"]


def test_a_changed_api_is_named():
    schema = SchemaGenerator().get_schema(public=True)
    before, shapes = surface.list_api(schema), schema["components"]["schemas"]
    bills = schema["paths"]["/api/v1/bills/"]["get"]
    bills["parameters"] = [each for each in bills["parameters"] if each["name"] != "month"]
    shapes["Bill"]["properties"]["total"] = {"type": "number"}
    del shapes["Bill"]["properties"]["number"]
    shapes["PaymentRequest"]["properties"]["till"] = {"type": "string"}
    shapes["PaymentRequest"]["required"].append("till")
    assert sorted(surface.losses(before, surface.list_api(schema))) == [
        "Bill has lost number",
        "Bill.number as string is gone",
        "Bill.total as string is gone",
        "GET /api/v1/bills/ has lost month",
        "PaymentRequest now needs till",
    ]
