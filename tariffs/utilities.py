"""Makes a utility and changes its settings, for the screens and the command alike."""

import re
from collections.abc import Callable, Mapping
from datetime import date
from decimal import Decimal
from difflib import get_close_matches
from typing import Any
from urllib.parse import urlsplit

from django import forms
from django.core.exceptions import ValidationError
from django.core.validators import URLValidator
from django.db import transaction
from django.utils import timezone
from django.utils.text import slugify

from tariffs.common.database import lock
from tariffs.common.errors import Refused, quoted
from tariffs.logos import checked_logo
from tariffs.models import Correction, Logo, Utility
from tariffs.models.utilities import MOST_DUE_DAYS
from tariffs.rating.values import FIRST_YEAR, LAST_YEAR
from tariffs.scan_layout import parse_fields, parse_weights
from tariffs.store import TARIFF_LOCK

LOGO = "logo"
SETTINGS = [f.name for f in Utility._meta.fields if f.editable and f.name not in ("id", "code")]
_FLAGS = dict.fromkeys(("yes", "true", "on", "1"), True)
_FLAGS |= dict.fromkeys(("no", "false", "off", "0"), False)


class BadSettings(Refused):
    """`problems` is by setting, with None for a rule that spans several."""

    def __init__(self, problems: Mapping[str | None, str]) -> None:
        self.problems = problems
        super().__init__("\n".join(f"{k}: {why}" if k else why for k, why in problems.items()))


@transaction.atomic
def create_utility(*, values: Mapping[str, Any], by: str, code: str = "") -> Utility:
    """It is not live. With no code, its name gives it one."""
    lock(TARIFF_LOCK)
    code = checked_code(code, values.get("name", ""))
    return configure_utility(
        utility=Utility.objects.create(code=code, is_live=False), values=values, by=by
    )


def checked_code(code: str, name: str) -> str:
    code = code or slugify(name).strip("-_")[:40] or "gas"
    if not re.fullmatch(r"[A-Za-z0-9][\w.-]{0,39}", code, re.ASCII):
        raise BadSettings({"code": "Use 1 to 40 letters, digits or hyphens, with no spaces."})
    if other := Utility.objects.filter(code__iexact=code).first():
        raise BadSettings({"code": f"{other} has the short name {other.code} already."})
    return code


@transaction.atomic
def configure_utility(*, utility: Utility, values: Mapping[str, Any], by: str) -> Utility:
    """All or nothing. A value may be text as it was typed. The logo's is bytes, or None."""
    utility = Utility.objects.select_for_update(no_key=True).get(pk=utility.pk)
    before, checked = settings_of(utility), checked_settings(utility, values)
    if LOGO in checked:
        Logo.objects.filter(utility=utility).delete()
        if logo := checked.pop(LOGO):
            logo.save()
    for name, value in checked.items():
        setattr(utility, name, value)
    utility.save()
    for name, value in settings_of(utility).items():
        if value != before[name] and before["name"]:
            record_change(utility, name, before[name], value, by=by)
    return utility


def checked_settings(utility: Utility, values: Mapping[str, Any]) -> dict[str, Any]:
    """The values as they would be stored. Nothing is changed."""
    checked: dict[str, Any] = {}
    problems: dict[str | None, str] = {}
    for name, value in values.items():
        try:
            checked[name] = _logo(utility, value) if name == LOGO else _value(name, value)
        except ValidationError as invalid:
            problems[name] = " ".join(invalid.messages)
        except Refused as refusal:
            problems[name] = str(refusal)
    if not problems:
        trial = Utility(**{name: checked.get(name, getattr(utility, name)) for name in SETTINGS})
        try:
            trial.validate_constraints()
        except ValidationError as invalid:
            problems[None] = " ".join(invalid.messages)
    if problems:
        raise BadSettings(problems)
    return checked


def settings_of(utility: Utility) -> dict[str, Any]:
    """As JSON takes them."""

    def plain(value: Any) -> Any:
        if isinstance(value, list):
            return [plain(each) for each in value]
        return value if value is None or isinstance(value, int) else str(value)

    logo = Logo.objects.filter(utility=utility).first()
    return {name: plain(getattr(utility, name)) for name in SETTINGS} | {
        LOGO: logo and f"{logo.content_type}, {len(logo.content):,} bytes"
    }


