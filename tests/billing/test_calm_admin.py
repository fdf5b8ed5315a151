"""The admin as a small town's clerk sees it: few links, in plain words, and a fix for each hold."""

import ast
import html
import re
from pathlib import Path

import pytest
from django.contrib import admin
from django.contrib.auth.models import User
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse

from billing.admin.hold_fixes import next_steps
from billing.models import Delivery, Hold
from config.navigation import GROUPS
from tariffs.common.admin import admin_url
from tariffs.common.importing.wording import for_a_browser
from tariffs.models import Factor
from tests.helpers import FLAT, month

ROOT = Path(__file__).parents[2]
RAW = re.compile(
    r"\b[a-z]+(?:_[a-z]+)+\b(?!\.csv)|--[a-z][a-z-]+|\w+ object \(\d+\)|#\d+|(?<!Company )\bID\b"
)
TRANSPORT = re.compile(
    r"(?i)transport|supplier|nominat|balancing|banking|gas day|curtail|flow order|demand|ratchet"
    r"|citizens|\bcps\b|\bD5\b|cost recovery"
)
CLERKS_MENU = [
    "Home",
    "Accounts",
    "Past due",
    "Meters",
    "Reads",
    "Imports",
    "Gas cost",
    "Runs",
    "Holds",
    "Bills",
    "Statements",
    "Reports and close",
    "Payments",
    "Rates",
    "Cycles",
    "All lists",
]
KINDS = [
    "read",
    "backward_read",
    "high_read",
    "odd_read",
    "estimate",
    "limit",
    "meter",
    "cycle",
    "contract",
    "high_bill",
    "demand",
    "ratchet",
    "intervals",
    "attribute",
    "factor",
    "doubtful_factor",
    "tariff",
    "tax",
    "gas_day",
    "default",
    "supply",
    "curtailment",
    "other",
    "weather",
    "station",
    "summer_use",
]


def words(page):
    unseen = r"(?s)<(script|style|textarea|template)\b.*?</\1>|<span[^>]*material-symbols.*?</span>"
    tag = r"""<(?:"[^"]*"|'[^']*'|[^'">])*>"""
    return " ".join(html.unescape(re.sub(tag, " ", re.sub(unseen, " ", page))).split())


def links(part):
    found = re.findall(r'(?s)<a [^>]*?href="([^"]*)"[^>]*>(.*?)</a>', part)
    return [(words(text), html.unescape(url)) for url, text in found]


def menu(client):
    return links(
        re.search(
            r'(?s)id="nav-sidebar-apps".*</ol>', client.get("/admin/").text.split("</nav>")[0]
        )[0]
    )


def all_lists(client):
    return links(client.get("/admin/billing/").text.split('class="gb-lists"')[1].split("</div>")[0])


def pages_of(client, lists):
    """Each list, its last row's page, and the screens that they offer."""
    for _, url in lists:
        page = client.get(url)
        yield url, page
        urls = [a for _, a in links(page.text.split('role="main"')[1]) if a.startswith(url)]
        rows = [each for each in urls if "/change/" in each]
        screens = [each for each in urls if re.fullmatch(rf"{re.escape(url)}[a-z-]+/", each)]
        for each in dict.fromkeys([*rows[:1], *rows[-1:], *screens]):
            yield each, client.get(each)


def test_every_list_has_a_name_and_no_two_share_one():
    pages = [page for group in GROUPS.values() for page in group]
    assert {page.model for page in pages} == {m._meta.label_lower for m in admin.site._registry}
    assert len({page.name for page in pages}) == len(pages)


def test_the_menu_is_short_and_grows_with_use(owing, staff):
    clerk = staff()
    assert [name for name, _ in menu(clerk)] == CLERKS_MENU
    supervisors = {name for name, _ in menu(staff("Supervisor"))}
    assert supervisors - set(CLERKS_MENU) == {"Utilities", "Staff"}
    owing.load("weather", "utility,date,high,low\nexample,2025-01-01,40,20\n")
    owing.open("B", tariff="citizens/D5", meter_size="7M")
    assert {"Weather", "Nominations", "Meter classes"} <= {name for name, _ in menu(clerk)}


@pytest.mark.slow
def test_a_small_towns_clerk_meets_no_transportation_and_no_shipped_rate(owing, staff):
    owing.pay(5, "2025-02-10")
    clerk = staff()
    seen = [*pages_of(clerk, all_lists(clerk))]
    seen += [(url, clerk.get(url)) for url in ("/admin/", "/admin/accounts/", "/admin/tariffs/")]
    # Starting service follows the rate that is chosen, and a town buys gas from suppliers too.
    aside = re.compile("start-service|worksheet/add")
    found = {
        url: TRANSPORT.findall(words(page.text)) for url, page in seen if not aside.search(url)
    }
    assert not any(found.values()), "\n".join(str(each) for each in found.items() if each[1])


@pytest.mark.slow
def test_a_link_and_its_page_have_one_name_and_no_page_has_a_raw_one(stocked, client):
    client.force_login(User.objects.create_superuser("admin"))
    lists = all_lists(client)
    assert set(menu(client)[1:-1]) <= set(lists) and len(lists) > 60
    urls, raw = {url: name for name, url in [*lists, *menu(client)]}, {}
    for url, page in pages_of(
        client, [(name, url) for url, name in urls.items() if name != "Home"]
    ):
        assert page.status_code == 200 and page.text.count('role="main"') == 1, url
        if name := urls.get(url):
            assert words(re.search(r"(?s)<title>.*?</title>", page.text)[0]) == f"{name} | gasbill"
            heading = words(re.search(r"(?s)<h1.*?</h1>", page.text)[0])
            assert re.sub(r" \d+ results? \(.*", "", heading) == name
        if "/auth/" not in url and (found := set(RAW.findall(words(page.text)))):
            raw[url] = found
    assert not raw, "\n".join(map(str, raw.items()))


