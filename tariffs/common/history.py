"""Who changed what, and when. The admin, the customer's pages and the API all write here."""

from typing import Any

from django.contrib.admin.models import CHANGE, LogEntry
from django.db import models


def log_change(user: Any, row: models.Model | None, message: str) -> None:
    if row is None or row.pk is None:
        LogEntry.objects.create(user=user, action_flag=CHANGE, change_message=message)
    else:
        LogEntry.objects.log_actions(user.pk, [row], CHANGE, message)
