"""The messages that statements carry."""

from typing import Any

from django.db import transaction
from django.utils import timezone
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.models import Account
from billing.api.base import IDEMPOTENCY_KEY, MonthField, naming_ignored, once, valid
from billing.api.resources import Resource, filters, text
from billing.models import StatementMessage
from billing.statements.message_entry import Entered, add_message, correct_message, withdraw_message
from tariffs.common.errors import Refused, quoted
from tariffs.common.history import log_change
from tariffs.models import Tariff, Utility


class _StatementMessageSerializer(serializers.ModelSerializer):
    utility = serializers.CharField(source="utility.code")
    tariff = serializers.CharField(allow_null=True)
    account = serializers.CharField(allow_null=True)
    first_month = MonthField(allow_null=True)
    last_month = MonthField(allow_null=True)

    class Meta:
        model = StatementMessage
        exclude = ["from_sequence"]


class _MessageWordsSerializer(serializers.Serializer):
    text = serializers.CharField()
    spanish = serializers.CharField(required=False, allow_blank=True)
    first_month = MonthField(
        required=False, allow_null=True, help_text="With none, an account's next statement only."
    )
    last_month = MonthField(required=False, allow_null=True, help_text="By default, the first.")


class _NewMessageSerializer(_MessageWordsSerializer):
    utility = serializers.SlugRelatedField("code", queryset=Utility.objects.all(), required=False)
    tariff = serializers.CharField(required=False, help_text="Such as cps/G.")
    account = serializers.SlugRelatedField("number", queryset=Account.objects.all(), required=False)


class _MessageEnteredSerializer(serializers.Serializer):
    id = serializers.IntegerField()
    message = serializers.CharField(help_text="What was done, and whom it will reach.")


def _answer(request: Request, entered: Entered, status: int = 200) -> Response:
    log_change(request.user, entered.message, entered.said)
    answer = {"id": entered.message.pk, "message": entered.said}
    return naming_ignored(request, Response(answer, status))


def _tariff(key: str) -> Tariff:
    utility, _, code = key.partition("/")
    if tariff := Tariff.objects.filter(utility__code=utility, code=code).first():
        return tariff
    raise Refused(f"There is no tariff {quoted(key)}. Name one as utility/code.")


class StatementMessages(Resource):
    queryset = StatementMessage.objects.select_related("utility", "tariff__utility", "account")
    serializer_class = _StatementMessageSerializer
    writes = dict.fromkeys(("partial_update", "withdraw"), "billing.change_statementmessage")
    writes["create"] = "billing.add_statementmessage"
    filterset_class = filters(
        StatementMessage, utility=text("utility__code"), account=text("account__number")
    )

    @extend_schema(
        request=_NewMessageSerializer,
        responses={201: _MessageEnteredSerializer},
        parameters=[IDEMPOTENCY_KEY],
    )
    def create(self, request: Request) -> Response:
        """For a utility, a tariff or an account."""
        given = valid(_NewMessageSerializer, request)
        if "tariff" in given:
            given["tariff"] = _tariff(given["tariff"])

        @transaction.atomic
        def act() -> Response:
            return _answer(request, add_message(by=request.user.get_username(), **given), 201)

        return once(request, act)

    @extend_schema(request=_MessageWordsSerializer, responses=_MessageEnteredSerializer)
    @transaction.atomic
    def partial_update(self, request: Request, **keys: Any) -> Response:
        """Statements that have been sent keep the words that they had."""
        message, changes = self.get_object(), valid(_MessageWordsSerializer, request, partial=True)
        if "first_month" in changes and message.first_month == message.last_month:
            changes.setdefault("last_month", None)
        return _answer(request, correct_message(message=message, **changes))

    @extend_schema(request=None, responses=_MessageEnteredSerializer)
    @action(detail=True, methods=["post"])
    @transaction.atomic
    def withdraw(self, request: Request, **keys: Any) -> Response:
        return _answer(request, withdraw_message(message=self.get_object(), now=timezone.now()))
