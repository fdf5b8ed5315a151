"""Tariffs, meter classes, factors and quotes."""

import io
import json
from typing import Any

from django.db.models import Value
from django.db.models.functions import Concat
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import (
    OpenApiExample,
    OpenApiParameter,
    extend_schema,
    extend_schema_view,
)
from rest_framework import serializers, viewsets
from rest_framework.request import Request
from rest_framework.response import Response

from billing.api.base import Exact, MonthField, money, valid
from billing.api.imports import ROWS_IMPORTED, import_rows
from billing.api.policy import ANYONE
from billing.api.resources import Resource, filters, month, text
from tariffs import models
from tariffs.catalog import load_catalog
from tariffs.common.errors import Refused
from tariffs.quotes import answer
from tariffs.store import import_tariff


class VersionSerializer(serializers.ModelSerializer):
    class Meta:
        model = models.TariffVersion
        fields = ["effective", "definition"]


class TariffSerializer(serializers.ModelSerializer):
    key = serializers.CharField()
    versions = VersionSerializer(many=True)

    class Meta:
        model = models.Tariff
        fields = ["key", "name", "unit", "pricing", "versions"]


class StoredSerializer(serializers.Serializer):
    detail = serializers.CharField()


@extend_schema_view(
    retrieve=extend_schema(
        parameters=[OpenApiParameter("key", str, "path", description="Such as cps/G")]
    )
)
class Tariffs(Resource):
    queryset = models.Tariff.objects.annotate(
        key=Concat("utility__code", Value("/"), "code")
    ).prefetch_related("versions")
    serializer_class = TariffSerializer
    lookup_field, lookup_value_regex = "key", ".+"
    public = True
    writes = {"create": "tariffs.add_tariffversion"}
    filterset_class = filters(models.Tariff, utility=text("utility__code"), code=text("code"))

    @extend_schema(request=OpenApiTypes.OBJECT, responses={200: StoredSerializer})
    def create(self, request: Request) -> Response:
        """The body is a tariff file, as JSON."""
        content = io.BytesIO(json.dumps(request.data, ensure_ascii=False).encode(errors="replace"))
        return Response(
            {"detail": import_tariff(content, "the API", by=request.user.get_username())}
        )


class MeterClassSerializer(serializers.ModelSerializer):
    tariff = serializers.CharField(source="version.tariff")
    effective = serializers.DateField(source="version.effective", allow_null=True)
    monthly_charge = Exact()

    class Meta:
        model = models.MeterClass
        exclude = ["version"]


class MeterClasses(Resource):
    queryset = models.MeterClass.objects.select_related("version__tariff__utility")
    serializer_class = MeterClassSerializer
    public = True
    filterset_class = filters(models.MeterClass, utility=text("version__tariff__utility__code"))


class FactorSerializer(serializers.Serializer):
    id = serializers.IntegerField(read_only=True)
    utility = serializers.CharField(source="utility.code", max_length=40)
    factor = serializers.CharField(source="name", max_length=40)
    month = MonthField()
    value = Exact()
    source = serializers.CharField(max_length=500, required=False, allow_blank=True)  # type: ignore[assignment]
    replace = serializers.BooleanField(default=False, write_only=True)
    confirm = serializers.BooleanField(
        default=False, write_only=True, help_text="It is right, however far it is from the last."
    )


class Factors(Resource):
    queryset = models.Factor.objects.select_related("utility")
    serializer_class = FactorSerializer
    writes = {"create": "tariffs.add_factor"}
    filterset_class = filters(
        models.Factor, utility=text("utility__code"), factor=text("name"), month=month()
    )

    @extend_schema(responses=ROWS_IMPORTED)
    def create(self, request: Request) -> Response:
        given = valid(FactorSerializer, request)
        replace, confirm = given.pop("replace"), given.pop("confirm")
        return import_rows(
            request,
            "factors",
            [given | {"utility": given["utility"]["code"]}],
            replace,
            confirm=confirm,
        )


class LineSerializer(serializers.Serializer):
    code, unit, scale, version, why = (serializers.CharField() for _ in range(5))
    label = serializers.CharField()  # type: ignore[assignment]
    quantity, rate = (serializers.CharField(help_text="A decimal.") for _ in range(2))
    amount = money()


class QuoteSerializer(serializers.Serializer):
    total, late_charge = money(), money()
    lines = LineSerializer(many=True)
    warnings = serializers.ListField(child=serializers.CharField(), required=False)


_EXAMPLE = {
    "tariff": "cps/G",
    "start": "2024-03-05",
    "end": "2024-04-04",
    "usage": "50",
    "factors": {"gas_cost": "0.4249"},
}


class Quotes(viewsets.ViewSet):
    needs = {"create": ANYONE}

    @extend_schema(
        request=OpenApiTypes.OBJECT,
        responses={200: QuoteSerializer},
        examples=[OpenApiExample("With an illustrative factor", _EXAMPLE, request_only=True)],
    )
    def create(self, request: Request) -> Response:
        """Prices one request, in the form that `gasbill quote` takes, on the stored tariffs."""
        catalog = {key: tariff.rules for key, tariff in load_catalog().by_key.items()}
        result: dict[str, Any] = answer(json.dumps(request.data), catalog)
        if "error" in result:
            raise Refused(result["error"])
        return Response(result)
