"""The customer's pages. Another customer's bill is a 404, as if it did not exist."""

from django.contrib.auth.decorators import login_required
from django.db.models import Prefetch, QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render

from accounts.models import Account
from billing.ledger.balances import with_balance
from billing.models import BalancingStatement, Bill
from billing.statements.statement import statement_of


def _own_accounts(request: HttpRequest) -> QuerySet[Account]:
    return Account.objects.filter(logins=request.user.pk)


@login_required
def home(request: HttpRequest) -> HttpResponse:
    bills = Prefetch("bills", Bill.objects.defer("record").order_by("-sequence"))
    accounts = with_balance(_own_accounts(request)).select_related("customer", "premise", "utility")
    context: dict[str, object] = {"accounts": accounts.prefetch_related(bills).order_by("number")}
    statements = BalancingStatement.objects.filter(posting__account__in=_own_accounts(request))
    context["balancing"] = statements.select_related("group__supplier", "posting").order_by("-pk")
    return render(request, "portal/home.html", context)


@login_required
def statement(request: HttpRequest, number: str) -> HttpResponse:
    bills = Bill.objects.select_related("account")
    if not request.user.has_perm("billing.view_bill"):
        bills = bills.filter(account__in=_own_accounts(request))
    bill = get_object_or_404(bills, number=number.replace("\x00", "?"))
    return render(request, "statements/statement.html", statement_of(bill))


@login_required
def balancing(request: HttpRequest, pk: int) -> HttpResponse:
    statements = BalancingStatement.objects.all()
    if not request.user.has_perm("billing.view_balancingstatement"):
        statements = statements.filter(posting__account__in=_own_accounts(request))
    return render(
        request, "portal/balancing.html", {"statement": get_object_or_404(statements, pk=pk)}
    )
