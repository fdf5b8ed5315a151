"""Values that are held until someone corrects or confirms them."""

from decimal import Decimal

import pytest
from django.contrib.auth.models import Group, User

from accounts.models import Account, ContractTerms, Read
from accounts.reads import accept_read
from billing.api.tokens import create_token
from billing.models import Bill, BillingRun, Chunk, Hold, ReadWarning
from billing.runs.cancel import Rebilling
from billing.runs.chunk import bill_chunk
from billing.runs.confirming import confirm_hold
from billing.runs.rebill import rebill
from billing.runs.run import report_of, start_rebill
from tariffs.common.admin import admin_url
from tariffs.common.errors import Refused
from tariffs.factor_doubts import doubtful_factors
from tariffs.factors import correct_factor
from tariffs.models import Factor, Utility
from tests.helpers import FLAT, account_row, as_csv, day, month, submit


def gas_costs(office, *values, **options):
    rows = [
        {"utility": "cps", "factor": "gas_cost", "month": f"2025-{n:02}", "value": value}
        for n, value in enumerate(values, 1)
    ]
    return office.load("factors", as_csv(*rows), **options)


def confirm(account="A"):
    hold = Hold.objects.get(account__number=account, cleared_at=None)
    confirm_hold(hold=hold, reason="Checked", by="test", today=day("2026-01-01"))


@pytest.mark.parametrize(
    ("values", "doubted"),
    [
        ("0.42 42.49 0.43", [2]),
        ("0.42 42.49 42.50", [2, 3]),
        ("0.42 2.10 0.42", []),  # Just five times, and a fifth.
        ("0.42 2.11", [2]),
        ("0.05 0.55", []),  # Eleven times, but only 50 cents.
        ("4.2 0.42", [2]),
        ("0.42 -0.42", [2]),
        ("5.01 5", [1]),
    ],
)
def test_which_factors_are_doubted(office, values, doubted):
    job = gas_costs(office, *values.split())
    assert [doubt.factor.month.month for doubt in doubtful_factors()] == doubted
    assert len(job.warnings) == len(doubted)


@pytest.fixture
def typo(office):
    """Three homes on G, billed for January, and February's gas cost keyed as 42.49."""
    gas_costs(office, "0.42", "42.49")
    for number in "ABC":
        office.open(number, tariff="cps/G")
        office.monthly([100, 200], meter=f"M{number}")
    report = office.run("2025-02")
    assert (report["billed"], report["held"]) == (3, 3)
    assert "is 42.49, against 0.42 for 2025-01" in report["holds"][0]["reason"]
    return office


def test_a_doubtful_factor_is_one_item_and_its_accounts_are_billed_together(typo, staff):
    supervisor, factor = staff("Supervisor"), Factor.objects.get(value="42.49")
    holds = supervisor.get("/admin/billing/hold/")
    assert holds.context["cl"].result_count == 0
    assert holds.text.count("It holds 3 accounts") == 1
    assert supervisor.get("/admin/").context["status"]["holds"] == 1
    page = submit(supervisor, factor, "correct", value="0.4249", reason="A typo")
    assert "3 accounts wait for a run" in page
    submit(supervisor, factor, "bill_the_accounts_that_wait", bill_date="2025-03-03")
    bill_chunk(Chunk.objects.latest("pk").pk)
    assert typo.totals() == ["83.86", "158.34"]
    assert supervisor.get("/admin/").context["status"]["holds"] == 0


def test_a_confirmed_spike_is_billed_with_no_more_holds(typo):
    gas_costs(typo, "0.42", "42.49", "0.43")
    assert gas_costs(typo, "0.42", "42.49", confirm=True).record.unchanged == 2
    assert doubtful_factors() == []
    assert typo.run("2025-02")["held"] == 0
    assert typo.totals() == ["83.86", "8571.36"]
    correct_factor(factor=Factor.objects.get(value="42.49"), value=Decimal(44), reason="x", by="x")
    assert [doubt.factor.value for doubt in doubtful_factors()] == [44]


