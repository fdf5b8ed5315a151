"""Accounts, contracts and meters."""

from typing import Any

from django.core.exceptions import ValidationError
from django.db import transaction
from django.utils import timezone
from drf_spectacular.utils import extend_schema, extend_schema_view
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts import models
from billing.api.attributes import SetsAttributes, attributes_field
from billing.api.base import (
    IDEMPOTENCY_KEY,
    DayField,
    Exact,
    money,
    naming_ignored,
    once,
    short_text,
    valid,
)
from billing.api.contacts import _SEARCH, _ContactFields, _NewContactFields, _set_contacts
from billing.api.imports import ROWS_IMPORTED, import_rows
from billing.api.resources import Resource, filters, text
from billing.receivables.standing import standing, standing_now
from billing.taxes.changing import sentence_on_undated
from tariffs.common.history import log_change

READ_TYPES = [*models.Read.Type.choices, ("check", "Check")]


class AccountSerializer(_ContactFields):
    number = serializers.CharField(read_only=True)
    utility = serializers.CharField(source="utility.code", read_only=True)
    name = short_text(source="customer.name")
    email = serializers.EmailField(source="customer.email", allow_blank=True, max_length=254)
    paperless = serializers.BooleanField()
    due_days = serializers.IntegerField(
        allow_null=True, required=False, help_text="Longer terms than the utility's."
    )
    tax_exempt = serializers.BooleanField(help_text="From every tax, on bills from now on.")
    tax_certificate = serializers.CharField(max_length=100, allow_blank=True)
    billed_to = serializers.DateField(read_only=True, allow_null=True)
    balance = money(source="standing.balance", read_only=True)
    overdue = money(source="standing.overdue", read_only=True)
    oldest_due = serializers.DateField(
        source="standing.oldest_due", read_only=True, allow_null=True
    )
    collectable = money(source="standing.collectable", read_only=True)
    written_off = money(source="standing.written_off", read_only=True)
    deposit = money(source="standing.deposit", read_only=True)

    def to_representation(self, account: Any) -> dict[str, Any]:
        if not hasattr(account, "standing"):
            account.standing = standing_now(account.pk, timezone.localdate())
        return super().to_representation(account)


class _AsOfSerializer(serializers.Serializer):
    as_of = DayField(
        required=False, help_text="The figures at the end of that day, not as they stand now."
    )


class NewAccountSerializer(_NewContactFields):
    """One row of the accounts import. Send it again with another meter to add that meter."""

    account, name, service_address, tariff, meter = (short_text() for _ in range(5))
    start_date = DayField()
    start_read = Exact()
    email, cycle, meter_size, delivery, supply, supplier = (
        short_text(required=False) for _ in range(6)
    )
    reading_device = short_text(required=False, help_text="utility, or by default customer.")
    dials = serializers.IntegerField(required=False)
    multiplier, pressure_psig, sales_tax_percent = (Exact(required=False) for _ in range(3))
    contract_demand, minimum_bill, opening_balance = (Exact(required=False) for _ in range(3))
    banking, paperless = (serializers.BooleanField(required=False) for _ in range(2))
    corrects_pressure = serializers.BooleanField(required=False)
    tax_exempt = serializers.BooleanField(required=False)
    tax_certificate, premise_taxes, exempt_taxes = (short_text(required=False) for _ in range(3))
    weather_station, mailing_address_2, phone_extension = (
        short_text(required=False) for _ in range(3)
    )
    taxes_from = DayField(required=False)
    annual_usage = Exact(required=False)
    read_day, due_days = (serializers.IntegerField(required=False) for _ in range(2))
    customer_since = DayField(required=False)
    end_date = DayField(required=False, help_text="Of a closed account, which needs no meter.")
    attributes = attributes_field(required=False, help_text="Those that the tariff declares.")
    attributes_from = DayField(required=False, help_text="To change a stored account's.")
    index_unit = short_text(required=False, help_text="What the meter counts: ccf, mcf, cf or m3.")
    unit = short_text(required=False, help_text="Of start_read. By default, the meter's.")
    service = short_text(required=False, help_text="Any but gas is refused.")

    def get_fields(self) -> Any:
        fields, sent = super().get_fields(), getattr(self, "initial_data", None)
        if isinstance(sent, dict) and sent.get("end_date"):
            for name in ("service_address", "tariff", "meter", "start_date", "start_read"):
                fields[name].required = False
        return fields


