"""A utility's logo, its office and whether it is live, for templates."""

from django import template
from django.db.models import QuerySet
from django.utils import timezone

from accounts.models import Account
from billing.statements.office import office_details
from tariffs.adoption import utilities_in_use
from tariffs.logos import logo_url
from tariffs.models import Utility

register = template.Library()
register.simple_tag(logo_url)


@register.simple_tag
def not_live() -> QuerySet[Utility]:
    return Utility.objects.filter(is_live=False)


@register.inclusion_tag("portal/office.html")
def office_of(*utilities: Utility) -> dict[str, object]:
    today = timezone.localdate()
    return {"offices": [(u, logo_url(u.pk), office_details(u, today)) for u in utilities]}


@register.inclusion_tag("portal/office.html")
def offices_of(accounts: list[tuple[Account, object]]) -> dict[str, object]:
    return office_of(*dict.fromkeys(account.utility for account, _ in accounts))


@register.inclusion_tag("portal/office.html")
def sole_office() -> dict[str, object]:
    """For a visitor who has not signed in, and so has no utility unless there is just one."""
    used = list(utilities_in_use()[:2])
    return office_of(*used if len(used) == 1 else ())
