"""Rate limits, for signing in, signing up and the API."""

import hashlib
from datetime import timedelta
from typing import Any

from django.conf import settings
from django.contrib.auth.backends import ModelBackend
from django.core.exceptions import ValidationError
from django.db.models.functions import Now
from django.http import HttpRequest

from billing.models import Attempts
from tariffs.common.database import query

WINDOW = timedelta(minutes=15)
TOO_MANY = "Too many attempts. Try again in 15 minutes."


def _key(what: str) -> str:
    return hashlib.sha256(what.encode(errors="replace")).hexdigest()


def attempt(what: str, most: int, window: timedelta = WINDOW) -> bool:
    """Counts one attempt. False if it is beyond the window's allowance."""
    ((count,),) = query(
        "INSERT INTO billing_attempts AS a VALUES (%(key)s, 1, clock_timestamp() + %(window)s) "
        "ON CONFLICT (key) DO UPDATE SET "
        "count = CASE WHEN a.resets_at > clock_timestamp() THEN a.count + 1 ELSE 1 END, "
        "resets_at = CASE WHEN a.resets_at > clock_timestamp() THEN a.resets_at "
        "ELSE excluded.resets_at END RETURNING count",
        {"key": _key(what), "window": window},
    )
    return count <= most


def forget_old_attempts() -> None:
    Attempts.objects.filter(resets_at__lt=Now()).delete()


def address_of(request: HttpRequest | None) -> str:
    """Behind the proxy, the last forwarded address is the one that the proxy itself saw."""
    meta = request.META if request else {}
    forwarded = meta.get("HTTP_X_FORWARDED_FOR", "") if settings.SECURE_PROXY_SSL_HEADER else ""
    return forwarded.split(",")[-1].strip() or meta.get("REMOTE_ADDR", "")


class LimitedBackend(ModelBackend):
    """Signs in by password, allowing 10 failures a name and 100 an address in a window."""

    def authenticate(
        self,
        request: HttpRequest | None,
        username: str | None = None,
        password: str | None = None,
        **rest: Any,
    ) -> Any:
        name, address = f"sign-in {str(username).casefold()}", f"sign-in from {address_of(request)}"
        # Counted before the password is tried, so that parallel guesses cannot pass the limit.
        if not all([attempt(name, 10), attempt(address, 100)]):
            raise ValidationError(TOO_MANY)
        user = super().authenticate(request, username, password)
        if user is None and username and "@" in username and username != username.lower():
            user = super().authenticate(request, username.lower(), password)
        if user:
            Attempts.objects.filter(key=_key(name)).delete()
            query("UPDATE billing_attempts SET count = count - 1 WHERE key = %s", [_key(address)])
        return user
