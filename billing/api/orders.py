"""Flow orders and curtailments."""

from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

from django.db import transaction
from django.utils import timezone
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.models import SupplyGroup
from billing.api.base import IDEMPOTENCY_KEY, DayField, Exact, once, valid
from billing.api.resources import Resource, dated, filters, text
from billing.models import CurtailedAccount, Curtailment, FlowOrder
from billing.transport.orders import accounts_on, curtail, issue_flow_order
from billing.undo import orders
from billing.undo.voiding import Voiding, sentences
from tariffs.catalog import load_catalog
from tariffs.common.errors import Refused, quoted
from tariffs.common.history import log_change
from tariffs.models import Tariff, Utility
from tariffs.rating.values import FIRST_YEAR, LAST_YEAR


class _Moment(serializers.DateTimeField):
    def enforce_timezone(self, value: datetime) -> datetime:
        if value.tzinfo is None or not FIRST_YEAR <= value.year <= LAST_YEAR:
            raise serializers.ValidationError(
                f"Give a time from {FIRST_YEAR} to {LAST_YEAR} with its offset, such as "
                "2026-01-20T12:00-05:00."
            )
        return value.astimezone(UTC)


class OrderDoneSerializer(serializers.Serializer):
    id = serializers.IntegerField()
    message = serializers.CharField(help_text="It names what must now be rebilled.")


def _done(request: Request, order: Any, act: Callable[[], str], status: int = 200) -> Response:
    @transaction.atomic
    def answer() -> Response:
        message = act()
        log_change(request.user, order, message)
        return Response({"id": order.pk, "message": message}, status)

    return once(request, answer)


def _how(request: Request, given: dict[str, Any]) -> Voiding:
    return Voiding(given["reason"], request.user.get_username(), timezone.localdate())


def _takes(serializer: type[serializers.Serializer], status: int = 200) -> Callable[..., Any]:
    return extend_schema(
        request=serializer, responses={status: OrderDoneSerializer}, parameters=[IDEMPOTENCY_KEY]
    )


class WithdrawOrderSerializer(serializers.Serializer):
    reason = serializers.CharField(max_length=500)


class FlowOrderSerializer(serializers.Serializer):
    id = serializers.IntegerField(read_only=True)
    utility = serializers.SlugRelatedField(slug_field="code", queryset=Utility.objects.all())
    groups = serializers.ListField(
        child=serializers.CharField(),
        source="groups.all",
        required=False,
        help_text="Such as Acme, or Acme, North. By default, all.",
    )
    economic = serializers.BooleanField(default=False)
    forbids = serializers.ChoiceField(FlowOrder.Forbids.choices)
    tolerance_percent = Exact(default=0)
    first_day, last_day = DayField(), DayField()
    notified_on = DayField(required=False, allow_null=True, help_text="By default, today.")
    reason = serializers.CharField(max_length=500)
    withdrawn = serializers.BooleanField(read_only=True)


class EndFlowOrderSerializer(WithdrawOrderSerializer):
    last_day = DayField()


class FlowOrders(Resource):
    queryset = FlowOrder.objects.select_related("utility").prefetch_related("groups__supplier")
    serializer_class = FlowOrderSerializer
    writes = dict.fromkeys(("create", "end", "withdraw"), "billing.add_floworder")
    filterset_class = filters(FlowOrder, utility=text("utility__code"), **dated("first_day"))

    @_takes(FlowOrderSerializer, 201)
    def create(self, request: Request) -> Response:
        given = valid(FlowOrderSerializer, request)
        names = given.pop("groups", {}).get("all", [])
        order = FlowOrder(issued_by=request.user.get_username(), **given)
        stored = SupplyGroup.objects.filter(supplier__utility=order.utility)
        groups = {str(group): group for group in stored.select_related("supplier")}
        if unknown := set(names) - groups.keys():
            raise Refused(f"{order.utility} has no supplier group {quoted(min(unknown))}.")

        def issue() -> str:
            issue_flow_order(order, [groups[name] for name in names], today=timezone.localdate())
            return sentences(f"{order} is issued.", orders.after_flow_order(order))

        return _done(request, order, issue, 201)

    @_takes(EndFlowOrderSerializer)
    @action(detail=True, methods=["post"])
    def end(self, request: Request, pk: str) -> Response:
        order, given = self.get_object(), valid(EndFlowOrderSerializer, request)
        how, last_day = _how(request, given), given["last_day"]
        return _done(
            request, order, lambda: orders.end_flow_order(order=order, last_day=last_day, how=how)
        )

    @_takes(WithdrawOrderSerializer)
    @action(detail=True, methods=["post"])
    def withdraw(self, request: Request, pk: str) -> Response:
        order, how = self.get_object(), _how(request, valid(WithdrawOrderSerializer, request))
        return _done(
            request, order, lambda: orders.withdraw_flow_order(order=order, how=how).message
        )


