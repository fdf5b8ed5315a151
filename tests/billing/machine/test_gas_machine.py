"""A gas year in any order: no gas is lost, and each bill and statement is the model's."""

from collections import Counter

import pytest
from django.db import transaction

from tests.billing.machine.gas_year import GasYear

# Chosen so that the rare things below all happen. A change to the machine may need others.
SEEDS = (2,)
MUST_HAPPEN = (
    "Bank buy-back",
    "Curtailment overrun",
    "Gas bought to fill the bank",
    "Gas delivered beyond use",
    "Gas supply (S1)",
    "Last-resort supply",
    "bill replaced",
    "correct",
    "default declared",
    "default excused late",
    "default holds",
    "go_back",
    "move_out",
    "refuse",
    "statement replaced",
    "switch late, to a supplier",
    "void_change",
    "withdraw_decision",
)


def walk(office, seed):
    with transaction.atomic():
        year = GasYear(office, seed)
        year.take_a_year()
        transaction.set_rollback(True)
    return year.done


@pytest.mark.slow
def test_a_gas_year_loses_no_gas(office):
    done = sum((walk(office, seed) for seed in SEEDS), Counter())
    assert [action for action in MUST_HAPPEN if not done[action]] == []
