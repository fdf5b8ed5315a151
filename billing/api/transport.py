"""POST /api/v1/gas-days/ and /api/v1/nominations/."""

from typing import Any

from django.utils import timezone
from rest_framework import serializers
from rest_framework.exceptions import PermissionDenied
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from accounts.models import Account
from billing.api.errors import invalid_response, refusal_response
from billing.api.fields import DayField
from billing.imports import CheckedGasDayImporter
from billing.transport.nominations import nominate
from tariffs.errors import Refused
from tariffs.importing.options import Options
from tariffs.importing.problems import BadRows, Problem


def _therms(**options: Any) -> serializers.DecimalField:
    return serializers.DecimalField(max_digits=18, decimal_places=6, min_value=0, **options)


class GasDaySerializer(serializers.Serializer):
    account = serializers.CharField(max_length=40)
    date = DayField()
    used = _therms()
    delivered = _therms()
    nominated = _therms(required=False)
    withdrawn = _therms(required=False)
    injected = _therms(required=False)
    pipeline = serializers.CharField(max_length=100, required=False)


class GasDaysSerializer(serializers.Serializer):
    days = GasDaySerializer(many=True, allow_empty=False)
    replace = serializers.BooleanField(default=False)


class GasDaysView(APIView):
    def post(self, request: Request) -> Response:
        if not request.user.has_perm("accounts.add_gasday"):
            raise PermissionDenied("You may not enter gas days.")
        given = GasDaysSerializer(data=request.data)
        if not given.is_valid():
            return invalid_response(given.errors)
        options = Options(replace=given.validated_data["replace"])
        job = CheckedGasDayImporter(options, by=request.user.get_username())
        try:
            job.run_rows(given.validated_data["days"], "the API")
        except BadRows as bad:
            # The first day is row 1: there is no header here.
            problems = (Problem(row - 1, column, cause) for row, column, cause in bad.problems)
            return refusal_response("Nothing was stored.", problems)
        return Response(job.summary())


class NominationSerializer(serializers.Serializer):
    account = serializers.SlugRelatedField("number", queryset=Account.objects.all())
    date = DayField(source="day")
    nominated = _therms(source="therms")
    pipelines = serializers.DictField(child=_therms(), required=False)
    injected = _therms(required=False)
    withdrawn = _therms(required=False)


class NominationView(APIView):
    def post(self, request: Request) -> Response:
        if not request.user.has_perm("billing.add_nomination"):
            raise PermissionDenied("You may not enter nominations.")
        given = NominationSerializer(data=request.data)
        if not given.is_valid():
            return invalid_response(given.errors)
        try:
            made = nominate(
                today=timezone.localdate(), by=request.user.get_username(), **given.validated_data
            )
        except Refused as refusal:
            return refusal_response(str(refusal))
        return Response({"id": made.pk, "state": made.state, "note": made.note}, status=201)
