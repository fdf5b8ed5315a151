"""Taxes, the premises under them and exemptions."""

from typing import Any

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.models import PremiseTax, Tax, TaxExemption
from billing.api.base import DayField, Exact, naming_ignored, valid
from billing.api.resources import Resource, filters, text
from billing.taxes import coverage, definitions
from billing.taxes.changing import Changed
from tariffs.common.history import log_change
from tariffs.models import Utility


def _reason(**options: Any) -> serializers.CharField:
    return serializers.CharField(max_length=500, **options)


def _base() -> serializers.ListField:
    help_text = "Charge codes. With none, it has the sales tax's base."
    return serializers.ListField(child=serializers.CharField(), required=False, help_text=help_text)


def _accounts() -> serializers.ListField:
    help_text = "The numbers of accounts at those premises."
    return serializers.ListField(child=serializers.CharField(), help_text=help_text)


def _end() -> DayField:
    return DayField(required=False, allow_null=True, help_text="The first day without it.")


class _TaxChangeSerializer(serializers.Serializer):
    id = serializers.IntegerField()
    message = serializers.CharField()
    rebill = serializers.ListField(child=serializers.CharField(), help_text="Bills' numbers.")


class _TaxReasonSerializer(serializers.Serializer):
    reason = _reason()


class _TaxPercentSerializer(serializers.Serializer):
    start = DayField()
    percent = Exact()


class _TaxSerializer(serializers.ModelSerializer):
    utility = serializers.CharField(source="utility.code")
    percents = _TaxPercentSerializer(many=True)

    class Meta:
        model = Tax
        fields = ["id", "utility", "name", "base", "everywhere", "percents"]


class _NewTaxSerializer(_TaxPercentSerializer):
    utility = serializers.SlugRelatedField("code", queryset=Utility.objects.all())
    name = serializers.CharField()
    base = _base()
    everywhere = serializers.BooleanField(required=False)


class _TaxCorrectionSerializer(_TaxReasonSerializer):
    name = serializers.CharField(required=False)
    base = _base()
    everywhere = serializers.BooleanField(required=False, allow_null=True)


class _SetPercentSerializer(_TaxPercentSerializer):
    reason = _reason(required=False, help_text="Needed to correct that day's percent.")


class _VoidPercentSerializer(_TaxReasonSerializer):
    start = DayField()


class _PutUnderSerializer(serializers.Serializer):
    accounts, start, end = _accounts(), DayField(), _end()


class _TakeOutSerializer(_TaxReasonSerializer):
    accounts, on = _accounts(), DayField()


class _ExemptSerializer(serializers.Serializer):
    account, certificate = serializers.CharField(), serializers.CharField()
    start, end = DayField(), _end()


class _TaxDatesSerializer(_TaxReasonSerializer):
    start, end = DayField(required=False), _end()


class _ExemptionDatesSerializer(_TaxDatesSerializer):
    certificate = serializers.CharField(required=False)


def _takes(serializer: Any, status: int = 200) -> Any:
    return extend_schema(request=serializer, responses={status: _TaxChangeSerializer})


def _answer(request: Request, row: Any, done: Changed, status: int = 200) -> Response:
    log_change(request.user, row, done.message)
    answer = {"id": row.pk, "message": done.message, "rebill": done.bills}
    return naming_ignored(request, Response(answer, status))


def _given(serializer: type[serializers.Serializer], request: Request) -> dict[str, Any]:
    return {**valid(serializer, request), "by": request.user.get_username()}


