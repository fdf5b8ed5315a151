import pytest

from accounts.models import Account
from accounts.search import search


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