def test_only_a_supervisor_confirms_a_factor_by_its_hold(typo, staff):
    url = admin_url(Hold.objects.earliest("pk"), "confirm")
    assert staff("Clerk").post(url, {"reason": "Published"}).status_code == 403
    assert staff("Supervisor").post(url, {"reason": "Published"}).status_code == 302
    assert typo.run("2025-02")["billed"] == 3


def test_a_doubtful_factor_holds_a_rebill_and_only_the_bills_that_need_it(office):
    gas_costs(office, "0.42")
    office.open(tariff="cps/G")
    office.open("B")
    office.monthly([100])
    office.run("2025-01")
    gas_costs(office, "42", replace=True)
    with pytest.raises(Refused, match="gas_cost for 2025-01 is 42, where a first value"):
        office.rebill("2025-01")
    office.monthly([100], meter="MB")
    assert office.run("2025-01")["billed"] == 1


def new_houses(office, uses):
    office.load("accounts", as_csv(*(account_row(f"H{n}") for n in range(len(uses)))))
    reads = [{"meter": f"MH{n}", "date": "2025-02-01", "reading": u} for n, u in enumerate(uses)]
    office.load("reads", as_csv(*reads))


def test_a_new_house_is_checked_against_the_others_in_its_first_run(office):
    new_houses(office, [4500, *range(1, 78, 4)])
    reason = office.hold("2025-01")
    assert "4,500 CCF" in reason
    assert "others on its rate is 39" in reason
    confirm("H0")
    office.read("2025-03-01", 9500, meter="MH0")
    office.run("2025-02")
    assert office.totals("H0") == ["4510.00", "5010.00"]


@pytest.mark.parametrize(
    ("uses", "held"), [([999] + [10] * 9, 0), ([200] + [10] * 10, 0), ([201] + [10] * 10, 1)]
)
def test_the_median_needs_ten_others_and_twenty_times(office, uses, held):
    new_houses(office, uses)
    assert office.run("2025-01")["held"] == held


def test_a_high_bill_that_use_does_not_explain_is_held_until_confirmed(office):
    office.open()
    office.monthly([90, 100])
    office.run("2025-01")
    office.account().service_charges.create(
        label="Relight", amount=2500, start=day("2025-02-10"), monthly=False
    )
    reason = office.hold("2025-02")
    assert "$2,610.00" in reason
    assert "highest of $100.00. Its largest line is Relight" in reason
    office.account().service_charges.update(amount=3500)
    with pytest.raises(Refused, match="no longer holds"):
        confirm()
    office.hold("2025-02")
    confirm()
    office.run("2025-02")
    assert office.totals() == ["100.00", "3610.00"]


def test_accepted_use_does_not_excuse_a_wrong_price(office):
    office.open()
    office.monthly([90, 900])
    office.run("2025-01")
    wrong = FLAT.split("versions:\n")[1].replace("rate: 1}", "rate: 100}")
    office.tariff(FLAT + wrong.replace("- source", "- effective: 2025-02-01\n    source"))
    accept_read(read=Read.objects.get(reading=990), review="accepted", by="test", reason="Seen")
    assert "A bill of $90,010.00" in office.hold("2025-02")


@pytest.fixture
def miscorrected(office):
    """A bill for 100 CCF on G, whose read is then corrected to 9,000."""
    gas_costs(office, "0.42")
    office.open(tariff="cps/G")
    office.monthly([100])
    office.run("2025-01")
    office.read("2025-02-01", 9000, replace=True)
    return office


def test_a_months_rebill_holds_a_typo_and_keeps_it_on_the_clerks_list(miscorrected):
    how = Rebilling(day("2025-02-10"), "A new factor", "test")
    utility = Utility.objects.get(code="cps")
    start_rebill(utility=utility, month=month("2025-01"), how=how, dry_run=False)
    bill_chunk(Chunk.objects.latest("pk").pk)
    report = report_of(BillingRun.objects.latest("pk"))
    assert (report["billed"], report["held"], miscorrected.totals()) == (0, 1, ["83.86"])
    miscorrected.run("2025-01")
    assert "$6,625.36" in ReadWarning.objects.get(seen_by="").message
    with pytest.raises(Refused, match=r"far above the account's highest of \$83\.86"):
        rebill(bill=Bill.objects.get(), how=how)


