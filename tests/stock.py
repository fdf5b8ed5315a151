"""An office with several rows of everything that has a page or an API resource. All invented."""

from datetime import UTC, datetime, timedelta
from decimal import Decimal

from django.contrib.auth.models import Group, User

from accounts.models import Supplier
from billing import models
from billing.api.tokens import create_token
from billing.autopay.debits import create_debit_file
from billing.autopay.mandates import start_mandate
from billing.close.closing import close_month
from billing.statements import delivery
from billing.studies.audit import start_audit
from billing.taxes.definitions import add_tax
from tariffs import sheet
from tariffs.common.history import log_change
from tariffs.models import TariffVersion
from tests.billing.transport_helpers import balance, fill_month, grant, set_prices, shipper
from tests.helpers import ASKED, FLAT, LATE, as_csv, day, finish, month

# A list is counted with SEVERAL rows and again with MORE.
SEVERAL, MORE = 3, 5
HOMES = "ABCDE"
SHIPPERS = [f"BIG{n}" for n in range(MORE)]
NOON = datetime(2025, 2, 17, 12, tzinfo=UTC)
ROUTING = "123456780"


def stock(office):
    """A's and BIG0's are the first rows of each kind, and the customer ann may see them."""
    office.tariff(LATE)
    for n, number in enumerate(HOMES):
        office.tariff(FLAT.replace("example", f"utility{n}"))
        office.open(number, cycle=number, tariff=f"utility{n}/FLAT" if n else "example/FLAT")
        office.monthly([90, 40], meter=f"M{number}")
        # In turn with the homes, so that a short list has both kinds of account.
        shipper(office, SHIPPERS[n], supplier=f"Supplier of {SHIPPERS[n]}")
    office.run("2025-02")
    homes = [office.account(number) for number in HOMES]
    for account in homes:
        _money(office, account)
        _records(office, account)
    _transport(office)
    for text in ("2025-01", "2025-02", "2025-04"):
        delivery.send_statements(month=month(text), by="test")
    models.PrintBatch.objects.bulk_create(
        models.PrintBatch(statements=0, created_by="test", pdf=b"%PDF") for _ in homes
    )
    models.Mailing.objects.bulk_create(
        models.Mailing(month=month("2024-01"), created_by="test") for _ in homes
    )
    models.PrintBatch.objects.update(pdf=b"%PDF")
    for n, account in enumerate(homes):
        _gas_cost(account.utility)
        finish(start_audit(todays_data=False, **ASKED))
        models.BillingRun.objects.create(month=month("2025-05"), bill_date=day("2025-06-03"))
        close_month(month=month(f"2024-0{n + 1}"), **ASKED)
    supplier = models.BalancingStatement.objects.earliest("pk").posting.account
    User.objects.create_user("ann").gas_accounts.add(homes[0], office.account("BIG0"), supplier)


def _money(office, account):
    bill = account.bills.earliest("pk")
    office.pay(5, "2025-02-10", account=account.number)
    models.Originator.objects.create(
        utility=account.utility, company_name="Gas", company_id="1" * 10, routing_number=ROUTING
    )
    mandate = models.Mandate(account=account, holder="Ann", signed_on=day("2025-01-15"))
    start_mandate(mandate, routing_number=ROUTING, account_number="5550100")
    due = {"effective": bill.due_date, "due_by": bill.due_date}
    debit = create_debit_file(utility=account.utility, now=NOON, by="test", **due).debits.first()
    models.BankNotice.objects.create(
        debit=debit, original_trace=debit.trace, code="C05", amount=0, applied=False
    )
    account.budget_plans.create(amount=50, started_on=day("2025-04-01"))
    account.service_charges.create(label="Garbage", amount=5, start=day("2025-04-01"))
    bill.reminders.create(kind="due", amount=95)
    account.messages.create(utility=account.utility, from_sequence=9, text="Thank you.")


def _records(office, account):
    number = account.number
    history = {"account": number, "start": "2024-01-01", "end": "2024-02-01", "usage": 5}
    office.load("usage", as_csv(history | {"unit": "ccf"}))
    office.read("2025-03-10", 131, meter=f"M{number}")
    read = office.read("2025-03-10", 132, meter=f"M{number}", replace=True)
    since = {"start": day("2030-01-01")}
    tax, _ = add_tax(utility=account.utility, name="City tax", percent=Decimal(1), **since)
    tax.premises.create(premise=account.premise, **since)
    tax.exemptions.create(account=account, certificate="E1", **since)
    account.utility.translations.create(english="City tax", spanish="Impuesto local")
    account.warnings.create(date=read.date, kind="low", message="Very low use")
    create_token(username=f"robot{number}", account_number=number)
    Group.objects.create(name=f"Team {number}")
    User.objects.create_user(f"clerk{number}", is_staff=True)
    log_change(User.objects.get(username=f"robot{number}"), account, "A note")
    asked = {"asked_by": User.objects.get(username=f"robot{number}"), "asked_on": read.date}
    account.change_requests.create(
        kind="credit",
        bill=account.bills.earliest("pk"),
        amount=-5,
        date=read.date,
        state="waiting",
        **asked,
    )
    models.Acknowledgement.objects.create(key=number, fault="A fault", acknowledged_by="test")
    weather = {"utility": account.utility.code, "date": "2025-01-01", "high": 40, "low": 20}
    office.load("weather", as_csv(weather))
    version = TariffVersion.objects.get(tariff=account.contracts.get().tariff)
    sheet.draft_from(version, effective=day("2030-01-01"), source="Illustrative", by="test")
    version.meter_classes.create(name="Small", sizes=["250"], monthly_charge=10)


def _transport(office):
    set_prices(office)
    for number in SHIPPERS:
        grant(office.account(number))
        fill_month(office, "2025-04", number)
    balance("2025-04")
    office.run("2025-04")
    later = day("2030-01-01")
    days = {"first_day": later, "last_day": later}
    for number in SHIPPERS:
        account, supplier = office.account(number), Supplier.objects.get(name__endswith=number)
        utility, group = account.utility, supplier.groups.get()
        asked = {"effective": later, "requested_on": day("2025-05-01")}
        account.nominations.create(date=later, nominated=1, state="waiting")
        account.supply_changes.create(kind="return", group=group, **asked)
        account.supply_gaps.create(kind="ended", start=later, end=later + timedelta(1))
        supplier.defaults.create(start=later, state="excused", reason="A frozen valve", **days)
        account.pipeline_exemptions.create(annual_therms=2_000_000, start=later)
        account.bank_exceptions.create(daily_therms=9, **days)
        account.banking_elections.create(
            banking=True, in_effect=False, elected_on=later, effective=later, cost_estimate=900
        )
        utility.election_periods.create(source="Illustrative", **days)
        utility.flow_orders.create(forbids="short", tolerance_percent=5, **days).groups.add(group)
        curtailment = utility.curtailments.create(
            declared_at=NOON, starts_at=NOON, ends_at=NOON + timedelta(hours=2), hourly=True
        )
        curtailment.accounts.create(account=account, limit=5, **days)
        models.Notice.objects.create(recipient=supplier.name, subject="A notice")


def _gas_cost(utility):
    first = month("2025-01")
    worksheet = utility.worksheets.create(month=first, include_b=False, include_c=False)
    worksheet.supplies.create(supplier="A pipeline", purchases_ccf=1000, cost=Decimal(400))
    utility.gas_costs.create(month=first, cost=400, purchases_ccf=1000)
    models.RegulatoryAsset.objects.create(utility=utility, month=first, balance=1000)
