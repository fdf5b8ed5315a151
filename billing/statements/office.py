"""How to reach and pay a utility, as statements and the customers' pages give it."""

from datetime import date, timedelta
from typing import NamedTuple

from django.conf import settings

from accounts.postal import address_lines
from billing.models import Originator
from billing.wording.formats import day
from billing.wording.language import gettext as _
from billing.wording.language import speaking, translated
from tariffs.models import Utility

_HOLIDAYS_AHEAD = timedelta(days=45)


def portal_address(utility: Utility) -> str:
    """Blank if the customers' pages have no public address."""
    if utility.portal_address or not settings.PUBLIC_HOSTS:
        return utility.portal_address
    return f"https://{settings.PUBLIC_HOSTS[0].lstrip('.')}"


def _as_printed(address: str) -> str:
    return address.removeprefix("https://").removesuffix("/")


def office_details(utility: Utility, on: date) -> list[list[str]]:
    """Each label with its text, for what the utility has filled in."""
    closed = sorted(each for each in utility.holidays if on <= each <= on + _HOLIDAYS_AHEAD)
    details = {
        _("Gas emergency"): utility.emergency_phone,
        _("Phone"): utility.phone,
        _("Web"): utility.website.removeprefix("https://"),
        _("Office hours"): translated(utility.office_hours, utility.pk),
        _("Closed"): "; ".join(map(day, closed)),
    }
    return [[label, text] for label, text in details.items() if text]


def safety_text(utility: Utility | None) -> str:
    """It follows the heading "If you smell gas"."""
    number = utility.emergency_phone if utility else ""
    leave = _("Leave at once. Do not use a flame, a switch or a phone until you are well away.")
    call = _("Then call %(number)s or 911.") % {"number": number} if number else _("Then call 911.")
    return " ".join((leave, call, _("Call 811 before you dig.")))


def ways_to_pay(utility: Utility) -> list[str]:
    ways, portal = [], _as_printed(portal_address(utility))
    if utility.remit_to:
        ways.append(
            _("By mail: send a check, with your account number, to %(address)s.")
            % {"address": ", ".join(address_lines(utility.remit_to)).rstrip(".")}
        )
    if Originator.objects.filter(utility=utility).exists():
        ways.append(
            _("By autopay from your bank account: start it at %(portal)s.") % {"portal": portal}
            if portal
            else _("By autopay from your bank account: ask the office.")
        )
    if utility.ways_to_pay:
        ways.append(translated(utility.ways_to_pay, utility.pk))
    return ways or [_("Ask the office how to pay.")]


class Letterhead(NamedTuple):
    """The words that a utility's statements of one date and language share."""

    return_lines: list[str]
    remit_lines: list[str]
    safety: str
    ways_to_pay: list[str]
    office: list[list[str]]
    contact: str
    sign_up: str


def letterhead(utility: Utility, on: date, language: str) -> Letterhead:
    portal = _as_printed(portal_address(utility))
    with speaking(language):
        return Letterhead(
            return_lines=address_lines(utility.return_address or utility.remit_to),
            remit_lines=address_lines(utility.remit_to),
            safety=safety_text(utility),
            ways_to_pay=ways_to_pay(utility),
            office=office_details(utility, on),
            contact=translated(utility.contact, utility.pk),
            sign_up=_("See your account at %(portal)s. Sign up with its number and the code")
            % {"portal": portal}
            if portal
            else _("To see your account online, sign up with its number and the code"),
        )
