"""The check of a conversion, for a program that runs one."""

from drf_spectacular.utils import extend_schema
from rest_framework import serializers, viewsets
from rest_framework.request import Request
from rest_framework.response import Response

from billing.api.base import money
from billing.conversion.check import check_conversion


class OldTotalsSerializer(serializers.Serializer):
    utility = serializers.CharField(required=False, help_text="Its code. By default, all.")
    accounts = serializers.IntegerField(required=False, min_value=0, max_value=10**9)
    receivable, credits, deposits, budget = (money(required=False) for _ in range(4))


class ConversionCheckSerializer(serializers.Serializer):
    ties = serializers.BooleanField()
    measures, gaps = (serializers.ListField(child=serializers.DictField()) for _ in range(2))
    notes = serializers.ListField(child=serializers.CharField())


class Conversion(viewsets.ViewSet):
    needs = {"retrieve": "billing.view_ledgerentry"}

    @extend_schema(parameters=[OldTotalsSerializer], responses={200: ConversionCheckSerializer})
    def retrieve(self, request: Request) -> Response:
        """Ties what was brought over to the old system's totals."""
        given = OldTotalsSerializer(data=request.query_params)
        given.is_valid(raise_exception=True)
        # A misspelt total must not pass for one that ties.
        if unknown := request.query_params.keys() - given.fields.keys():
            raise serializers.ValidationError(dict.fromkeys(sorted(unknown), "Not a measure."))
        totals = dict(given.validated_data)
        code = totals.pop("utility", "")
        return Response(check_conversion({code: totals}).as_json())
