"""A statement's page and PDFs, for its customer and for staff."""

from base64 import b64encode

from django.http import Http404, HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, render

from billing.models import Bill
from billing.statements.kept import Copy, copy_for
from billing.statements.mail import pdf_name
from billing.statements.since import since_sent
from tariffs.common.admin import download


def _copy(request: HttpRequest, number: str) -> Copy:
    bills = Bill.objects.select_related("account__utility", "account__customer", "account__premise")
    if not request.user.has_perm("billing.view_bill"):
        bills = bills.filter(account__logins=request.user.pk)
    bill = get_object_or_404(bills, number=number)
    return copy_for(bill, request.user.pk, today="today" in request.GET)


def statement(request: HttpRequest, number: str) -> HttpResponse:
    copy = _copy(request, number)
    words, logo = copy.words(), copy.stationery().logo
    context = {"words": words, "copy": copy, "since": copy.sent and since_sent(copy.bill, words)}
    if logo:
        kind = "png" if logo.startswith(b"\x89PNG") else "jpeg"
        context["logo"] = f"data:image/{kind};base64,{b64encode(logo).decode()}"
    return render(request, "statements/statement.html", context)


def statement_pdf(request: HttpRequest, number: str) -> HttpResponseBase:
    copy, printed = _copy(request, number), "printed" in request.GET
    if printed and not copy.was_printed:
        raise Http404
    pdf = copy.printed_pages() if printed else copy.pdf()
    return download([pdf], pdf_name(copy.bill), "application/pdf")