def test_the_rebill_screen_shows_the_doubt_and_takes_a_confirmation(miscorrected, staff):
    clerk, bill = staff(), Bill.objects.get()
    shown = clerk.get(admin_url(bill, "rebill"))
    assert "far above" in shown.text
    form = {
        "bill_date": "2025-02-10",
        "reason": "A leak",
        "seen": shown.context["form"]["seen"].value(),
    }
    assert "The new bill looks wrong" in submit(clerk, bill, "rebill", **form)
    submit(clerk, bill, "rebill", confirmed="on", **form)
    assert miscorrected.totals() == ["6625.36"]


@pytest.fixture
def large(office):
    office.factors("cps", "2025-03 2025-04 2025-05 2025-06", gas_cost="0.42")
    return office


def demand_line(bill):
    return bill.lines.filter(code="demand").earliest("position")


def test_a_true_up_lowers_its_own_ratchet(large):
    large.open(tariff="cps/LVG", start_date="2025-03-01")
    large.read("2025-04-01", 62_000, type="estimated")
    large.run("2025-03")
    large.read("2025-05-01", 31_000)
    large.run("2025-04")
    assert str(demand_line(large.bills()[1]).amount) == "990.00"


def test_a_true_up_gives_back_the_ratchet_of_the_estimates_between(large):
    for number in "AB":
        large.open(number, tariff="cps/LVG", start_date="2025-03-01")
    large.read("2025-04-01", 62_000, type="estimated")
    large.read("2025-05-01", 63_000, type="estimated")
    large.read("2025-06-01", 31_000)
    large.monthly([31_000, 0, 0], meter="MB", since="2025-03-01")
    large.run("2025-05")
    assert large.balance("A") == large.balance("B")


@pytest.mark.parametrize(
    ("since", "held", "warned"), [("2020-01-01", 1, 0), (None, 0, 1), ("2025-03-01", 0, 0)]
)
def test_a_ratchet_with_months_missing(large, since, held, warned):
    large.open(tariff="cps/LVG", start_date="2025-06-01")
    Account.objects.update(customer_since=since)
    march = {"account": "A", "start": "2025-03-01", "end": "2025-04-01", "usage": 31_000}
    large.load("usage", as_csv(march))
    large.monthly([9000], since="2025-06-01")
    report = large.run("2025-06")
    assert (report["held"], len(report["warnings"])) == (held, warned)
    for each in report["holds"] + report["warnings"]:
        assert "lacks the use of December 2024, January 2025, February 2025" in each["reason"]
    if held:
        confirm()
        large.run("2025-06")
    line = demand_line(large.bills()[0])
    assert str(line.amount) == "990.00"
    assert "only the use of March 2025 is known" in line.why


def test_the_commands_confirm(commands, committing):
    office = committing
    new_houses(office, [4500] + [10] * 10)
    run = "run_billing", "--month=2025-01", "--date=2025-02-03", "--json"
    assert commands.json(*run, status=3)["held"] == 1
    commands("confirm_hold", "--account=H0", "--reason=A laundry")
    assert commands.json(*run)["billed"] == 1
    office.read("2025-02-01", 9000, meter="MH1", replace=True)
    again = "rebill", "--account=H1", "--month=2025-01", "--reason=A leak"
    assert "median of the others" in commands(*again, status=1).stderr
    commands(*again, "--confirm")
    assert office.totals("H1") == ["9010.00"]


