"""Bills, pays, corrects and reverses in any order, against a model written from the rules."""

import ast
import sys
from collections import Counter
from datetime import UTC, datetime, time
from pathlib import Path

import pytest
from django.db import transaction
from django.utils import timezone

from tests.billing.machine.machine import Machine
from tests.billing.machine.reading import MISHAPS

# Chosen so that the rare things below all happen. A change to the machine may need others.
QUICK_SEEDS = (4, 5, 6, 8, 19, 29)
MUST_ALSO_HAPPEN = (
    *MISHAPS,
    "a mark with a debt",
    "a mark with no debt",
    "bill a fee",
    "bill several",
    "credit refused",
    "estimate",
    "final statement",
    "forgive",
    "late charge",
    "lower a credited bill, by-usage",
    "lower a credited bill, keep",
    "lower a credited bill, reverse",
    "refund refused",
    "refund what has not settled",
    "reverse refused",
    "reverse reversal",
    "send a statement",
    "send what is past due",
    "true up",
    "warn of a fee",
    "withdraw a message",
)


@pytest.fixture
def walk(office, monkeypatch):
    def walk(seed, steps):
        with transaction.atomic():
            machine = Machine(office, seed)
            with monkeypatch.context() as patch:
                patch.setattr(
                    timezone, "now", lambda: datetime.combine(machine.today, time(18), UTC)
                )
                machine.take(steps)
            transaction.set_rollback(True)
        return machine.done

    return walk


def test_one_walk(walk):
    assert walk(QUICK_SEEDS[0], 70)["bill"]


@pytest.mark.slow
def test_a_few_walks_that_take_every_action(walk):
    done = sum((walk(seed, 70) for seed in QUICK_SEEDS), Counter())
    assert [action for action in (*Machine.WEIGHTS, *MUST_ALSO_HAPPEN) if not done[action]] == []


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(100, 116))
def test_a_longer_walk(walk, seed):
    walk(seed, 100)


def test_the_model_imports_nothing_from_the_product():
    imported = {
        node.module if isinstance(node, ast.ImportFrom) else alias.name
        for path in Path(__file__).parent.glob("model_*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Import | ast.ImportFrom)
        for alias in node.names
    }
    assert imported - sys.stdlib_module_names == {"tests.billing.machine.model_debts"}
