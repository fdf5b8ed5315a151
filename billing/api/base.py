"""The fields that serializers share, and repeats of a request."""

import hashlib
import json
from collections.abc import Callable, Iterator
from datetime import date
from decimal import Decimal
from typing import Any, cast

from django.db import transaction
from drf_spectacular.utils import OpenApiParameter, extend_schema_field
from rest_framework import exceptions, serializers
from rest_framework.request import Request
from rest_framework.response import Response

from billing.models import IdempotencyKey
from tariffs.common.database import lock
from tariffs.rating.numbers import plain
from tariffs.rating.values import FIRST_YEAR, LAST_YEAR


class DayField(serializers.DateField):
    def to_internal_value(self, value: Any) -> date:
        day = super().to_internal_value(value)
        if not FIRST_YEAR <= day.year <= LAST_YEAR:
            raise serializers.ValidationError(f"Use a year from {FIRST_YEAR} to {LAST_YEAR}.")
        return day


@extend_schema_field({"type": "string", "pattern": r"^\d{4}-\d\d$", "example": "2025-01"})
class MonthField(DayField):
    def __init__(self, **options: Any) -> None:
        super().__init__(format="%Y-%m", input_formats=["%Y-%m"], **options)


@extend_schema_field({"type": "string", "pattern": r"^-?\d{1,12}(\.\d{1,12})?$"})
class Exact(serializers.DecimalField):
    def __init__(self, **options: Any) -> None:
        super().__init__(max_digits=24, decimal_places=12, **options)

    def to_representation(self, value: Any) -> str:
        return plain(Decimal(value))

    def to_internal_value(self, data: Any) -> Decimal:
        return Decimal(plain(super().to_internal_value(data)))


def money(**options: Any) -> serializers.DecimalField:
    return serializers.DecimalField(max_digits=18, decimal_places=2, **options)


IDEMPOTENCY_KEY = OpenApiParameter(
    "Idempotency-Key",
    str,
    OpenApiParameter.HEADER,
    description="A repeat with the same key gets the first answer.",
)


def once(request: Request, act: Callable[[], Response]) -> Response:
    """Only a success is remembered, so a refused request can be put right under its key."""
    key = request.headers.get("Idempotency-Key")
    if key is None:
        return naming_ignored(request, act())
    if not 0 < len(key) <= 200 or not key.isprintable():
        raise exceptions.ParseError("An Idempotency-Key has 1 to 200 printable characters.")
    digest = hashlib.sha256(
        json.dumps([request.path, request.data], sort_keys=True, default=str).encode()
    ).hexdigest()
    with transaction.atomic():
        lock(f"idempotency {request.user.pk} {key}")
        if known := IdempotencyKey.objects.filter(user=request.user.pk, key=key).first():
            if known.request_sha256 != digest:
                return Response(
                    {"detail": "This key was used for another request.", "errors": []}, 409
                )
            return Response(known.answer, known.status)
        response = naming_ignored(request, act())
        IdempotencyKey.objects.create(
            user_id=cast(int, request.user.pk),
            key=key,
            request_sha256=digest,
            status=response.status_code,
            answer=response.data,
        )
        return response


def valid(serializer: type[serializers.Serializer], request: Request, **options: Any) -> Any:
    given = serializer(data=request.data, **options)
    given.is_valid(raise_exception=True)
    vars(request)["ignored_fields"] = list(dict.fromkeys(_ignored(given, request.data)))
    return given.validated_data


def _ignored(field: Any, sent: Any, prefix: str = "") -> Iterator[str]:
    if isinstance(field, serializers.ListSerializer) and isinstance(sent, list):
        for item in sent:
            yield from _ignored(field.child, item, prefix)
    elif isinstance(field, serializers.Serializer) and isinstance(sent, dict):
        for name, value in sent.items():
            if name not in field.fields or field.fields[name].read_only:
                yield prefix + name
            else:
                yield from _ignored(field.fields[name], value, f"{prefix}{name}.")


def naming_ignored(request: Request, response: Response) -> Response:
    """Adds `ignored` to the answer, if `valid` passed over any of the request's fields."""
    if ignored := vars(request).get("ignored_fields"):
        response.data = {**response.data, "ignored": ignored}
    return response


def short_text(**options: Any) -> serializers.CharField:
    return serializers.CharField(max_length=500, **options)
