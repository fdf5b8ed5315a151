"""The rules about gas banks that books can break while their ledgers follow the gas days."""

from collections.abc import Iterator

from billing.close.faults import Fault
from billing.close.scope import Scope
from billing.drafting.transport import _BUY_BACK
from tariffs.common.database import query
from tariffs.rating.numbers import grouped

_BELOW_ZERO = """
    SELECT DISTINCT ON (a.number) a.id, a.number, date, held FROM (
        SELECT account_id, date, sum(sum(therms)) OVER (PARTITION BY account_id ORDER BY date) held
        FROM billing_bankentry GROUP BY account_id, date
    ) days JOIN accounts_account a ON a.id = account_id
    WHERE held < 0 ORDER BY a.number, held, date
"""
_LEFT_BEHIND = """
    SELECT a.id, a.number, sum(therms) FROM billing_bankentry
    JOIN accounts_account a ON a.id = account_id
    WHERE NOT EXISTS (SELECT FROM accounts_contract c WHERE c.account_id = a.id AND (
        c."end" IS NULL OR c."end" > greatest(c.start, a.billed_to)
    ))
    GROUP BY a.id HAVING sum(therms) > 0 ORDER BY a.number
"""
_NEVER_CREDITED = """
    SELECT a.id, a.number, date, -therms, b.id, b.number FROM (
        SELECT account_id, date, sum(therms) AS therms FROM billing_bankentry
        WHERE kind = 'buy_back' GROUP BY account_id, date HAVING sum(therms) <> 0
    ) e JOIN accounts_account a ON a.id = e.account_id
    JOIN billing_bill b ON b.account_id = a.id AND b.in_force AND b.start <= date AND date < b."end"
    WHERE NOT EXISTS (SELECT FROM billing_billline WHERE bill_id = b.id AND label = %s)
    ORDER BY a.number, date
"""


def _gas_banks(scope: Scope) -> Iterator[Fault]:
    """Always whole, since a gas day of any age can be corrected."""
    for id_, number, day, held in query(_BELOW_ZERO):
        what = f"Account {number}: its gas bank is {grouped(-held)} therms below zero on {day}."
        remedy = "Correct the gas days that withdrew it, or grant the bank with what was in store."
        yield Fault("gas bank below zero", what, remedy, id_)
    for id_, number, held in query(_LEFT_BEHIND):
        what = f"Account {number} has had its last bill, and has {grouped(held)} therms banked."
        yield Fault("gas left in a bank", what, "Rebill its last bill, to buy them back.", id_)
    for id_, number, day, therms, bill_id, bill in query(_NEVER_CREDITED, [_BUY_BACK]):
        what = (
            f"Account {number}: {grouped(therms)} therms were bought from its bank on {day}, and "
            f"bill {bill} gives nothing for them."
        )
        yield Fault("buy-back on no bill", what, "Rebill it.", id_, bill_id=bill_id)
