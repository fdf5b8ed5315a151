"""A customer's accounts and statements. Another's is a 404, as if it did not exist."""

import io
from datetime import date
from typing import Any

from django.db.models import QuerySet
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, render
from django.utils import timezone

from accounts.models import Account
from billing.ledger.balances import with_balance
from billing.models import BalancingStatement
from billing.portal.due import dues
from billing.statements import exports
from billing.statements.activity import ledger_of
from billing.statements.daily import daily_chart
from billing.statements.statement import usage_chart
from tariffs.common.admin import download
from tariffs.common.errors import Refused


def own_accounts(request: HttpRequest) -> QuerySet[Any]:
    accounts = with_balance(Account.objects.filter(logins=request.user.pk))
    return accounts.select_related("customer", "premise", "utility").order_by("number")


def home(request: HttpRequest) -> HttpResponse:
    accounts = list(own_accounts(request))
    found = dues([each.pk for each in accounts], timezone.localdate())
    return render(
        request, "portal/home.html", {"accounts": [(each, found[each.pk]) for each in accounts]}
    )


def account(request: HttpRequest, pk: int) -> HttpResponse:
    own = get_object_or_404(own_accounts(request), pk=pk)
    _, ledger = ledger_of(pk)
    balancing = BalancingStatement.objects.filter(posting__account=own).order_by("-pk")
    due = dues([pk], timezone.localdate())[pk]
    context = {
        "account": own,
        "due": due,
        "standing": due.standing,
        "chart": usage_chart(pk, date.max),
        "daily_chart": daily_chart(own, timezone.localdate()),
        "bills": own.bills.defer("record").order_by("-sequence"),
        "ledger": ledger[::-1],
        "balancing": balancing.select_related("group__supplier", "posting"),
        "plan": own.budget_plans.filter(ended_on=None).first(),
        "mandate": own.mandates.filter(ended_on=None).first(),
    }
    return render(request, "portal/account.html", context)


def usage_csv(request: HttpRequest, pk: int) -> HttpResponseBase:
    rows = exports.usage(get_object_or_404(own_accounts(request), pk=pk))
    exports.write_rows(out := io.StringIO(), rows, exports.USAGE_FIELDS, "csv")
    return download([out.getvalue()], "usage.csv", "text/csv")


def green_button(request: HttpRequest, pk: int) -> HttpResponseBase:
    try:
        feed = exports.green_button(get_object_or_404(own_accounts(request), pk=pk), timezone.now())
    except Refused:
        raise Http404 from None
    return download([feed], "green-button.xml", "application/atom+xml")


def balancing(request: HttpRequest, pk: int) -> HttpResponse:
    statements = BalancingStatement.objects.all()
    if not request.user.has_perm("billing.view_balancingstatement"):
        statements = statements.filter(posting__account__logins=request.user.pk)
    return render(
        request, "portal/balancing.html", {"statement": get_object_or_404(statements, pk=pk)}
    )
