import io

import pytest

from billing.models import OldTotal, Study
from billing.studies.parallel import start_parallel_run
from tariffs.errors import Refused
from tariffs.importing.options import Options
from tests.helpers import ASKED, finish


def parallel(*lines, header="account,month,amount", **options):
    file = io.BytesIO("\n".join([header, *lines]).encode())
    return finish(start_parallel_run(file, "old.csv", Options(**options), **ASKED))


def test_matches_are_counted_and_the_rest_ranked(office):
    for number in "ABCDEF":
        office.open(number, sales_tax_percent=10)
    for number in "ABCDE":
        office.monthly([90, 40], meter=f"M{number}")
    office.run("2025-02")
    # Ours are 110.00 for January and 55.00 for February. F is held.
    result = parallel(
        *("A,2025-01,110.00", "B,2025-01,110.01", "C,2025-01,100.00", "D,2025-01,55"),
        *("F,2025-01,20.00", "Z,2025-01,9.00"),
    )
    counts = [result[name] for name in ("matched", "different", "only_old", "only_ours", "change")]
    assert counts == ["1", "3", "2", "1", "64.99"]
    assert result["matches"] == [["A", "2025-01", "A-0001", "110.00"]]
    assert [(row[0], *row[3:]) for row in result["differences"]] == [
        ("D", "55.00", "110.00", "55.00", "It equals our bill for 2025-02."),
        (
            "C",
            "100.00",
            "110.00",
            "10.00",
            "The difference equals our line: Service, or Sales tax.",
        ),
        ("B", "110.01", "110.00", "-0.01", "Rounding could explain it: we round each line."),
    ]
    held, unknown = result["missing_here"]
    assert held[3].startswith("We hold the account: Meter MF has no read")
    assert unknown == ["Z", "2025-01", "9.00", "No account has this number."]
    assert result["missing_there"] == [["E", "2025-01", "E-0001", "110.00"]]


def test_a_months_rows_add_up_and_cancelled_bills_do_not_count(owing):
    owing.rebill("2025-01")
    rows = "A;01/2025;130,00", "A;01/2025;-30,00", "A;02/2025;150,00"
    result = parallel(*rows, header="Account No;Billing Month;Current Charges")
    assert result["matches"] == [["A", "2025-01", "A-0003", "100.00"]]
    assert "amount due" in result["differences"][0][-1]


def test_a_total_row_is_no_bill_and_a_bad_row_can_be_skipped(owing):
    result = parallel("A,2025-01,100", "A,never,5", "Total,,105", skip_bad_rows=True)
    assert (result["matched"], result["skipped"]) == ("1", "1")


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["A,2025-01,100", "A,2025-02,"], "row 3, column amount"),
        (["A,2025-13,100"], "row 2, column month"),
        (["A,2025-01,1.0051"], "whole number of cents"),
        ([], "no good rows"),
    ],
)
def test_a_bad_file_is_refused_whole(owing, lines, cause):
    with pytest.raises(Refused, match=cause):
        parallel(*lines)
    assert not (OldTotal.objects.exists() or Study.objects.exists())
