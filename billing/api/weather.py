"""Weather, and the stations that accounts use."""

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from billing.api.base import DayField, Exact, valid
from billing.api.imports import ROWS_IMPORTED, import_rows
from billing.api.rates import StoredSerializer
from billing.api.resources import Resource, dated, filters, text
from billing.runs.weather import set_station
from tariffs.catalog import utility_named
from tariffs.models import WeatherDay


class WeatherSerializer(serializers.Serializer):
    id = serializers.IntegerField(read_only=True)
    utility = serializers.CharField(source="utility.code", max_length=40)
    date = DayField()
    station = serializers.CharField(max_length=100, required=False, allow_blank=True)
    high, low, forecast_high, degree_days, normal_degree_days = (
        Exact(required=False, allow_null=True) for _ in range(5)
    )
    actual_degree_days = Exact(
        source="actual",
        read_only=True,
        allow_null=True,
        help_text="As given, or from high and low.",
    )
    replace = serializers.BooleanField(default=False, write_only=True)


class StationSerializer(serializers.Serializer):
    utility = serializers.CharField(max_length=40)
    station = serializers.CharField(max_length=100, allow_blank=True)
    accounts = serializers.ListField(
        child=serializers.CharField(max_length=40),
        required=False,
        allow_empty=False,
        help_text="Their numbers. Left out, the station is the utility's own.",
    )


class Weather(Resource):
    queryset = WeatherDay.objects.select_related("utility")
    serializer_class = WeatherSerializer
    writes = {"create": "tariffs.add_weatherday", "station": "tariffs.change_weatherday"}
    filterset_class = filters(
        WeatherDay, utility=text("utility__code"), station=text("station"), **dated()
    )

    @extend_schema(responses=ROWS_IMPORTED)
    def create(self, request: Request) -> Response:
        """What is left out stays as it is."""
        given = valid(WeatherSerializer, request)
        replace = given.pop("replace")
        row = given | {"utility": given["utility"]["code"]}
        return import_rows(request, "weather", [row], replace)

    @extend_schema(request=StationSerializer, responses={200: StoredSerializer})
    @action(["post"], detail=False)
    def station(self, request: Request) -> Response:
        """Sets the station of a utility, or of some of its accounts."""
        given = valid(StationSerializer, request)
        utility, by = utility_named(given.pop("utility")), request.user.get_username()
        return Response({"detail": set_station(utility=utility, by=by, **given)})
