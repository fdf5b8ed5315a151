"""The screens, the command and the API."""

import pytest
from django.contrib.auth.models import Group, User

from accounts.events import NewMeter
from accounts.models import Contract, Read, UsagePeriod
from billing.api.tokens import create_token
from tariffs.common.admin import admin_url
from tariffs.models import Factor, ImportRecord
from tests.billing.test_api import Api
from tests.billing.test_meter_events import exchange, new_tenant
from tests.billing.undo.helpers import reads
from tests.helpers import day, submit


def test_the_screen_leads_to_the_rebill_and_the_cancellation(owing, staff):
    clerk, read, bill = staff(), Read.objects.get(date="2025-03-01"), owing.bills()[1]
    for page in (clerk.get(admin_url(read, "void")).text, submit(clerk, read, "void", reason="x")):
        assert "Bill A-0002 rests on this read" in page
        for url in (
            admin_url(read, "review"),
            admin_url(bill, "rebill"),
            admin_url(bill, "cancel"),
        ):
            assert f'href="{url}"' in page


def test_looking_at_a_screen_changes_nothing_and_sending_it_voids(office, staff):
    office.open()
    office.factors("cps", "2025-01", gas_cost="0.42")
    office.load("usage", "account,start,end,usage,unit\nA,2024-01-01,2024-02-01,31,ccf\n")
    exchange(office, "2025-01-10", 5, NewMeter("NEW", 0))
    read = office.read("2025-01-20", 9, meter="NEW")
    supervisor = staff("Supervisor")
    for row, page in (
        (read, "void"),
        (Factor.objects.get(), "void"),
        (UsagePeriod.objects.get(), "void"),
        (office.installation("NEW"), "void_its_installation"),
    ):
        stored = type(row).objects.filter(pk=row.pk)
        assert "Void it" in supervisor.get(admin_url(row, page)).text and stored.exists()
        submit(supervisor, row, page, reason="A slip")
        assert not stored.exists()


def test_a_stale_page_voids_no_other_contract(office, staff):
    office.open()
    account, clerk = new_tenant(office, "B", day("2025-01-16"), {"MA": 15}), staff()
    shown = account.contracts.get().pk
    form = {"reason": "Wrong house", "previous_stays": "on"}
    page = submit(clerk, account, "service_never_began", contract_id=shown + 1, **form)
    assert "has changed since" in page
    page = submit(clerk, account, "service_never_began", contract_id=shown, **form)
    assert "Account A is in service again" in page and Contract.objects.get().end is None


def test_voiding_an_import_needs_the_permission_to_make_it(office, staff):
    office.factors("cps", "2025-01", gas_cost="0.42")
    record, clerk = ImportRecord.objects.get(kind="factors"), staff()
    assert clerk.post(admin_url(record, "void_factors"), {"reason": "x"}).status_code == 403
    assert "not an import of reads" in submit(clerk, record, "void_reads", reason="x")
    api = Api(create_token(username="robot", account_number=None))
    User.objects.get(username="robot").groups.add(Group.objects.get(name="Clerk"))
    assert api.send("voids/import", {"id": record.pk, "reason": "x"}).status_code == 403
    assert "1 rows taken away" in submit(staff("Supervisor"), record, "void_factors", reason="x")


def test_the_api(owing):
    api = Api(create_token(username="robot", account_number=None))
    User.objects.get(username="robot").groups.add(Group.objects.get(name="Clerk"))
    owing.read("2025-04-01", 200)
    asked = {"meter": "MA", "date": "2025-04-01", "reason": "A slip"}
    assert api.send("voids/read", asked | {"reason": " "}).status_code == 400
    refused = api.send("voids/read", asked | {"date": "2025-03-01"})
    assert (refused.status_code, "A-0002" in refused.json()["detail"]) == (400, True)
    answers = [api.send("voids/read", asked, **{"Idempotency-Key": "1"}).json() for _ in range(2)]
    assert [answer["removed"] for answer in answers] == [1, 1] and len(reads()) == 3


@pytest.fixture
def read_twice(committing, commands):
    committing.open()
    commands("import_reads", commands.file("feb.csv", "meter,date,reading\nMA,2025-02-01,30\n"))
    meter = committing.installation().meter
    Read.objects.create(meter=meter, date=day("2025-02-01"), reading=31, type="customer")


def test_the_command(read_twice, commands):
    read = "void", "read", "--meter", "MA", "--date", "2025-02-01"
    commands(*read, status=2)
    assert "actual or customer" in commands(*read, "--reason", "x", status=1).stderr
    assert commands.json(*read, "--type", "customer", "--reason", "x", "--json")["removed"] == 1
    whole = "void", "import", "--file", "feb.csv", "--reason", "x", "--json"
    assert [commands.json(*whole)["removed"] for _ in range(2)] == [1, 0]
    commands("void", "import", "--id", "9" * 30, "--reason", "x", status=1)
    move = "void", "move-in", "--account", "A", "--date", "2025-01-01", "--reason", "x"
    assert "gets no bill" in commands(*move).stdout