class Taxes(Resource):
    queryset = Tax.objects.select_related("utility").prefetch_related("percents")
    serializer_class = _TaxSerializer
    writes = dict.fromkeys(("partial_update", "percent", "void_percent"), "accounts.change_tax")
    writes |= {
        "create": "accounts.add_tax",
        "void": "accounts.delete_tax",
        "put_under": "accounts.add_premisetax",
        "take_out": "accounts.change_premisetax",
        "exempt": "accounts.add_taxexemption",
    }
    filterset_class = filters(Tax, utility=text("utility__code"), name=text("name", "iexact"))

    @_takes(_NewTaxSerializer, 201)
    def create(self, request: Request) -> Response:
        return _answer(request, *definitions.add_tax(**valid(_NewTaxSerializer, request)), 201)

    @_takes(_TaxCorrectionSerializer)
    def partial_update(self, request: Request, pk: str) -> Response:
        tax, given = self.get_object(), _given(_TaxCorrectionSerializer, request)
        return _answer(request, tax, definitions.correct_tax(tax=tax, **given))

    @_takes(_SetPercentSerializer)
    @action(detail=True, methods=["post"])
    def percent(self, request: Request, pk: str) -> Response:
        """0 ends the tax."""
        tax, given = self.get_object(), _given(_SetPercentSerializer, request)
        return _answer(request, tax, definitions.set_percent(tax=tax, **given))

    @_takes(_VoidPercentSerializer)
    @action(detail=True, methods=["post"], url_path="void-percent")
    def void_percent(self, request: Request, pk: str) -> Response:
        tax, given = self.get_object(), _given(_VoidPercentSerializer, request)
        return _answer(request, tax, definitions.void_percent(tax=tax, **given))

    @_takes(_TaxReasonSerializer)
    @action(detail=True, methods=["post"])
    def void(self, request: Request, pk: str) -> Response:
        tax, given = self.get_object(), _given(_TaxReasonSerializer, request)
        return _answer(request, tax, definitions.void_tax(tax=tax, **given))

    @_takes(_PutUnderSerializer)
    @action(detail=True, methods=["post"], url_path="put-under")
    def put_under(self, request: Request, pk: str) -> Response:
        tax, given = self.get_object(), valid(_PutUnderSerializer, request)
        given["accounts"] = coverage.numbered(tax, given["accounts"])
        return _answer(request, tax, coverage.put_under(tax=tax, **given))

    @_takes(_TakeOutSerializer)
    @action(detail=True, methods=["post"], url_path="take-out")
    def take_out(self, request: Request, pk: str) -> Response:
        tax, given = self.get_object(), _given(_TakeOutSerializer, request)
        given["accounts"] = coverage.numbered(tax, given["accounts"])
        return _answer(request, tax, coverage.take_out(tax=tax, **given))

    @_takes(_ExemptSerializer, 201)
    @action(detail=True, methods=["post"])
    def exempt(self, request: Request, pk: str) -> Response:
        """The answer's `id` is the exemption's."""
        tax, given = self.get_object(), valid(_ExemptSerializer, request)
        given["account"] = coverage.numbered(tax, [given["account"]]).get()
        return _answer(request, *coverage.exempt(tax=tax, **given), 201)


class _Dated(Resource):
    @_takes(_TaxReasonSerializer)
    @action(detail=True, methods=["post"])
    def void(self, request: Request, pk: str) -> Response:
        row, given = self.get_object(), _given(_TaxReasonSerializer, request)
        return _answer(request, row, coverage.void_dates(row=row, **given))


class _PremiseTaxSerializer(serializers.ModelSerializer):
    service_address = serializers.CharField(source="premise.whole_address")

    class Meta:
        model = PremiseTax
        fields = ["id", "tax", "service_address", "start", "end"]


class PremiseTaxes(_Dated):
    queryset = PremiseTax.objects.select_related("premise", "tax")
    serializer_class = _PremiseTaxSerializer
    writes = {"partial_update": "accounts.change_premisetax", "void": "accounts.add_premisetax"}
    filterset_class = filters(
        PremiseTax, account=text("premise__accounts__number"), tax=text("tax__name", "iexact")
    )

    @_takes(_TaxDatesSerializer)
    def partial_update(self, request: Request, pk: str) -> Response:
        row, given = self.get_object(), _given(_TaxDatesSerializer, request)
        return _answer(request, row, coverage.correct_dates(row=row, **given))


class _TaxExemptionSerializer(serializers.ModelSerializer):
    account = serializers.CharField(source="account.number")

    class Meta:
        model = TaxExemption
        fields = ["id", "tax", "account", "certificate", "start", "end"]


class TaxExemptions(_Dated):
    queryset = TaxExemption.objects.select_related("account", "tax")
    serializer_class = _TaxExemptionSerializer
    writes = {"partial_update": "accounts.change_taxexemption", "void": "accounts.add_taxexemption"}
    filterset_class = filters(
        TaxExemption, account=text("account__number"), tax=text("tax__name", "iexact")
    )

    @_takes(_ExemptionDatesSerializer)
    def partial_update(self, request: Request, pk: str) -> Response:
        row, given = self.get_object(), _given(_ExemptionDatesSerializer, request)
        return _answer(request, row, coverage.correct_dates(row=row, **given))
