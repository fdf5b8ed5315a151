"""The ledger's postings, and requests to credit, adjust, refund or reverse."""

from decimal import Decimal
from typing import Any, cast

from django.contrib.auth.models import User
from django.utils import timezone
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.models import Account
from billing.api.base import IDEMPOTENCY_KEY, DayField, money, naming_ignored, once, valid
from billing.api.resources import Resource, dated, filters, text
from billing.models import Bill, ChangeRequest, Posting
from billing.payments import approvals

Kind = ChangeRequest.Kind


class PostingSerializer(serializers.Serializer):
    id = serializers.IntegerField()
    kind, reference, reason, author = (serializers.CharField() for _ in range(4))
    account, bill = (serializers.CharField(allow_null=True) for _ in range(2))
    date = serializers.DateField()
    amount, tax = money(help_text="What it adds to the balance."), money()
    reverses = serializers.IntegerField(source="reverses_id", allow_null=True)


class Postings(Resource):
    """Every change to a balance other than a bill or an opening balance. For staff."""

    queryset = Posting.objects.select_related("account", "bill").defer("bill__record")
    serializer_class = PostingSerializer
    filterset_class = filters(
        Posting, account=text("account__number"), kind=text("kind"), **dated()
    )


class ChangeSerializer(serializers.Serializer):
    id = serializers.IntegerField()
    kind, state, reason, asked_by, decided_by, note = (serializers.CharField() for _ in range(6))
    account, bill = (serializers.CharField(allow_null=True) for _ in range(2))
    date = serializers.DateField()
    amount = money(help_text="What it adds to the balance.")
    target = serializers.IntegerField(source="target_id", allow_null=True)
    posting = serializers.IntegerField(source="posting_id", allow_null=True)


class NewChangeSerializer(serializers.Serializer):
    """An adjustment or a refund names an account, a credit a bill, and a reversal a target."""

    kind = serializers.ChoiceField(Kind.choices)
    account = serializers.SlugRelatedField(
        slug_field="number", queryset=Account.objects.all(), required=False
    )
    bill = serializers.SlugRelatedField(
        slug_field="number", queryset=Bill.objects.all(), required=False
    )
    target = serializers.IntegerField(
        required=False, min_value=1, max_value=2**62, help_text="A posting's id."
    )
    amount = serializers.DecimalField(
        max_digits=14,
        decimal_places=2,
        required=False,
        help_text="Above 0, except that an adjustment below 0 is a credit.",
    )
    date = DayField(required=False)
    reason = serializers.CharField(max_length=500)

    def validate(self, given: dict[str, Any]) -> dict[str, Any]:
        needed = {Kind.CREDIT: {"bill", "amount"}, Kind.REVERSAL: {"target"}}.get(
            given["kind"], {"account", "amount"}
        )
        wrong = {
            name: f"{'Needed' if name in needed else 'Not taken'} for this kind."
            for name in ("account", "bill", "target", "amount")
            if (name in given) != (name in needed)
        }
        if "target" in given:
            given["target"] = Posting.objects.filter(pk=given["target"]).first()
            if given["target"] is None:
                wrong["target"] = "There is no such posting."
        if wrong:
            raise serializers.ValidationError(wrong)
        return given


class DeclineSerializer(serializers.Serializer):
    reason = serializers.CharField(max_length=500)


class Changes(Resource):
    queryset = ChangeRequest.objects.select_related("account", "bill", "asked_by").defer(
        "bill__record"
    )
    serializer_class = ChangeSerializer
    writes = {
        "create": "billing.add_posting",
        "decline": "billing.add_posting",
        "approve": approvals.APPROVE,
    }
    filterset_class = filters(ChangeRequest, account=text("account__number"), state=text("state"))

    @extend_schema(
        request=NewChangeSerializer,
        parameters=[IDEMPOTENCY_KEY],
        responses={201: ChangeSerializer, 202: ChangeSerializer},
    )
    def create(self, request: Request) -> Response:
        """201 if it is posted, and 202 if it waits for a supervisor."""
        given = valid(NewChangeSerializer, request)

        def ask() -> Response:
            asked = _ask(given, cast(User, request.user))
            return Response(ChangeSerializer(asked).data, 201 if asked.posting else 202)

        return once(request, ask)

    @extend_schema(request=None)
    @action(detail=True, methods=["post"])
    def approve(self, request: Request, pk: str) -> Response:
        decided = approvals.approve(request=self.get_object(), user=cast(User, request.user))
        return Response(ChangeSerializer(decided).data)

    @extend_schema(request=DeclineSerializer)
    @action(detail=True, methods=["post"])
    def decline(self, request: Request, pk: str) -> Response:
        """A supervisor declines it, or its author withdraws it."""
        asked, given = self.get_object(), valid(DeclineSerializer, request)
        decided = approvals.decline(request=asked, user=cast(User, request.user), **given)
        return naming_ignored(request, Response(ChangeSerializer(decided).data))


def _ask(given: dict[str, Any], user: User) -> ChangeRequest:
    on, reason = given.get("date") or timezone.localdate(), given["reason"]
    if given["kind"] == Kind.REVERSAL:
        return approvals.ask_to_reverse(posting=given["target"], on=on, reason=reason, user=user)
    amount: Decimal = given["amount"]
    if given["kind"] == Kind.CREDIT:
        return approvals.ask_to_credit(
            bill=given["bill"], amount=amount, on=on, reason=reason, user=user
        )
    ask = approvals.ask_to_refund if given["kind"] == Kind.REFUND else approvals.ask_to_adjust
    return ask(account=given["account"], amount=amount, on=on, reason=reason, user=user)
