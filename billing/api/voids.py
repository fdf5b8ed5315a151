"""Voiding what was entered by mistake."""

from collections.abc import Callable
from functools import partial
from typing import Any, cast

from django.contrib.auth.models import User
from django.db import transaction
from django.urls import URLPattern, path
from django.utils import timezone
from drf_spectacular.utils import extend_schema
from rest_framework import serializers, viewsets
from rest_framework.exceptions import PermissionDenied
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.models import Read
from billing.api.base import IDEMPOTENCY_KEY, DayField, MonthField, once, valid
from billing.imports import IMPORTERS, permission_to_import
from billing.undo.imports import ALSO_NEEDS, void_import
from billing.undo.targets import ARGUMENTS, TARGETS, Target, find_import
from billing.undo.voiding import Voided, Voiding
from tariffs.common.history import log_change

_FIELDS: dict[str, Callable[..., serializers.Field]] = {
    "date": DayField,
    "month": MonthField,
    # A second choice named "type" would rename the schema's released TypeEnum.
    "type": partial(serializers.RegexField, f"^({'|'.join(Read.Type.values)})$"),
    "previous_stays": serializers.BooleanField,
    "id": partial(serializers.IntegerField, min_value=1, max_value=2**62),
}


class VoidedSerializer(serializers.Serializer):
    message = serializers.CharField()
    removed = serializers.IntegerField(help_text="Rows that were taken away.")
    restored = serializers.IntegerField(help_text="Rows that are back at an earlier value.")
    kept = serializers.IntegerField(help_text="Rows that were left, having changed since.")


def _serializer(what: str, target: Target) -> type[serializers.Serializer]:
    fields = {
        name: _FIELDS.get(name, serializers.CharField)(
            required=name in target.required, help_text=ARGUMENTS[name]
        )
        for name in (*target.required, *target.optional)
    }
    fields["reason"] = serializers.CharField(max_length=500)
    return type(f"Void{what.title().replace('-', '')}Serializer", (serializers.Serializer,), fields)


def _void_import(how: Voiding, *, user: User, **which: Any) -> Voided:
    record = find_import(**which)
    needed = permission_to_import(record.kind) if record.kind in IMPORTERS else "tariffs.add_tariff"
    if not user.has_perms([needed, *ALSO_NEEDS.get(record.kind, ())]):
        raise PermissionDenied(f"You may not void an import of {record.kind}.")
    return void_import(record=record, how=how, user=user)


def _route(what: str, target: Target) -> URLPattern:
    serializer = _serializer(what, target)

    class Void(viewsets.ViewSet):
        @property
        def needs(self) -> dict[str, str]:
            # For an import, any kind's will do until it is found, and its own kind is known.
            held = filter(self.request.user.has_perm, map(permission_to_import, IMPORTERS))
            return {"create": target.permission or next(held, permission_to_import("reads"))}

        @extend_schema(
            description=f"Voids it, unless a bill rests on it. {target.help}",
            parameters=[IDEMPOTENCY_KEY],
            request=serializer,
            responses={200: VoidedSerializer},
        )
        def create(self, request: Request) -> Response:
            user = cast(User, request.user)
            if what == "import" and not any(
                map(user.has_perm, map(permission_to_import, IMPORTERS))
            ):
                raise PermissionDenied
            given = dict(valid(serializer, request))
            how = Voiding(given.pop("reason"), user.get_username(), timezone.localdate())
            if what == "import":
                given["user"] = user

            @transaction.atomic
            def act() -> Response:
                done = target.void(how, **given)
                log_change(user, None, f"{done.message} Reason: {how.reason}")
                return Response(done._asdict())

            return once(request, act)

    return path(f"v1/voids/{what}/", Void.as_view({"post": "create"}), name=f"api-void-{what}")


_IMPORT = Target("A whole import.", "", _void_import, (), ("id", "file"))
urlpatterns: list[URLPattern] = [
    _route(what, target) for what, target in (TARGETS | {"import": _IMPORT}).items()
]
