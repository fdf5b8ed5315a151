"""Suppliers' defaults, and the decisions on them."""

from django.utils import timezone
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from billing.api.base import DayField, valid
from billing.api.orders import WithdrawOrderSerializer, _done, _how, _takes
from billing.api.resources import Resource, filters, text
from billing.models import SupplierDefault
from billing.undo.supply import _can_declare, _customers_of, decide_default, withdraw_decision
from tariffs.common.errors import Refused


class SupplierDefaultSerializer(serializers.Serializer):
    id = serializers.IntegerField()
    supplier = serializers.CharField()
    first_day, last_day = DayField(), DayField()
    start = DayField(help_text="The first day in default.")
    state = serializers.CharField(help_text="waiting, declared or excused.")
    reason = serializers.CharField()
    decided_by = serializers.CharField()


class DeclareDefaultSerializer(serializers.Serializer):
    reason = serializers.CharField(max_length=500, default="", allow_blank=True)


class SupplierDefaults(Resource):
    queryset = SupplierDefault.objects.select_related("supplier")
    serializer_class = SupplierDefaultSerializer
    writes = dict.fromkeys(("declare", "excuse", "withdraw"), "billing.add_supplygap")
    filterset_class = filters(SupplierDefault, supplier=text("supplier__name"), state=text("state"))

    def _decide(self, request: Request, reason: str, *, declare: bool) -> Response:
        default = self.get_object()

        def decide() -> str:
            # Under the lock, so that a repeat cannot decide the supplier's next default.
            _customers_of(default.supplier)
            stored = SupplierDefault.objects.filter(pk=default.pk).first()
            if stored is None:
                raise Refused("The gas days no longer show this default.")
            if stored.state != stored.State.WAITING and not (declare and _can_declare(stored)):
                raise Refused(f"This default is {stored.state} already.")
            by, today = request.user.get_username(), timezone.localdate()
            return decide_default(
                supplier=default.supplier, declare=declare, reason=reason, by=by, today=today
            )

        return _done(request, default, decide)

    @_takes(DeclareDefaultSerializer)
    @action(detail=True, methods=["post"])
    def declare(self, request: Request, pk: str) -> Response:
        given = valid(DeclareDefaultSerializer, request)
        return self._decide(request, given["reason"], declare=True)

    @_takes(WithdrawOrderSerializer)
    @action(detail=True, methods=["post"])
    def excuse(self, request: Request, pk: str) -> Response:
        given = valid(WithdrawOrderSerializer, request)
        return self._decide(request, given["reason"], declare=False)

    @_takes(WithdrawOrderSerializer)
    @action(detail=True, methods=["post"])
    def withdraw(self, request: Request, pk: str) -> Response:
        default, how = self.get_object(), _how(request, valid(WithdrawOrderSerializer, request))
        return _done(request, default, lambda: withdraw_decision(default=default, how=how).message)
