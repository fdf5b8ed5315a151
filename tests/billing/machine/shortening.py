"""Holds what is worked out from a short history against what the whole one gives."""

from datetime import date, timedelta

from billing.autopay.planned import planned_debits
from billing.receivables.asking import asked_in
from billing.receivables.debts import Reckoning
from billing.receivables.history import BILL, histories_for, load_histories, recent_histories
from billing.receivables.lateness import chargeable, undue_charges
from billing.receivables.standing import standing_from


def answers(history, today):
    owed = Reckoning(history)
    return {
        "standing": [standing_from(history, today + timedelta(days)) for days in (0, 45)],
        "chargeable": list(chargeable(owed)),
        "undue": list(undue_charges(owed)),
        "debits": planned_debits(owed),
    }


def compare_short_histories(ids, today):
    """Gives the marks that were in use."""
    ids, used = list(ids), []
    for posted_by in (today.replace(day=1) - timedelta(1), date.max):
        wholes = load_histories(ids, posted_by=posted_by)
        for id_, short in recent_histories(ids, posted_by=posted_by).items():
            if short.mark:
                assert answers(short, today) == answers(wholes[id_], today), short.mark
                used.append(short.mark)
    for mark in set(used):
        whole = wholes[mark.account_id]
        bills = [each for each in whole.movements if each.kind == BILL and each.journal > mark.cut]
        for bill in bills[-3:]:
            short = histories_for({mark.account_id: bill.journal})[mark.account_id]
            assert asked_in(short, bill.bill_id) == asked_in(whole, bill.bill_id), mark
    return used
