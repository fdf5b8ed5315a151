"""Reads, gas days and nominations."""

from typing import Any

from django.db.models import Exists, OuterRef, Q, QuerySet
from django.utils import timezone
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from accounts import models
from accounts.reads import accept_read, mark_read
from billing.api.base import (
    DayField,
    Exact,
    naming_ignored,
    short_text,
    valid,
)
from billing.api.imports import ROWS_IMPORTED, import_rows
from billing.api.resources import Resource, dated, filters, text
from billing.models import Nomination
from billing.transport.nominations import nominate
from tariffs.common.history import log_change

READ_TYPES = [*models.Read.Type.choices, ("check", "Check")]


class ReadSerializer(serializers.Serializer):
    id = serializers.IntegerField(read_only=True)
    meter = short_text()
    date = DayField()
    reading = Exact()
    type = serializers.ChoiceField(READ_TYPES, required=False)
    closes_period = serializers.BooleanField(
        required=False, write_only=True, help_text="True marks it as closing, false as a check."
    )
    unit, service = (short_text(required=False, write_only=True) for _ in range(2))
    mark, review = (serializers.CharField(read_only=True) for _ in range(2))


class MarkSerializer(serializers.Serializer):
    mark = serializers.ChoiceField(models.Read.Mark.choices, allow_blank=True)
    reason = short_text(default="", allow_blank=True)


class AcceptSerializer(serializers.Serializer):
    review = serializers.ChoiceField(models.Read.Review.choices, default="accepted")
    reason = short_text()


class ReadsSerializer(serializers.Serializer):
    reads = ReadSerializer(many=True, allow_empty=False)
    replace = serializers.BooleanField(default=False)


class Reads(Resource):
    queryset = models.Read.objects.select_related("meter")
    serializer_class = ReadSerializer
    owner = "meter__installations__premise__accounts__logins"
    writes = dict.fromkeys(("create", "bulk"), "accounts.add_read")
    writes |= dict.fromkeys(("mark", "accept"), "accounts.change_read")
    filterset_class = filters(
        models.Read, meter=text("meter__number"), type=text("type"), **dated()
    )

    def get_queryset(self) -> QuerySet[Any]:
        reads, user = super().get_queryset(), self.request.user
        if user.has_perm("accounts.view_read") or not user.is_authenticated:
            return reads
        # A meter's reads from before or after one's own service are another customer's.
        on = OuterRef("date")
        theirs = models.Contract.objects.filter(
            Q(end=None) | Q(end__gte=on),
            Q(premise__installations__end=None) | Q(premise__installations__end__gte=on),
            account__logins=user.pk,
            start__lte=on,
            premise__installations__meter=OuterRef("meter"),
            premise__installations__start__lte=on,
        )
        return reads.filter(Exists(theirs))

    @extend_schema(responses=ROWS_IMPORTED)
    def create(self, request: Request) -> Response:
        return import_rows(request, "reads", [valid(ReadSerializer, request)])

    @extend_schema(request=ReadsSerializer, responses=ROWS_IMPORTED)
    @action(detail=False, methods=["post"])
    def bulk(self, request: Request) -> Response:
        given = valid(ReadsSerializer, request)
        return import_rows(request, "reads", given["reads"], given["replace"])

    @extend_schema(request=MarkSerializer)
    @action(detail=True, methods=["post"])
    def mark(self, request: Request, pk: str) -> Response:
        """As closing or a check. With a blank mark, the cycle's day decides."""
        read, given = self.get_object(), valid(MarkSerializer, request)
        read = mark_read(read=read, by=request.user.get_username(), **given)
        return naming_ignored(request, Response(ReadSerializer(read).data))

    @extend_schema(request=AcceptSerializer)
    @action(detail=True, methods=["post"])
    def accept(self, request: Request, pk: str) -> Response:
        """Vouches for a read that the checks doubt."""
        read, given = self.get_object(), valid(AcceptSerializer, request)
        accept_read(read=read, by=request.user.get_username(), **given)
        log_change(request.user, read, f"{read} is accepted.")
        return naming_ignored(request, Response(ReadSerializer(self.get_object()).data))


class GasDaySerializer(serializers.Serializer):
    id = serializers.IntegerField(read_only=True)
    account = short_text()
    date = DayField()
    used, delivered = Exact(), Exact()
    nominated, withdrawn, injected = (Exact(required=False) for _ in range(3))
    pipeline, unit, service = (short_text(required=False, write_only=True) for _ in range(3))
    pipelines = serializers.DictField(child=Exact(), read_only=True)


class GasDaysSerializer(serializers.Serializer):
    days = GasDaySerializer(many=True, allow_empty=False)
    replace = serializers.BooleanField(default=False)


class GasDays(Resource):
    queryset = models.GasDay.objects.select_related("account")
    serializer_class = GasDaySerializer
    owner = "account__logins"
    writes = {"create": "accounts.add_gasday"}
    filterset_class = filters(models.GasDay, account=text("account__number"), **dated())

    @extend_schema(request=GasDaysSerializer, responses=ROWS_IMPORTED)
    def create(self, request: Request) -> Response:
        given = valid(GasDaysSerializer, request)
        return import_rows(request, "gas_days", given["days"], given["replace"])


class NominationSerializer(serializers.Serializer):
    id = serializers.IntegerField(read_only=True)
    account = short_text()
    date = DayField()
    nominated = Exact(min_value=0)
    pipelines = serializers.DictField(child=Exact(min_value=0), required=False)
    injected, withdrawn = (Exact(min_value=0, required=False) for _ in range(2))
    state, note = (serializers.CharField(read_only=True) for _ in range(2))


class Nominations(Resource):
    queryset = Nomination.objects.select_related("account")
    serializer_class = NominationSerializer
    owner = "account__logins"
    writes = {"create": "billing.add_nomination"}
    filterset_class = filters(
        Nomination, account=text("account__number"), state=text("state"), **dated()
    )

    def create(self, request: Request) -> Response:
        given = valid(NominationSerializer, request)
        account = models.Account.objects.filter(number=given.pop("account")).first()
        if account is None:
            raise serializers.ValidationError({"account": "There is no such account."})
        day, therms, by = given.pop("date"), given.pop("nominated"), request.user.get_username()
        made = nominate(
            account=account, day=day, therms=therms, today=timezone.localdate(), by=by, **given
        )
        return naming_ignored(request, Response(NominationSerializer(made).data, 201))
