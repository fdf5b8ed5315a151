import pytest

from accounts.contacts import read_detail, whole_address
from accounts.imports.account_rows import COLUMNS
from tariffs.common.errors import Refused
from tariffs.common.importing.columns import Header
from tests.helpers import account_row


@pytest.mark.parametrize(
    ("name", "typed", "stored"),
    [
        ("phone", "2105550142", "(210) 555-0142"),
        ("phone", "+1 210.555.0142", "(210) 555-0142"),
        ("phone", "2105550142.0", "(210) 555-0142"),
        ("phone", "210/555-0142 (cell)", "(210) 555-0142"),
        ("phone", "555 0142", "555-0142"),
        ("phone", "1-210-555-0142, Ext 12", "(210) 555-0142 ext. 12"),
        ("phone", "555-0142 x3; 210-555-0143", "555-0142 ext. 3, (210) 555-0143"),
        ("phone", "555-0142 or 555-0143", "555-0142, 555-0143"),
        ("phone", "+44 20 7946 0958", "+442079460958"),
        ("zip", "1040", "01040"),
        ("zip", "10401234", "01040-1234"),
        ("zip", "1040-1234", "01040-1234"),
        ("zip", "601.0", "00601"),
        ("zip", "782051234", "78205-1234"),
        ("state", "n.m.", "NM"),
        ("language", "Español", "es"),
    ],
)
def test_a_detail_is_stored_in_one_form(name, typed, stored):
    assert read_detail(name, typed) == read_detail(name, stored) == stored


@pytest.mark.parametrize(
    ("name", "typed"),
    [
        ("phone", "555-014"),
        ("phone", "2.10556E+09"),
        ("phone", "ask Bob"),
        ("phone", "999-999-9999"),
        ("zip", "782051"),
        ("zip", "12"),
        ("language", "Klingon"),
    ],
)
def test_a_bad_detail_is_named(name, typed):
    with pytest.raises(Refused, match="is not"):
        read_detail(name, typed)


@pytest.mark.parametrize("line", ["4 Oak", "4 Oak, Ely", "4 Oak, Ely, NV", "4 Oak, Ely, NV 89301"])
def test_an_address_has_each_part_once(line):
    assert whole_address(line, "Ely", "NV", "89301") == "4 Oak, Ely, NV 89301"
    assert whole_address(line, "", "", "") == line


def test_a_street_may_be_named_for_its_town():
    assert whole_address("4 Old Ely", "Ely", "", "") == "4 Old Ely, Ely"


def test_a_heading_that_is_only_like_a_contact_column_is_ignored():
    others = ["Contract", "Stat", "Mailing Address 3"]
    header = Header((1, [*account_row(), "Mailing Address", *others]), COLUMNS)
    header.check()
    assert header.ignored == others
