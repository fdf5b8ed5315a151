"""Every error is {"detail": a sentence, "errors": [{"row", "column", "cause"}]}."""

from collections.abc import Iterator
from typing import Any

from django.contrib.auth.decorators import login_not_required
from django.core.exceptions import SuspiciousOperation
from django.http import HttpRequest, JsonResponse
from django.views.decorators.csrf import csrf_exempt
from rest_framework import exceptions, serializers, views
from rest_framework.response import Response

from billing.payments.receive import ReferenceTaken
from tariffs.common.errors import Refused
from tariffs.common.importing.problems import BadRows


class ProblemSerializer(serializers.Serializer):
    row = serializers.IntegerField(allow_null=True, help_text="Of a file, or of a list, from 1.")
    column = serializers.CharField(allow_blank=True, help_text="The column or field.")
    cause = serializers.CharField()


class ErrorSerializer(serializers.Serializer):
    detail = serializers.CharField()
    errors = ProblemSerializer(many=True)  # type: ignore[assignment]


def _flat(detail: Any, row: int | None = None, column: str = "") -> Iterator[dict[str, Any]]:
    if isinstance(detail, dict):
        for key, each in detail.items():
            yield from (
                _flat(each, key + 1, column) if isinstance(key, int) else _flat(each, row, key)
            )
    elif isinstance(detail, list):
        for n, each in enumerate(detail, 1):
            yield from _flat(each, n if isinstance(each, dict) else row, column)
    else:
        yield {"row": row, "column": column.removeprefix("non_field_errors"), "cause": str(detail)}


def handle(error: Exception, context: Any) -> Response | None:
    if isinstance(error, BadRows):
        return Response(
            {"detail": error.verdict, "errors": [p._asdict() for p in error.problems]}, 400
        )
    if isinstance(error, Refused | SuspiciousOperation):
        return Response(
            {"detail": str(error), "errors": []}, 409 if isinstance(error, ReferenceTaken) else 400
        )
    response = views.exception_handler(error, context)
    if response and isinstance(error, exceptions.ValidationError):
        errors = list(_flat(error.detail))
        detail = " ".join(f"{e['column']}: {e['cause']}".removeprefix(": ") for e in errors[:3])
        response.data = {"detail": detail, "errors": errors}
    elif response:
        response.data = {"detail": str(response.data["detail"]), "errors": []}
    return response


@csrf_exempt
@login_not_required
def no_such_route(request: HttpRequest) -> JsonResponse:
    return JsonResponse(
        {"detail": "There is no such route. See /api/docs/.", "errors": []}, status=404
    )
