"""Which of the fields for starting service a rate needs, so that a house is asked only a few."""

from django.db.models.functions import Length

from accounts.applicability import offers
from accounts.models import Account
from tariffs.rating.charges import Minimum, PerMeter
from tariffs.rating.tariff import Tariff


def _needs(tariff: Tariff) -> set[str]:
    needed = {n for n in ("delivery", "supply", "banking", "cost_recovery") if offers(tariff, n)}
    for version in tariff.versions:
        rules = version.applicability
        by_reason = {
            ("use",): rules.uses and len(rules.uses) > 1 and "domestic" not in rules.uses,
            ("term_months", "renews"): rules.min_term_months or rules.must_renew,
            ("annual_usage", "waiver_reason"): rules.min_annual_usage,
            ("demand",): version.billing_demand,
            ("minimum_bill",): rules.min_term_months
            and any(isinstance(c, Minimum) and c.contract != "ignored" for c in version.charges),
            ("size",): any(isinstance(charge, PerMeter) for charge in version.charges),
            ("group", "automatic_reading", "reading_device"): version.transport or rules.options,
            ("index_unit",): tariff.unit not in ("ccf", "therm"),
        }
        needed.update(name for names, reason in by_reason.items() if reason for name in names)
    return needed


def _usual_use(tariff: Tariff) -> str:
    uses = tariff.versions[-1].applicability.uses
    return uses[0] if uses and "domestic" not in uses else "domestic"


def _next_number() -> str:
    """One more than the highest number that is all digits, and as long."""
    numbers = Account.objects.filter(number__regex=r"^[0-9]{1,30}$")
    last = numbers.order_by(Length("number"), "number").values_list("number", flat=True).last()
    return str(int(last) + 1).zfill(len(last)) if last else "1001"
