"""A contract's attributes, as the API gives and takes them."""

from typing import Any

from django.utils import timezone
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from billing.api.base import IDEMPOTENCY_KEY, DayField, once, valid
from billing.api.resources import Resource
from billing.runs.attributes import set_attributes
from tariffs.common.errors import Refused
from tariffs.common.history import log_change


class _Value(serializers.CharField):
    def to_internal_value(self, data: Any) -> str:
        if isinstance(data, bool):
            return "yes" if data else "no"
        return super().to_internal_value(data)


def attributes_field(**options: Any) -> serializers.DictField:
    return serializers.DictField(child=_Value(max_length=500), **options)


class SetAttributesSerializer(serializers.Serializer):
    effective = DayField(help_text="The first day. That of an earlier entry corrects it.")
    attributes = attributes_field(allow_empty=False, help_text="Those left out stay as they are.")
    reason = serializers.CharField(max_length=500, default="", allow_blank=True)


class AttributesSetSerializer(serializers.Serializer):
    message = serializers.CharField(help_text="What changed, and the bills that need a rebill.")


class SetsAttributes(Resource):
    @extend_schema(
        request=SetAttributesSerializer,
        responses={200: AttributesSetSerializer},
        parameters=[IDEMPOTENCY_KEY],
    )
    @action(detail=True, methods=["post"])
    def attributes(self, request: Request, pk: str) -> Response:
        """Sets attributes that the contract's tariff declares, from a date."""
        contract, given = self.get_object(), valid(SetAttributesSerializer, request)
        day = given["effective"]
        if day < contract.start or (contract.end and day >= contract.end):
            until = f" until {contract.end}" if contract.end else ""
            raise Refused(f"The contract runs from {contract.start}{until}, so not on {day}.")

        def act() -> Response:
            message = set_attributes(
                account=contract.account,
                on=day,
                values=given["attributes"],
                reason=given["reason"],
                by=request.user.get_username(),
                today=timezone.localdate(),
            )
            log_change(request.user, contract, message)
            return Response({"message": message})

        return once(request, act)
