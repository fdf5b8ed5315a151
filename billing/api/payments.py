"""POST /api/v1/payments/. The reference makes a retry safe."""

from decimal import Decimal

from rest_framework import serializers
from rest_framework.exceptions import PermissionDenied
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from billing.api.errors import invalid_response, refusal_response
from billing.api.fields import DayField
from billing.payments.receive import Payment, ReferenceTaken, take_payment


class PaymentSerializer(serializers.Serializer):
    account = serializers.CharField(max_length=40)
    date = DayField()
    amount = serializers.DecimalField(max_digits=14, decimal_places=2, min_value=Decimal("0.01"))
    reference = serializers.CharField(max_length=40)
    method = serializers.CharField(max_length=500, required=False, allow_blank=True)


class PaymentView(APIView):
    def post(self, request: Request) -> Response:
        if not request.user.has_perm("billing.add_posting"):
            raise PermissionDenied("You may not take payments.")
        given = PaymentSerializer(data=request.data)
        if not given.is_valid():
            return invalid_response(given.errors)
        try:
            taken = take_payment(Payment(**given.validated_data), by=request.user.get_username())
        except ReferenceTaken as taken_already:
            return refusal_response(str(taken_already), status=409)
        outcome = {"journal": taken.posting.pk, "in_suspense": taken.posting.account_id is None}
        return Response(given.data | outcome, status=201 if taken.is_new else 200)