def _messages_with_flags():
    for folder in ("accounts", "tariffs", "billing"):
        for path in (ROOT / folder).rglob("*.py"):
            is_for_commands = {"management", "benchmark", "admin", "command", "wording"}
            if is_for_commands & {path.stem, *path.relative_to(ROOT).parts}:
                continue
            if " --" not in (source := path.read_text()) and '"--' not in source:
                continue
            tree = ast.parse(source)
            formatted = [node for node in ast.walk(tree) if isinstance(node, ast.JoinedStr)]
            for node in formatted:
                yield "".join(
                    v.value if isinstance(v, ast.Constant) else "meter" for v in node.values
                )
                node.values = []
            yield from (str(n.value) for n in ast.walk(tree) if isinstance(n, ast.Constant))


def test_every_flag_in_a_message_has_words_for_a_browser():
    flagged = [text for text in _messages_with_flags() if re.search("--[a-z]", text)]
    assert len(flagged) > 25
    assert [text for text in flagged if re.search("--[a-z]", for_a_browser(text))] == []
    assert for_a_browser("give one with --unit ccf or --unit therm") == "give one with the Unit box"


@pytest.mark.slow
def test_refusals_name_the_tick_and_not_the_flag(owing, staff):
    supervisor = staff("Supervisor")

    def answer(kind, text, **options):
        data = {"file": SimpleUploadedFile("a.csv", text.encode())} | options
        said = words(supervisor.post(f"/admin/tariffs/importrecord/upload-{kind}/", data).text)
        assert not RAW.findall(said)
        return said

    reads = "meter,date,reading\nMA,2025-02-01,91\n"
    assert "tick Replace" in answer("reads", reads)
    assert "choose what it is" in answer("reads", "meter,date,zork\nMA,2025-04-01,1\n")
    assert "two headings" in answer("reads", reads, map=["meter=date", "reading=date"])
    therms = "account,start,end,therms\nA,2024-01-01,2024-02-01,5\n"
    assert "the Unit box" in answer("usage", therms, unit="ccf")
    billed = owing.account().bills.first()
    record = owing.installation().meter.reads.get(date=billed.end).source_import
    said = words(supervisor.post(admin_url(record, "void_reads"), {"reason": "Wrong file"}).text)
    assert "with Replace ticked" in said


def test_a_missing_gas_cost_leads_to_its_box_or_to_a_supervisor(office, staff):
    line = "      - {code: cost, kind: volume, label: Gas cost, factor: gas_cost}\n"
    office.tariff(FLAT.rstrip() + "\n" + line)
    office.open()
    office.monthly([90])
    office.run("2025-01")
    said = words(staff().get("/admin/billing/hold/").text)
    assert "gas cost has no value for 2025-01" in said and not RAW.findall(said)
    assert "Ask a supervisor to enter the gas cost." in said
    supervisor = staff("Supervisor")
    offered = dict(links(supervisor.get("/admin/billing/hold/").text))
    assert offered["Enter the gas cost"].endswith("/enter-the-gas-cost/?month=2025-01")
    form = {"utility": office.account().utility_id, "name": "Gas cost", "month": "2025-01"}
    page = supervisor.post(
        reverse("admin:tariffs_factor_enter_a_factor"), form | {"value": "0.5"}, follow=True
    )
    assert Factor.objects.get().name == "gas_cost" and not RAW.findall(words(page.text))


@pytest.mark.slow
def test_every_kind_of_hold_links_to_a_fix_that_opens(office, staff):
    account, clients = office.open(), {role: staff(role) for role in ("Clerk", "Supervisor")}
    for role, client in clients.items():
        user, opened = User.objects.get(username=role.lower()), set()
        for kind, reason in [*((kind, "") for kind in KINDS), ("meter", "It has no size.")]:
            hold = Hold(account=account, kind=kind, reason=reason, month=month("2025-01"))
            steps = next_steps(hold, user)
            assert len(links(steps)) > 1 or (role == "Clerk" and "Ask a supervisor" in steps), kind
            opened |= {url for _, url in links(steps)}
        assert [url for url in opened if client.get(url).status_code != 200] == []


def test_statements_are_counted_first_and_only_those_are_sent(owing, staff):
    clerk, url = staff(), reverse("admin:billing_printbatch_send_statements")

    def seen(page):
        return re.search(r'name="seen" value="(\w+)"', page.text)[1]

    page = clerk.get(url, {"month": "2025-02"})
    assert "This sends 2 statements: 0 by email and 2 in print." in page.text
    assert "January 2025 0 1 February 2025 0 1" in words(page.text)

    account = owing.open("B")
    account.paperless, account.customer.email = True, "b@example.com"
    account.save()
    account.customer.save()
    owing.monthly([10], meter="MB")
    owing.run("2025-01")
    page = clerk.post(url, {"month": "2025-02", "seen": seen(page)})
    assert "Nothing was sent" in page.text and not Delivery.objects.exists()
    assert "This sends 3 statements: 1 by email and 2 in print." in page.text
    assert "Nothing was sent" in clerk.post(url, {"month": "2025-01", "seen": seen(page)}).text
    clerk.post(url, {"month": "2025-02", "seen": seen(page), "count": "1"})
    assert not Delivery.objects.exists()
    clerk.post(url, {"month": "2025-02", "seen": seen(page)})
    assert sorted(Delivery.objects.values_list("email", flat=True)) == ["", "", "b@example.com"]
