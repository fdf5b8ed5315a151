"""The attr:NAME columns of an accounts file."""

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse

from billing.models import Hold
from billing.undo.imports import void_import
from billing.undo.voiding import Voiding
from tariffs.common.errors import Refused
from tests.billing.attribute_helpers import IN_ELY, TOWNS, entries, in_ely, set_from
from tests.helpers import account_row, as_csv, day

HOW = Voiding("The wrong file", "test", day("2026-02-10"))
FIRST = ("2025-01-01", {"city": "Ely", "care": "no"})


def test_one_file_covers_several_tariffs_and_twice_changes_nothing(office):
    office.tariff(TOWNS)
    file = as_csv(
        account_row("A", tariff="TOWNS", **{"ATTR:City": "ely", "Low income": "0"}),
        account_row("B", tariff="TOWNS", **{"Low income": "Y"}),
        account_row("C"),
        account_row("D", tariff="TOWNS", attributes_from="2025-02-01", **{"ATTR:City": "Avon"}),
    )
    job = office.load("accounts", file, map=["Low income=attr:CARE"])
    assert job.warnings[0].startswith("attr:city is left out for accounts B, D.")
    assert office.load("accounts", file, map=["Low income=attr:care"]).record.unchanged == 4
    assert [entries(office, number) for number in "ABCD"] == [
        [FIRST],
        [("2025-01-01", {"care": "yes"})],
        [("2025-01-01", {})],
        [("2025-01-01", {}), ("2025-02-01", {"city": "Avon"})],
    ]
    assert void_import(record=job.record, how=HOW).removed == 4


def test_bad_values_and_unknown_attributes_are_refused_by_name(office):
    office.tariff(TOWNS)
    for columns, cause in (
        (IN_ELY | {"attr:city": "Bath"}, "city must be one of Ely, Avon, not 'Bath'"),
        (IN_ELY | {"attr:care": "2"}, "care must be yes or no"),
        (IN_ELY | {"attr:zone": "1"}, "unknown attribute 'zone'"),
        ({"attr:city": "Ely"}, "On example/FLAT, unknown attribute 'city'"),
    ):
        with pytest.raises(Refused, match=cause):
            office.open(**columns)


def test_a_stored_value_changes_only_with_a_date_and_voiding_takes_it_back(office):
    in_ely(office, months=2)
    moved = account_row(**IN_ELY | {"attr:city": "Avon"})
    with pytest.raises(Refused, match="give the date in a column attributes_from"):
        office.load("accounts", as_csv(moved))
    file = as_csv(moved | {"attributes_from": "2025-02-10"})
    job = office.load("accounts", file)
    assert (job.record.replaced, job.warnings) == (1, ["These bills now need a rebill: A-0002."])
    for again in (file, as_csv(account_row(**IN_ELY))):
        assert office.load("accounts", again).record.unchanged == 1
    assert void_import(record=job.record, how=HOW).restored == 1
    assert entries(office) == [FIRST]


def test_a_file_of_attributes_alone_fills_in_and_frees_holds(office):
    office.tariff(TOWNS)
    office.open(tariff="TOWNS")
    office.monthly([100])
    office.hold("2025-01")
    file = """
        Account No,Name,attr:city,attr:care,Effective Date
        A,Ann,,yes,2025-03-01
        A,Ann,Ely,no,
        Z,Zoe,Ely,no,
    """
    job = office.load("accounts", file, skip_bad_rows=True)
    assert (job.record.replaced, job.record.rejected) == (2, 1)
    assert entries(office) == [FIRST, ("2025-03-01", {"care": "yes"})]
    assert Hold.objects.get(cleared_at=None).kind == "ready"
    assert office.load("accounts", file, skip_bad_rows=True).record.unchanged == 2
    set_from(office, "2025-01-01", city="Avon")
    void_import(record=job.record, how=HOW)
    assert entries(office) == [("2025-01-01", {"city": "Avon"})]
    assert Hold.objects.get(cleared_at=None).kind == "attribute"


@pytest.mark.slow
def test_the_browser_offers_attributes_beside_each_heading(office, staff):
    office.tariff(TOWNS)
    file = SimpleUploadedFile("a.csv", as_csv(account_row(tariff="TOWNS", Zone="Ely")).encode())
    url, clerk = reverse("admin:tariffs_importrecord_upload_accounts"), staff()
    page = clerk.post(url, {"file": file, "step": "preview"})
    assert "Zone=attr:city" in page.text
    clerk.post(url, {"held": page.context["form"].token, "map": "Zone=attr:city"})
    assert entries(office) == [("2025-01-01", {"city": "Ely"})]