class CurtailmentSerializer(serializers.Serializer):
    id = serializers.IntegerField(read_only=True)
    starts_at, ends_at = _Moment(), _Moment()
    declared_at = _Moment(required=False, help_text="When customers were told. By default, now.")
    hourly = serializers.BooleanField(default=False)
    reason = serializers.CharField(max_length=500)
    tariff = serializers.CharField(write_only=True, help_text="Such as citizens/D5.")
    accounts = serializers.ListField(
        child=serializers.CharField(),
        write_only=True,
        required=False,
        help_text="By default, all on the tariff.",
    )
    limit = Exact(write_only=True, min_value=0)


class EndCurtailmentSerializer(WithdrawOrderSerializer):
    ends_at = _Moment()


class Curtailments(Resource):
    queryset = Curtailment.objects.select_related("utility")
    serializer_class = CurtailmentSerializer
    writes = dict.fromkeys(("create", "end", "withdraw"), "billing.add_curtailment")
    filterset_class = filters(Curtailment, utility=text("utility__code"))

    @_takes(CurtailmentSerializer, 201)
    def create(self, request: Request) -> Response:
        given, now = valid(CurtailmentSerializer, request), timezone.now()
        tariff = Tariff.objects.get(pk=load_catalog().find(given.pop("tariff")).id)
        numbers, limit = given.pop("accounts", []), given.pop("limit")
        given.setdefault("declared_at", now)
        order = Curtailment(
            utility=tariff.utility, declared_by=request.user.get_username(), **given
        )

        def declare() -> str:
            count = curtail(order, accounts_on(tariff, numbers, order), limit, now=now)
            affected = orders.after_curtailment(order.accounts.all(), today=timezone.localdate())
            return sentences(f"{count} accounts are curtailed.", affected)

        return _done(request, order, declare, 201)

    @_takes(EndCurtailmentSerializer)
    @action(detail=True, methods=["post"])
    def end(self, request: Request, pk: str) -> Response:
        order, given = self.get_object(), valid(EndCurtailmentSerializer, request)
        how, at = _how(request, given), given["ends_at"]
        return _done(
            request, order, lambda: orders.end_curtailment(curtailment=order, at=at, how=how)
        )

    @_takes(WithdrawOrderSerializer)
    @action(detail=True, methods=["post"])
    def withdraw(self, request: Request, pk: str) -> Response:
        order, how = self.get_object(), _how(request, valid(WithdrawOrderSerializer, request))
        return _done(
            request, order, lambda: orders.withdraw_curtailment(curtailment=order, how=how).message
        )


class CurtailedAccountSerializer(serializers.Serializer):
    id = serializers.IntegerField()
    curtailment = serializers.IntegerField(source="curtailment_id")
    account = serializers.CharField()
    limit = Exact()
    first_day, last_day = DayField(), DayField()
    uses = serializers.ListField(child=Exact(), source="measured", allow_null=True)
    withdrawn = serializers.BooleanField()


class CurtailedUseSerializer(serializers.Serializer):
    uses = serializers.ListField(
        child=Exact(min_value=0), help_text="In each hour or day. None clears what was entered."
    )


class CurtailedAccounts(Resource):
    queryset = CurtailedAccount.objects.select_related("account")
    serializer_class = CurtailedAccountSerializer
    writes = {"use": "billing.change_curtailedaccount", "withdraw": "billing.add_curtailment"}
    filterset_class = filters(
        CurtailedAccount, account=text("account__number"), **dated("first_day")
    )

    @_takes(CurtailedUseSerializer)
    @action(detail=True, methods=["post"])
    def use(self, request: Request, pk: str) -> Response:
        each, uses = self.get_object(), valid(CurtailedUseSerializer, request)["uses"]
        by, today = request.user.get_username(), timezone.localdate()
        return _done(
            request, each, lambda: orders.enter_use(curtailed=each, uses=uses, by=by, today=today)
        )

    @_takes(WithdrawOrderSerializer)
    @action(detail=True, methods=["post"])
    def withdraw(self, request: Request, pk: str) -> Response:
        each, how = self.get_object(), _how(request, valid(WithdrawOrderSerializer, request))

        def release() -> str:
            order, account = each.curtailment, each.account
            return orders.withdraw_curtailment(curtailment=order, account=account, how=how).message

        return _done(request, each, release)
