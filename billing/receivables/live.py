"""What a utility does not do before it is live, nor ever for the bills of its old system."""

from django.db.models import Q, QuerySet

from billing.models import Bill
from tariffs.common.errors import Refused
from tariffs.models import Utility

NO_MAIL = "sends no statements or other mail"
NO_DEBITS = "debits nobody"
NO_LATE_CHARGES = "assesses no late charge"


def _why_not(utility: Utility, held: str) -> str:
    return f"{utility} is not live, so it {held} until a supervisor presses Go live."


def check_live(utility: Utility, held: str) -> None:
    if not Utility.objects.filter(pk=utility.pk, is_live=True).exists():
        raise Refused(_why_not(utility, held))


def held_back(held: str) -> str:
    """What a job over all utilities says of those that it passed over. Blank if there are none."""
    return " ".join(_why_not(each, held) for each in Utility.objects.filter(is_live=False))


def left_to_old_system(bills: QuerySet[Bill]) -> str:
    """Says how many of these a live utility passes over. Blank if it passes over none."""
    return " ".join(
        f"{count:,} of {each}'s bills are from before {each.live_from:%B %Y}, when it took over, "
        "and are left to the old system."
        for each in Utility.objects.filter(is_live=True).exclude(live_from=None)
        if (count := bills.filter(account__utility=each, month__lt=each.live_from).count())
    )


def live_bills(through: str = "") -> Q:
    """Picks the bills that may be sent, chased or debited. `through` leads to the bill."""
    passed_over = Q()
    for each in Utility.objects.exclude(is_live=True, live_from=None):
        its = Q(**{f"{through}account__utility": each.pk})
        passed_over |= its & Q(**{f"{through}month__lt": each.live_from}) if each.is_live else its
    return ~passed_over if passed_over else Q()
