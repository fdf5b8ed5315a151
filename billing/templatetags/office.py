"""A utility's logo, its office and whether it is live, for templates."""

from typing import NamedTuple

from django import template
from django.db.models import QuerySet
from django.utils import timezone

from billing.statements.office import office_details, safety_text, ways_to_pay
from billing.wording.language import NAMES, active
from tariffs.adoption import utilities_in_use
from tariffs.logos import logo_url
from tariffs.models import Utility

register = template.Library()
register.simple_tag(logo_url)


@register.simple_tag
def not_live() -> QuerySet[Utility]:
    return Utility.objects.filter(is_live=False)


class _Office(NamedTuple):
    utility: Utility
    logo: str
    safety: str
    ways_to_pay: list[str]
    details: list[list[str]]


@register.inclusion_tag("portal/office.html")
def office_of(*utilities: Utility) -> dict[str, object]:
    today = timezone.localdate()
    offices = [
        _Office(u, logo_url(u.pk), safety_text(u), ways_to_pay(u), office_details(u, today))
        for u in utilities
    ]
    return {"offices": offices, "safety": safety_text(None)}


@register.inclusion_tag("portal/office.html", takes_context=True)
def offices(context: template.Context) -> dict[str, object]:
    """A visitor has no utility, unless there is just one."""
    if accounts := getattr(context.get("request"), "gas_accounts", None):
        return office_of(*dict.fromkeys(account.utility for account in accounts))
    used = list(utilities_in_use()[:2])
    return office_of(*used if len(used) == 1 else ())


@register.simple_tag(takes_context=True)
def other_language(context: template.Context) -> dict[str, str] | None:
    if not hasattr(context.get("request"), "gas_accounts"):
        return None
    return next({"code": code, "name": name} for code, name in NAMES.items() if code != active())


@register.simple_tag
def page_language() -> str:
    return active()
