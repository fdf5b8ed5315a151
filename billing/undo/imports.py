"""Voids a whole import, all of it or none."""

from collections.abc import Callable

from django.contrib.auth.models import User
from django.db import transaction
from django.db.models.functions import Now

from billing.undo.accounts import void_imported_accounts
from billing.undo.conversion import void_imported_items, void_imported_mandates, void_imported_plans
from billing.undo.factors import void_imported_factors
from billing.undo.gas_days import void_imported_gas_days
from billing.undo.payments import void_imported_notices, void_imported_payments
from billing.undo.reads import void_imported_reads
from billing.undo.usage import void_imported_usage
from billing.undo.voiding import Voided, Voiding, sentences
from billing.undo.weather import void_imported_weather
from tariffs.common.database import lock
from tariffs.common.errors import Refused
from tariffs.models import ImportRecord

_BY_KIND: dict[str, Callable[[ImportRecord, Voiding], Voided]] = {
    "reads": void_imported_reads,
    "usage": void_imported_usage,
    "gas_days": void_imported_gas_days,
    "factors": void_imported_factors,
    "weather": void_imported_weather,
    "accounts": void_imported_accounts,
    "payments": void_imported_payments,
    "open_items": void_imported_items,
    "budget_plans": void_imported_plans,
    "mandates": void_imported_mandates,
}
# Permissions beyond that of importing the kind.
ALSO_NEEDS = {"ach_returns": ("billing.add_posting",)}
_UNDONE_ELSEWHERE = {
    "tariff": "A tariff file is undone a version at a time: delete a version that no bill has "
    "used on its page, or import the right file.",
    "old_totals": "These totals only feed a parallel run, and change no bill. Start another.",
}


@transaction.atomic
def void_import(*, record: ImportRecord, how: Voiding, user: User | None = None) -> Voided:
    """With a `user`, the second person's limit binds. Twice changes nothing."""
    lock(f"import {record.kind}")
    record = ImportRecord.objects.defer("rejected_csv").get(pk=record.pk)
    if record.voided_at:
        return Voided(f"{record} was voided already, by {record.voided_by}.", removed=0)
    # Marked first, which tells the corrections that follow from those that the import made.
    ImportRecord.objects.filter(pk=record.pk).update(
        voided_at=Now(), voided_by=how.by, void_reason=how.reason
    )
    if record.kind == "ach_returns":
        done = void_imported_notices(record, how, user)
    elif record.kind in _BY_KIND:
        done = _BY_KIND[record.kind](record, how)
    else:
        raise Refused(_UNDONE_ELSEWHERE.get(record.kind, f"{record} cannot be voided."))
    counts = (
        f"{record} is void: {done.removed:,} rows taken away, {done.restored:,} put back as they "
        f"were, {done.kept:,} left because they have changed since."
    )
    return done._replace(message=sentences(counts, done.message))
