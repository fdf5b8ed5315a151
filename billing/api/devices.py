"""Whose automatic meter reading device an account has."""

from django.db import transaction
from django.utils import timezone
from drf_spectacular.utils import extend_schema
from rest_framework import serializers, viewsets
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.models import Account
from billing.api.base import IDEMPOTENCY_KEY, DayField, once, valid
from billing.transport.devices import Device
from billing.undo.devices import change_reading_device
from tariffs.common.history import log_change


class ReadingDeviceSerializer(serializers.Serializer):
    account = serializers.SlugRelatedField(slug_field="number", queryset=Account.objects.all())
    reading_device = serializers.ChoiceField(Device.choices)
    date = DayField(required=False, help_text="From when. By default, today.")


class DeviceSetSerializer(serializers.Serializer):
    message = serializers.CharField(help_text="It names the bills that need a rebill.")


class ReadingDevices(viewsets.ViewSet):
    needs = {"create": "accounts.change_contract"}

    @extend_schema(
        request=ReadingDeviceSerializer,
        responses={200: DeviceSetSerializer},
        parameters=[IDEMPOTENCY_KEY],
    )
    def create(self, request: Request) -> Response:
        """The utility's device is charged for each month."""
        given, today = valid(ReadingDeviceSerializer, request), timezone.localdate()

        @transaction.atomic
        def act() -> Response:
            message = change_reading_device(
                account=given["account"],
                device=given["reading_device"],
                on=given.get("date", today),
                today=today,
            )
            log_change(request.user, given["account"], message)
            return Response({"message": message})

        return once(request, act)