def test_the_api_confirms_marks_and_reports(typo, client):
    clerk = {"Authorization": f"Token {create_token(username='erp', account_number=None)}"}

    def post(path, **body):
        return client.post(f"/api/v1/{path}/", body, "application/json", headers=clerk)

    run = BillingRun.objects.get()
    report = client.get(f"/api/v1/runs/{run.pk}/report/", headers=clerk).json()
    assert [hold["account"] for hold in report["holds"]] == ["A", "B", "C"]
    assert post(f"holds/{Hold.objects.earliest('pk').pk}/confirm", reason="x").status_code == 403
    User.objects.get().groups.add(Group.objects.get(name="Supervisor"))
    factor = {"utility": "cps", "factor": "gas_cost", "month": "2025-02", "value": "42.49"}
    assert "are held until" in post("factors", **factor).json()["warnings"][0]
    post("factors", confirm=True, **factor)
    assert doubtful_factors() == []

    read = {"meter": "MA", "date": "2025-02-10", "reading": "150"}
    assert post("reads", closes_period=True, **read).status_code == 201
    read = Read.objects.get(mark="closing")
    assert post(f"reads/{read.pk}/mark", mark="check").json()["mark"] == "check"
    typo.read("2025-03-01", 90_000, meter="MB", replace=True)
    assert typo.run("2025-02")["billed"] == 2
    hold = Hold.objects.get(cleared_at=None)
    assert post(f"holds/{hold.pk}/confirm", reason="Seen").status_code == 200
    assert typo.run("2025-02")["billed"] == 1


def test_a_charge_with_no_contract_price_holds_the_bill(office):
    office.tariff(FLAT.replace("rate: 1}", "contract_rate: cost_recovery}"))
    office.open()
    office.monthly([100])
    assert "Gas on example/FLAT is priced by the contract" in office.hold("2025-01")
    ContractTerms.objects.update(cost_recovery=2)
    office.run("2025-01")
    assert office.totals() == ["210.00"]


def test_a_new_house_that_is_read_before_the_others_is_checked_too(office):
    new_houses(office, [40] * 10)
    office.run("2025-01")
    office.open("N", start_date="2025-02-05")
    office.read("2025-03-02", 4500, meter="MN")
    reasons = {hold["account"]: hold["reason"] for hold in office.run("2025-03")["holds"]}
    assert "median of the others" in reasons["N"]


def test_a_typo_in_a_factors_first_value_is_caught_by_the_bill(office):
    gas_costs(office, "0.42", "0.42")
    office.factors("cps", "2025-02", regulatory_asset="13.49")
    office.open(tariff="cps/G")
    office.monthly([100, 100])
    assert "A bill of $1,432.86" in office.hold("2025-02")


def test_accepting_one_meters_read_does_not_excuse_anothers(office):
    for meter, use in (("MA", 9000), ("MB", 8000)):
        office.open(meter=meter)
        office.monthly([100, use], meter=meter)
    assert "Meter MA's read" in office.hold("2025-02")
    confirm()
    assert "Meter MB's read" in office.hold("2025-02")


def test_a_months_rebill_that_a_factor_stops_leaves_one_warning(typo):
    gas_costs(typo, "42", replace=True)
    how = Rebilling(day("2025-03-10"), "A new factor", "test")
    start_rebill(utility=typo.account().utility, month=month("2025-01"), how=how, dry_run=False)
    bill_chunk(Chunk.objects.latest("pk").pk)
    assert "rebill the month again, for 2 more too" in ReadWarning.objects.get().message


def test_a_ratchet_that_one_day_set_is_warned_of(large):
    large.open(tariff="cps/LVG", start_date="2025-03-31")
    Account.objects.update(customer_since="2025-03-31")
    large.load("reads", "meter,date,reading,closes_period\nMA,2025-04-01,3000,yes\n")
    large.read("2025-05-01", 33_000)
    (warning,) = large.run("2025-04")["warnings"]
    assert "few days from 2025-03-31 to 2025-04-01" in warning["reason"]


def test_a_tick_for_one_payment_does_not_pass_another(owing, staff):
    clerk, url = staff(), admin_url(owing.account(), "take_a_payment")
    payment = {"date": "2025-03-01", "reference": "R1", "method": "Cash"}
    asked = clerk.post(url, payment | {"amount": 4500}).context["form"]["asked"].value()
    answer = payment | {"asked": asked, "confirm": "on"}
    assert "Is it right?" in clerk.post(url, answer | {"amount": 45000}).text
    clerk.post(url, answer | {"amount": 4500})
    assert owing.balance() == "-4350.00"
