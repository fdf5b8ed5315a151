"""Who may call the API, how often, and how it reads and pages."""

import json
import re
from datetime import timedelta
from typing import IO, Any

from django.conf import settings
from django.db.models import QuerySet
from rest_framework import exceptions, pagination, parsers, permissions, throttling
from rest_framework.request import Request

from billing.limits import attempt

ANYONE = "any user"


class Access(permissions.BasePermission):
    """A view's `needs` maps each action to a permission. An action that it omits is refused.

    A view with an `owner` also lets a customer read, and `visible` then shows only what is theirs.
    """

    def has_permission(self, request: Request, view: Any) -> bool:
        user = request.user
        if not (user and user.is_authenticated):
            return False
        if view.action is None or view.action == "metadata":
            raise exceptions.MethodNotAllowed(request.method or "")
        needed = getattr(view, "needs", {}).get(view.action)
        if needed is None:
            return False
        as_customer = hasattr(view, "owner") and request.method in ("GET", "HEAD")
        return needed == ANYONE or as_customer or (user.is_staff and user.has_perm(needed))


def visible(view: Any, rows: QuerySet[Any]) -> QuerySet[Any]:
    user = view.request.user
    if user.is_staff and user.has_perm(view.needs[view.action]):
        return rows
    return rows.filter(pk__in=rows.model.objects.filter(**{view.owner: user.pk}).values("pk"))


class Pages(pagination.CursorPagination):
    ordering = "id"
    page_size, max_page_size, page_size_query_param = 100, 500, "page_size"

    def decode_cursor(self, request: Request) -> Any:
        cursor = super().decode_cursor(request)
        if cursor and cursor.position and not re.fullmatch("[0-9]{1,18}", str(cursor.position)):
            raise exceptions.NotFound(self.invalid_cursor_message)
        return cursor


class RateLimit(throttling.BaseThrottle):
    def allow_request(self, request: Request, view: Any) -> bool:
        return attempt(
            f"api {request.user.pk}", settings.API_REQUESTS_A_MINUTE, timedelta(minutes=1)
        )

    def wait(self) -> float:
        return 60


class ExactJson(parsers.JSONParser):
    """Numbers stay as they were written, and never pass through a float."""

    def parse(self, stream: IO[Any], *args: Any, **options: Any) -> Any:
        text = stream.read(settings.API_LARGEST_BODY + 1)
        if len(text) > settings.API_LARGEST_BODY:
            raise exceptions.ParseError("The body is too large. Send it as a file to imports/.")
        try:
            return json.loads(text, parse_float=str, parse_constant=str)
        except (ValueError, RecursionError) as error:
            raise exceptions.ParseError(f"Not valid JSON: {error}") from None
