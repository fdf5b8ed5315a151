"""Runs, holds, bills and payments."""

from decimal import Decimal
from typing import Any

import django_filters
from django.db.models import Q, QuerySet
from django.http import HttpResponseBase
from django.utils import timezone
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.exceptions import PermissionDenied
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.models import Account
from billing import models
from billing.api.base import (
    IDEMPOTENCY_KEY,
    DayField,
    Exact,
    MonthField,
    money,
    naming_ignored,
    once,
    valid,
)
from billing.api.rates import LineSerializer
from billing.api.resources import Resource, dated, filters, month, text
from billing.payments.moves import HOLDS_MONEY
from billing.payments.outcomes import check_received, method_of
from billing.payments.receive import Payment, take_payment
from billing.runs.confirming import confirm_hold, permission_to_confirm
from billing.runs.run import report_of, start_run, with_totals
from billing.statements import exports
from billing.statements.delivery import pdf_name
from billing.statements.kept import copy_for
from tariffs.common.admin import download
from tariffs.common.history import log_change


class RunSerializer(serializers.Serializer):
    id = serializers.IntegerField(read_only=True)
    month = MonthField()
    bill_date = DayField(required=False)
    cycle = serializers.CharField(max_length=40, required=False, write_only=True)
    dry_run = serializers.BooleanField(default=False)
    scope, started_by = (serializers.CharField(read_only=True) for _ in range(2))
    chunks_left = serializers.IntegerField(read_only=True, help_text="0 when the run is done.")
    billed = serializers.IntegerField(read_only=True)
    held = serializers.IntegerField(read_only=True)
    total = money(read_only=True)


class AccountReasonSerializer(serializers.Serializer):
    account, reason = (serializers.CharField() for _ in range(2))


class NotDueSerializer(AccountReasonSerializer):
    date = serializers.DateField()


class ReportSerializer(serializers.Serializer):
    billed, held = (serializers.IntegerField() for _ in range(2))
    total = money()
    holds, warnings = (AccountReasonSerializer(many=True) for _ in range(2))
    not_due = NotDueSerializer(many=True)
    unset_factors = serializers.ListField(
        child=serializers.CharField(), help_text="Optional factors that have no value."
    )


class Runs(Resource):
    queryset = with_totals(models.BillingRun.objects.filter(study=None))
    serializer_class = RunSerializer
    writes = {"create": "billing.add_billingrun"}
    filterset_class = filters(models.BillingRun, month=month())

    @extend_schema(parameters=[IDEMPOTENCY_KEY], responses={202: RunSerializer})
    def create(self, request: Request) -> Response:
        given = {"bill_date": timezone.localdate()} | valid(RunSerializer, request)

        def start() -> Response:
            run = start_run(by=request.user.get_username(), **given)
            return Response(RunSerializer(self.get_queryset().get(pk=run.pk)).data, 202)

        return once(request, start)

    @extend_schema(responses=ReportSerializer)
    @action(detail=True)
    def report(self, request: Request, pk: str) -> Response:
        """The accounts that the run has held, warned of, or found not yet due."""
        return Response(ReportSerializer(report_of(self.get_object())).data)


class HoldSerializer(serializers.ModelSerializer):
    account = serializers.CharField()
    month = MonthField()

    class Meta:
        model = models.Hold
        fields = ["id", "account", "month", "kind", "reason", "held_at", "cleared_at"]
        fields += ["read", "factor"]


class ConfirmSerializer(serializers.Serializer):
    reason = serializers.CharField(max_length=500)


class Holds(Resource):
    queryset = models.Hold.objects.select_related("account")
    serializer_class = HoldSerializer
    writes = {"confirm": "accounts.change_read"}
    filterset_class = filters(
        models.Hold,
        account=text("account__number"),
        kind=text("kind"),
        month=month(),
        open=django_filters.BooleanFilter("cleared_at", "isnull"),
    )

    @extend_schema(request=ConfirmSerializer)
    @action(detail=True, methods=["post"])
    def confirm(self, request: Request, pk: str) -> Response:
        """Vouches for the read, factor, bill or ratchet. The hold is open until a run bills it."""
        hold, given = self.get_object(), valid(ConfirmSerializer, request)
        if not request.user.has_perm(permission_to_confirm(hold)):
            raise PermissionDenied
        confirm_hold(hold=hold, by=request.user.get_username(), today=timezone.localdate(), **given)
        log_change(request.user, hold.account, f"Confirmed: {hold.reason}")
        return naming_ignored(request, Response(HoldSerializer(hold).data))


class BillSerializer(serializers.Serializer):
    number, account, tariff, unit = (serializers.CharField() for _ in range(4))
    month = MonthField()
    start, end, bill_date, due_date = (serializers.DateField() for _ in range(4))
    usage = Exact()
    total, late_charge = money(), money()
    estimated, in_force = (serializers.BooleanField() for _ in range(2))
    lines = LineSerializer(many=True)

    def to_representation(self, bill: models.Bill) -> dict[str, Any]:
        return super().to_representation(exports.bill_row(bill) | {"in_force": bill.in_force})


