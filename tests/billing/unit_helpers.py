from accounts import events
from accounts.models import Contract, ContractTerms
from billing.statements.statement import statement_of
from billing.statements.wording import in_words
from tariffs.models import Tariff
from tests.helpers import FLAT, day


def tariff_in(office, unit, settings="", price="rate: 2"):
    """Illustrative: $10 a month and $2 a unit. Its code is the unit in capitals."""
    text = FLAT.replace("FLAT", unit.upper()).replace("rate: 1", price)
    return office.tariff(text.replace("unit: ccf", f"unit: {unit}\n{settings}"))


def words(bill):
    return in_words(statement_of(bill))


def change_rate(office, on, code, reading):
    events.change_rate(
        account=office.account(),
        contract=Contract(tariff=Tariff.objects.get(code=code), start=day(on)),
        terms=ContractTerms(use="domestic"),
        readings={"MA": reading},
        by="test",
    )
