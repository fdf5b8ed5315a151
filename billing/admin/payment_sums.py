"""The filters over the list of payments, and the sums of all that they let through."""

from datetime import date
from decimal import Decimal
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.db.models import Count, Q, QuerySet, Sum
from django.db.models.functions import Abs, Coalesce
from django.http import HttpRequest

from billing.admin.features import _choices_in_use
from billing.models import Posting
from tariffs.common.admin import DayField

_Kind = Posting.Kind
_UNDONE = {_Kind.VOID: "Voided", _Kind.RETURN: "Returned", _Kind.REFUND: "Refunded from suspense"}
_NO_METHOD = "(none)"


class _InTheForm(admin.SimpleListFilter):
    """Its box is above the list, and not among the links beside it."""

    template = "admin/gasbill/no_filter_links.html"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return []

    def has_output(self) -> bool:
        return self.value() is not None


class _From(_InTheForm):
    title = parameter_name = "from"
    lookup = "date__gte"

    def queryset(self, request: HttpRequest, postings: QuerySet[Any]) -> QuerySet[Any]:
        try:
            day: date | None = DayField(required=False).clean(self.value())
        except forms.ValidationError:
            messages.error(request, f"“{self.value()}” is not a date, so nothing is listed.")
            return postings.none()
        return postings.filter(**{self.lookup: day}) if day else postings


class _To(_From):
    title = parameter_name = "to"
    lookup = "date__lte"


class _Method(_InTheForm):
    title = parameter_name = "method"

    def queryset(self, request: HttpRequest, postings: QuerySet[Any]) -> QuerySet[Any]:
        if not (method := self.value()):
            return postings
        return postings.filter(method__iexact="" if method == _NO_METHOD else method)


class _OfKind(_InTheForm):
    title = parameter_name = "kind"

    def queryset(self, request: HttpRequest, postings: QuerySet[Any]) -> QuerySet[Any]:
        return postings.filter(kind=self.value()) if self.value() else postings


_FILTERS = (_From, _To, _Method, _OfKind)


def _filter_boxes(request: HttpRequest) -> dict[str, Any]:
    # Reading every payment's method would slow the page, and the latest show those in use.
    latest = Posting.objects.filter(kind=_Kind.PAYMENT).order_by("-pk")[:5000]
    used = [*set(latest.values_list("method", flat=True)), request.GET.get("method", "")]
    methods = {method.casefold(): method for method in used if method}
    methods.setdefault(_NO_METHOD, _NO_METHOD)
    own = {"from", "to", "method", "kind", "p"}
    return {
        "methods": [methods[key] for key in sorted(methods)],
        "kinds": _choices_in_use(request, _Kind.choices),
        "other_filters": [pair for pair in request.GET.items() if pair[0] not in own],
    }


def _sums(postings: QuerySet[Posting]) -> dict[str, Any]:
    """A payment that was later voided or returned is taken off, whenever and wherever that was."""
    postings = postings.order_by()
    paid = Q(kind=_Kind.PAYMENT)
    by_kind = postings.values_list("kind").annotate(
        Count("pk"), total=Sum("amount"), received=Sum(Abs("amount"), filter=paid)
    )
    payments: list[tuple[str, int, Decimal]] = []
    others = []
    for kind, count, total, received in by_kind:
        if kind == _Kind.PAYMENT:
            payments.append(("Payments entered", count, received))
        else:
            others.append((_Kind(kind).label, count, total))
    if not payments:
        return {"other_sums": sorted(others)}
    undoing = Posting.objects.filter(kind__in=_UNDONE, reverses__isnull=False, reversal=None)
    undoing = undoing.alias(first=Coalesce("reverses__payment", "reverses"))
    undone = undoing.filter(first__in=postings.filter(paid).values("pk")).values_list("kind")
    _, count, total = payments[0]
    for kind, lost, amount in undone.annotate(Count("pk"), lost=Sum(Abs("amount"))).order_by(
        "kind"
    ):
        payments.append((_UNDONE[kind], lost, amount))
        count, total = count - lost, total - amount
    return {
        "paid": {"count": count, "total": total},
        "payment_sums": payments if len(payments) > 1 else [],
        "other_sums": sorted(others),
    }