class Bills(Resource):
    """The list has the bills in force. A cancelled one can still be fetched by its number."""

    queryset = exports.with_lines(models.Bill.objects.all())
    serializer_class = BillSerializer
    lookup_field, lookup_value_regex = "number", r".*-\d+"
    owner = "account__logins"
    filterset_class = filters(
        models.Bill, account=text("account__number"), month=month(), **dated("bill_date")
    )

    def get_queryset(self) -> Any:
        bills = super().get_queryset()
        return bills.filter(in_force=True) if self.action == "list" else bills

    @extend_schema(responses={(200, "application/pdf"): OpenApiTypes.BINARY})
    @action(detail=True)
    def pdf(self, request: Request, number: str) -> HttpResponseBase:
        bill = self.get_object()
        copy = copy_for(bill, request.user.pk, today="today" in request.query_params)
        return download([copy.pdf()], pdf_name(bill), "application/pdf")

    def perform_content_negotiation(self, request: Request, force: bool = False) -> Any:
        # A caller may ask for application/pdf, and any error is still JSON.
        return super().perform_content_negotiation(request, force or self.action == "pdf")


class PaymentSerializer(serializers.Serializer):
    id = serializers.IntegerField(read_only=True)
    account = serializers.CharField(max_length=40)
    date = DayField()
    amount = serializers.DecimalField(max_digits=14, decimal_places=2, min_value=Decimal("0.01"))
    reference = serializers.CharField(max_length=40, required=False)
    check_number = serializers.CharField(
        max_length=40, required=False, write_only=True, help_text="In place of a reference."
    )
    status, type = (
        serializers.CharField(
            max_length=500,
            required=False,
            allow_blank=True,
            write_only=True,
            help_text="As in a file. What is not money received is refused.",
        )
        for _ in range(2)
    )
    confirm = serializers.BooleanField(
        required=False, write_only=True, help_text="It is known to be right: give no warnings."
    )
    warnings = serializers.ListField(
        child=serializers.CharField(),
        read_only=True,
        required=False,
        help_text="Why a new payment may be a mistake. It is taken all the same.",
    )
    method = serializers.CharField(max_length=500, required=False, allow_blank=True)
    in_suspense, undone = (serializers.BooleanField(read_only=True) for _ in range(2))

    def validate(self, values: dict[str, Any]) -> dict[str, Any]:
        if "reference" not in values and "check_number" not in values:
            raise serializers.ValidationError({"reference": "Give this, or a check_number."})
        return values

    def to_representation(self, posting: models.Posting) -> dict[str, Any]:
        undone = hasattr(posting, "reversal")
        account = posting.account.number if posting.account else posting.paid_to
        shown = {"account": account, "amount": -posting.amount, "undone": undone}
        return super().to_representation(
            vars(posting) | shown | {"in_suspense": not (posting.account_id or undone)}
        )


def _under_account(payments: QuerySet[Any], name: str, number: str) -> QuerySet[Any]:
    """In suspense, a payment is under the account that it named."""
    accounts = list(Account.objects.filter(number=number).values_list("pk", flat=True))
    return payments.filter(Q(account__in=accounts) | Q(account=None, paid_to=number))


class Payments(Resource):
    """A payment that was returned, voided, refunded or moved is `undone`.

    One that was moved or restored has a further row, under the account that has it now.
    """

    queryset = models.Posting.objects.filter(HOLDS_MONEY).select_related("reversal", "account")
    serializer_class = PaymentSerializer
    owner = "account__logins"
    writes = {"create": "billing.add_posting"}
    filterset_class = filters(
        models.Posting,
        account=django_filters.CharFilter(method=_under_account),
        reference=text("reference"),
        **dated(),
    )

    @extend_schema(
        parameters=[IDEMPOTENCY_KEY], responses={200: PaymentSerializer, 201: PaymentSerializer}
    )
    def create(self, request: Request) -> Response:
        """A repeat of a payment is 200, and another payment under its reference is 409."""
        given = {"reference": ""} | valid(PaymentSerializer, request)
        status, kind, method = (given.pop(name, "") for name in ("status", "type", "method"))
        check_received(status=status, kind=kind, method=method)
        is_confirmed = given.pop("confirm", False)
        payment = Payment(**given, method=method_of(method, kind))

        def take() -> Response:
            doubts: list[str] = []
            by = request.user.get_username()
            posting, is_new = take_payment(payment, by=by, on_doubts=doubts.extend)
            warnings = {"warnings": doubts} if doubts and not is_confirmed else {}
            return Response({**PaymentSerializer(posting).data, **warnings}, 201 if is_new else 200)

        return once(request, take)
