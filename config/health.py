"""/healthz, for a load balancer or a monitor."""

import time
from functools import lru_cache

from django.db import Error, connection
from django.http import HttpRequest, HttpResponseBase, JsonResponse
from kombu.exceptions import KombuError
from redis import RedisError

from config.celery import app
from config.middleware import Handler

_FRESH_SECONDS = 2


def answer_health_checks(get_response: Handler) -> Handler:
    """First among the middleware: a probe has no session, no public host name and no HTTPS."""

    def middleware(request: HttpRequest) -> HttpResponseBase:
        if request.path != "/healthz":
            return get_response(request)
        parts = _parts(int(time.monotonic() / _FRESH_SECONDS))
        status = 200 if all(parts.values()) else 503
        answer = {name: "ok" if up else "down" for name, up in parts.items()}
        return JsonResponse(answer, status=status, headers={"Cache-Control": "no-store"})

    return middleware


@lru_cache(maxsize=1)
def _parts(moment: int) -> dict[str, bool]:
    """The route is public, so an answer is reused for a moment."""
    parts = dict.fromkeys(("database", "broker", "workers"), False)
    try:
        with connection.cursor() as cursor:
            cursor.execute("SELECT 1")
        parts["database"] = True
    except Error:
        connection.close()
    try:
        with app.connection_for_write(connect_timeout=2) as broker:
            broker.ensure_connection(max_retries=0)
            parts["broker"] = True
            parts["workers"] = bool(app.control.ping(timeout=2, limit=1, connection=broker))
    except (KombuError, RedisError, OSError):
        pass
    return parts