def record_change(utility: Utility, name: str, old: object, new: object, *, by: str) -> None:
    def shown(value: object) -> str:
        text = ", ".join(value) if isinstance(value, list) else value
        return "none" if text in (None, "") else str(text)

    Correction.objects.create(
        kind="settings",
        subject=f"utility {utility.code}, {name.replace('_', ' ')}",
        date=timezone.localdate(),
        old_value=shown(old),
        new_value=shown(new),
        corrected_by=by,
    )


def _logo(utility: Utility, content: bytes | None) -> Logo | None:
    if content is None:
        return None
    return Logo(utility_id=utility.pk, content=content, content_type=checked_logo(content))


def _value(name: str, given: Any) -> Any:
    if name in ("is_live", "live", "live_from"):
        raise Refused("A supervisor sets this, with Go live in the admin.")
    if name not in SETTINGS:
        names = [*SETTINGS, LOGO]
        near = get_close_matches(name, names, 1)
        hint = f"Did you mean {near[0]}?" if near else f"The settings are {', '.join(names)}."
        raise Refused(f"There is no such setting. {hint}")
    field: Any = Utility._meta.get_field(name)
    typed = field.formfield()
    if isinstance(typed, forms.BooleanField):
        if str(given).lower() not in _FLAGS:
            raise Refused(f"Use yes or no, not {quoted(given)}.")
        return _FLAGS[str(given).lower()]
    value = typed.clean(given)
    if isinstance(value, str):
        value = " ".join(value.split())
    if value not in (None, ""):
        value = _RULES.get(name, lambda same: same)(value)
    return field.clean(value, None)


def _phone(text: str) -> str:
    if sum(map(str.isdigit, text)) < 3:
        raise Refused(f"{quoted(text)} is not a phone number.")
    return text


def _website(text: str) -> str:
    address = text if "://" in text else f"https://{text}"
    advice = "Use a web address such as example.org/gas."
    URLValidator(["http", "https"], message=advice)(address)
    # An email address passes for a site with a user's name, and would link to its domain.
    if "@" in urlsplit(address).netloc:
        raise Refused(advice)
    return address


def _due_days(days: int) -> int:
    if days > MOST_DUE_DAYS:
        raise Refused(f"Use 0 to {MOST_DUE_DAYS} days.")
    return days


def _due_day(day: int) -> int:
    if not 1 <= day <= 31:
        raise Refused("Use a day of the month, 1 to 31.")
    return day


def _date(day: date) -> date:
    if not FIRST_YEAR <= day.year <= LAST_YEAR:
        raise Refused(f"Use a year from {FIRST_YEAR} to {LAST_YEAR}, not {day.year}.")
    return day


def _scan_fields(text: str) -> str:
    parse_fields(text)
    return text


def _account_form(form: str) -> str:
    if "#" not in form:
        raise Refused("Write # for each digit and the rest as it is, such as ##-####-## or A#####.")
    return form


def _within(least: int | Decimal, most: int | Decimal | None = None) -> Callable[[Any], Any]:
    def checked(number: Any) -> Any:
        if number < least or (most is not None and number > most):
            raise Refused(f"Use {least} or more." if most is None else f"Use {least} to {most:,}.")
        return number

    return checked


_RULES: dict[str, Any] = {
    **dict.fromkeys(
        ("payment_margin", "high_bill_margin", "factor_margin", "first_factor_limit"), _within(0)
    ),
    **dict.fromkeys(("shortest_period_days", "reminder_days", "settle_days"), _within(0, 365)),
    "back_billing_months": _within(0, 1200),
    # From the highest towns to below sea level. A slip here would change every corrected volume.
    "atmosphere_psia": _within(7, 16),
    "phone": _phone,
    "emergency_phone": _phone,
    "website": _website,
    "portal_address": _website,
    # Beyond these, the window would leave the top third of the sheet or show what is around it.
    "window_left": _within(Decimal("0.25"), Decimal("1.25")),
    "window_bottom": _within(Decimal("0.25"), 1),
    "scan_fields": _scan_fields,
    "scan_account_form": _account_form,
    "scan_weights": lambda text: ",".join(map(str, parse_weights(text))),
    "scan_modulus": _within(2, 11),
    "due_days": _due_days,
    "due_day": _due_day,
    "closed_day_grace_from": _date,
    "holidays": lambda days: sorted(set(map(_date, days))),
}
