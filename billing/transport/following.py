"""What has to follow any change to who supplies a customer, by whichever route it came."""

from collections.abc import Iterable, Sequence
from datetime import date

from accounts.models import Account, Supplier
from billing.transport.bank import GasBank
from billing.transport.customers import load_shippers, locked_shipper
from billing.transport.failures import _note_defaults, _suppliers_of


def _follow(account: Account, since: date, former: Iterable[Supplier] = ()) -> None:
    """Refuses what the bank cannot bear. `former` are suppliers that its terms no longer name."""
    _follow_bank(account, since)
    _note_defaults([*_suppliers_of([account]), *former])


def _follow_bank(account: Account, since: date) -> None:
    bank = GasBank(locked_shipper(account))
    bank._check(since)
    bank.post()


def _post_banks(ids: Sequence[int]) -> None:
    """For accounts whose bills have just passed a buy-back that needed no gas day."""
    for shipper in load_shippers(Account.objects.filter(pk__in=ids)) if ids else ():
        GasBank(shipper).post()
