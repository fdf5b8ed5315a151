"""Sending statements as the screen and the command do: a look first, and the mailing after."""

from datetime import date

from django.db import transaction

from billing.models import Mailing
from billing.receivables.live import live_bills
from billing.statements.delivery import _BY_MAIL, _to_send, _ToSend, _unsent, send_statements
from billing.statements.readiness import cautions


def counts_of(rows: list[_ToSend]) -> dict[str, int]:
    return {"mailed": sum(r.mailed for r in rows), "printed": sum(r.printed for r in rows)}


def cautions_for(month: date) -> list[str]:
    return cautions(_unsent(month).filter(live_bills()), printed=~_BY_MAIL)


def counts_to_send(month: date) -> dict[str, int]:
    return counts_of(_to_send(month))


@transaction.atomic
def start_mailing(*, month: date, by: str) -> tuple[Mailing | None, dict[str, int]]:
    """There is no mailing if there was nothing to send."""
    counts = send_statements(month=month, by=by)
    # Its lock is held until this commits, so the latest is ours.
    return (Mailing.objects.latest("pk") if any(counts.values()) else None), counts
