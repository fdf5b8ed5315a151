import io

import pypdf

from billing.statements import delivery
from billing.statements.statement import statement_of
from billing.statements.wording import in_words
from tests.helpers import month


def said(bill):
    bill.refresh_from_db()
    return in_words(statement_of(bill))


def text_of(pdf):
    pages = pypdf.PdfReader(io.BytesIO(pdf)).pages
    return " ".join(" ".join(page.extract_text() for page in pages).split())


def deliver_all():
    while delivery.deliver_some():
        pass


def send(up_to="2025-12"):
    counts = delivery.send_statements(month=month(up_to), by="test")
    deliver_all()
    return counts
