import pytest

from accounts.models import Account
from accounts.search import search
from billing.admin.accounts import AccountAdmin


@pytest.mark.parametrize(
    ("text", "found"),
    [
        ("", "A-100 A-101 B7"),
        ("a-10", "A-100 A-101"),
        ("MB7", "B7"),
        ("neil zo", "A-100"),
        ("ZOË O'NEIL", "A-100"),
        ("12/b elm", "A-101"),
        ("101", "A-101"),  # inside a number
        ("lee elm", "A-101"),  # a name and an address
        ("lee oak", ""),
        ("%", "B7"),
        ("' & !(x:* \\", ""),
    ],
)
def test_search(office, text, found):
    office.open("A-100", name="Zoë O'Neil", service_address="4 Oak St")
    office.open("A-101", name="Ann Lee", service_address="12/B Elm St")
    office.open("B7", name="Pure% Gas", service_address="9 Elm St")
    assert sorted(a.number for a in search(Account.objects.all(), text)) == found.split()


@pytest.mark.parametrize("most_ids", [2, 100])
def test_the_admin_pages_through_every_match_in_order(office, staff, monkeypatch, most_ids):
    monkeypatch.setattr("accounts.search._MOST_IDS", most_ids)
    monkeypatch.setattr(AccountAdmin, "list_per_page", 2)
    for number, name in (("D", "Al Lee"), ("B", "Bo Lee"), ("C", "Cy Fox"), ("A", "Di Lee")):
        office.open(number, name=name)
    clerk = staff()

    def listed(query):
        page = clerk.get(f"/admin/accounts/account/?q=lee&{query}").context["cl"]
        return page.result_count, [account.number for account in page.result_list]

    assert (listed("p=1"), listed("p=2")) == ((3, ["A", "B"]), (3, ["D"]))
    assert listed("o=-0") == (3, ["D", "B"])