@extend_schema_view(
    list=extend_schema(parameters=[_AsOfSerializer]),
    retrieve=extend_schema(parameters=[_AsOfSerializer]),
)
class Accounts(Resource):
    queryset = models.Account.objects.select_related("utility", "customer", "premise")
    serializer_class = AccountSerializer
    lookup_field, lookup_value_regex = "number", ".+"
    owner = "logins"
    writes = {"create": "accounts.add_account", "partial_update": "accounts.change_account"}
    filterset_class = filters(
        models.Account,
        number=text("number"),
        utility=text("utility__code"),
        cycle=text("cycle__code"),
        name=text("customer__name", "icontains"),
        search=_SEARCH,
        meter=text("premise__installations__meter__number"),
    )

    def get_serializer(self, *args: Any, **options: Any) -> Any:
        """A page's standings are worked out together."""
        if args:
            asked = _AsOfSerializer(data=self.request.query_params)
            asked.is_valid(raise_exception=True)
            day = asked.validated_data.get("as_of")
            accounts = args[0] if options.get("many") else args[:1]
            found = standing(
                (a.pk for a in accounts), day or timezone.localdate(), whole_ledger=not day
            )
            for account in accounts:
                account.standing = found[account.pk]
        return super().get_serializer(*args, **options)

    @extend_schema(
        request=NewAccountSerializer, responses=ROWS_IMPORTED, parameters=[IDEMPOTENCY_KEY]
    )
    def create(self, request: Request) -> Response:
        row = valid(NewAccountSerializer, request)
        row |= {f"attr:{name}": value for name, value in row.pop("attributes", {}).items()}
        return once(request, lambda: import_rows(request, "accounts", [row]))

    @transaction.atomic
    def partial_update(self, request: Request, number: str) -> Response:
        account, values = self.get_object(), valid(AccountSerializer, request, partial=True)
        try:
            account.utility.check_own_days(values.get("due_days"))
        except ValidationError as invalid:
            raise serializers.ValidationError({"due_days": invalid.messages}) from None
        changes = _set_contacts(account, values.pop("customer", {}), values.pop("premise", {}))
        models.Account.objects.filter(pk=account.pk).update(**values)
        log_change(request.user, account, f"Set by the API: {changes | values}")
        answer = dict(AccountSerializer(self.get_object()).data)
        if values.get("tax_exempt", account.tax_exempt) != account.tax_exempt and (
            sentence := sentence_on_undated(models.Account.objects.filter(pk=account.pk))
        ):
            answer["warnings"] = [sentence]
        return naming_ignored(request, Response(answer))


class TermsSerializer(serializers.ModelSerializer):
    demand = Exact(allow_null=True)
    cost_recovery = Exact(allow_null=True)
    supplier = serializers.CharField(source="group.supplier.name", allow_null=True)
    attributes = attributes_field(
        source="for_pricing.attributes", help_text="All that are in force from this date."
    )

    class Meta:
        model = models.ContractTerms
        exclude = ["id", "contract", "group"]


class ContractSerializer(serializers.ModelSerializer):
    account = serializers.CharField(source="account.number")
    tariff = serializers.CharField()
    terms = TermsSerializer(many=True)

    class Meta:
        model = models.Contract
        fields = ["id", "account", "tariff", "start", "end", "term_months", "renews", "terms"]


class Contracts(SetsAttributes):
    queryset = models.Contract.objects.select_related(
        "account", "tariff__utility"
    ).prefetch_related("terms__group__supplier")
    serializer_class = ContractSerializer
    writes = {"attributes": "accounts.change_contract"}
    owner = "account__logins"
    filterset_class = filters(
        models.Contract, account=text("account__number"), tariff=text("tariff__code")
    )


class InstallationSerializer(serializers.ModelSerializer):
    multiplier = Exact()
    pressure_psig = Exact()

    class Meta:
        model = models.Installation
        exclude = ["id", "meter", "premise"]


class MeterSerializer(serializers.ModelSerializer):
    installations = InstallationSerializer(many=True)

    class Meta:
        model = models.Meter
        fields = ["number", "size", "index_unit", "installations"]


class Meters(Resource):
    queryset = models.Meter.objects.prefetch_related("installations")
    serializer_class = MeterSerializer
    lookup_field, lookup_value_regex = "number", ".+"
    owner = "installations__premise__accounts__logins"
    filterset_class = filters(
        models.Meter, account=text("installations__premise__accounts__number"), size=text("size")
    )
