"""One-time links that set a password. Only a hash of each is kept."""

import hashlib
import secrets
from datetime import timedelta

from django.contrib.auth.models import User
from django.contrib.auth.password_validation import validate_password
from django.core.exceptions import ValidationError
from django.db import transaction
from django.urls import reverse
from django.utils import timezone

from billing.models import PasswordLink
from billing.onboarding.staff import ADMINISTRATOR, new_login
from tariffs.common.database import lock
from tariffs.common.errors import Refused

LINK_DAYS = 7
_LOCK = "password links"


def has_administrator() -> bool:
    return User.objects.filter(is_superuser=True).exists()


def first_start_link() -> str:
    """A path that makes the first administrator. Blank where there is one."""
    return "" if has_administrator() else _new_link(None, "first_start")


def password_link(user: User) -> str:
    if not user.is_active:
        raise Refused(f"{user} is switched off. Switch them on first.")
    return _new_link(user, "set_password")


@transaction.atomic
def _new_link(user: User | None, route: str) -> str:
    """It ends the last one. A browser sends nothing after the #, so no log can hold the code."""
    lock(_LOCK)
    code = secrets.token_urlsafe(32)
    PasswordLink.objects.filter(user=user).delete()
    PasswordLink.objects.create(
        user=user,
        sha256=_hashed(code),
        for_administrator=user is None or user.is_superuser,
        expires_at=timezone.now() + timedelta(days=LINK_DAYS),
    )
    return f"{reverse(route)}#{code}"


def _hashed(code: str) -> str:
    return hashlib.sha256(code.encode(errors="replace")).hexdigest()


def _use(code: str, *, is_first: bool) -> PasswordLink | None:
    lock(_LOCK)
    link = PasswordLink.objects.filter(
        sha256=_hashed(code), user__isnull=is_first, expires_at__gt=timezone.now()
    ).first()
    if link:
        link.delete()
    return link


@transaction.atomic
def make_first_administrator(*, code: str, name: str, email: str, password: str) -> User:
    if not _use(code, is_first=True) or has_administrator():
        raise Refused("This link is used or out of date. Starting gasbill again prints a new one.")
    return _with_password(new_login(name=name, email=email, role=ADMINISTRATOR), password)


@transaction.atomic
def set_password(*, code: str, password: str) -> User:
    link = _use(code, is_first=False)
    user = link and link.user
    if not (link and user and user.is_active) or user.is_superuser > link.for_administrator:
        raise Refused("This link is used or out of date. Ask a supervisor for a new one.")
    return _with_password(user, password)


def _with_password(user: User, password: str) -> User:
    try:
        validate_password(password, user)
    except ValidationError as invalid:
        raise Refused(" ".join(invalid.messages)) from None
    user.set_password(password)
    user.save(update_fields=["password"])
    return user
