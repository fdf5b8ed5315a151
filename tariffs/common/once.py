"""Makes a form that is sent twice act once."""

import hashlib
import json
from datetime import timedelta

from django.db.models.functions import Now
from django.http import HttpRequest
from django.utils import timezone

from tariffs.common.database import lock
from tariffs.models import SentForm

# A hidden field that is new each time a screen is opened, and so tells a repeat from a second task.
KEY_FIELD = "form_key"
# A script sends no key, so only its quick repeats can be told for what they are.
_REMEMBERED, _REMEMBERED_WITHOUT_A_KEY = timedelta(days=30), timedelta(minutes=1)


def _digest(request: HttpRequest) -> str:
    values = sorted(pair for pair in request.POST.lists() if pair[0] != "csrfmiddlewaretoken")
    return hashlib.sha256(json.dumps([request.user.pk, request.path, values]).encode()).hexdigest()


def first_answer(request: HttpRequest) -> SentForm | None:
    """Call in the task's transaction: a double click waits here for the first one to finish."""
    lock(f"form {(digest := _digest(request))}")
    return SentForm.objects.filter(pk=digest, expires_at__gt=timezone.now()).first()


def remember(request: HttpRequest, message: str, next_url: str) -> None:
    kept = _REMEMBERED if request.POST.get(KEY_FIELD) else _REMEMBERED_WITHOUT_A_KEY
    SentForm(_digest(request), message, next_url, timezone.now() + kept).save()


def forget_old_forms() -> None:
    SentForm.objects.filter(expires_at__lt=Now()).delete()
