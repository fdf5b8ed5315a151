"""Cells whose stored value is not what they seem to say."""

import io
import zipfile
from decimal import Decimal

import openpyxl
import pytest

from tariffs.common.importing.columns import Column
from tariffs.common.importing.options import Options
from tariffs.common.importing.problems import Problems
from tariffs.common.importing.table import Table


def workbook(value, number_format="General", edits=()):
    """openpyxl asks for a full calculation on loading, as XlsxWriter does."""
    book = openpyxl.Workbook()
    for row in (["name", "value"], ["first", value], ["second", 0]):
        book.active.append(row)
    book.active["B2"].number_format = number_format
    book.save(saved := io.BytesIO())
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(out := io.BytesIO(), "w") as new:
        for name in old.namelist():
            text = old.read(name).decode().replace("<v />", "<v/>").replace("<v></v>", "<v/>")
            for before, after in edits:
                text = text.replace(before, after)
            new.writestr(name, text)
    return out


def read(file, kind="number"):
    """The values, and the rows that have a formula with no result."""
    problems = Problems()
    with Table(file, [Column("name", "text"), Column("value", kind)], Options()) as table:
        values = [row.get("value") for row in table.rows(problems)]
    assert all("formula with no saved result" in problem.cause for problem in problems)
    return values, sorted(problems.rows())


ZERO = ("<v/>", "<v>0</v>")


@pytest.mark.parametrize(
    ("edits", "expected"),
    [
        ([ZERO], ([None, 0], [2])),
        ([ZERO, (' r="B2"', "")], ([None, 0], [2])),
        ([ZERO, ('fullCalcOnLoad="1"', 'calcMode="manual" calcOnSave="0"')], ([None, 0], [2])),
        ([ZERO, ("<f>", '<f t="array" ref="B2:B3">')], ([None, None], [2, 3])),
        ([ZERO, ('fullCalcOnLoad="1"', "")], ([0, 0], [])),
        ([("<v/>", "<v>0.42</v>")], ([Decimal("0.42"), 0], [])),
    ],
)
def test_a_placeholder_is_not_a_formulas_result(edits, expected):
    assert read(workbook("=0.4+0.02", edits=edits)) == expected


@pytest.mark.parametrize(
    ("number_format", "percent"),
    [
        ('0.00"%"', "0.5"),
        ('0.0" %"', "0.5"),
        (r"0.00\%", "0.5"),
        ("0.00_%", "0.5"),
        ("0.00[$%-409]", "0.5"),
        ("0.00%", "50"),
        ('[Blue]0%" tax";-0', "50"),
    ],
)
def test_only_a_true_percent_format_scales(number_format, percent):
    assert read(workbook(0.5, number_format), "percent")[0][0] == Decimal(percent)
