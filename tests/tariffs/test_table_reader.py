"""Each way of saving a table gives the clean file's result, or a refusal that names the cause."""

import io
import re
import zipfile
from datetime import date, datetime
from decimal import Decimal

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from accounts.imports.account_rows import COLUMNS as ACCOUNT_COLUMNS
from accounts.imports.reads import ReadImporter
from tariffs.errors import Refused
from tariffs.importing.columns import Column
from tariffs.importing.export import write_csv
from tariffs.importing.options import Options
from tariffs.importing.problems import Problems
from tariffs.importing.table import Table

CLEAN = "meter,date,reading\n007,2024-04-15,1080\n0É8,2024-05-02,12.5\n"
EXPECTED = [
    {"meter": "007", "date": date(2024, 4, 15), "reading": 1080},
    {"meter": "0É8", "date": date(2024, 5, 2), "reading": Decimal("12.5")},
]


def parse(content, columns=ReadImporter.columns, **options):
    problems = Problems()
    data = content if isinstance(content, bytes) else content.encode()
    with Table(io.BytesIO(data), columns, Options(**options)) as table:
        return [dict(row) for row in table.rows(problems)], [str(p) for p in problems]


def column(kind, *cells, separator=",", **options):
    """The values of one column, or else its errors."""
    text = "".join(f'x{separator}"{cell}"\n' for cell in ("value", *cells))
    columns = [Column("x", "id"), Column("value", kind, signed=True)]
    rows, problems = parse(text, columns, **options)
    return problems or [str(row["value"]) for row in rows]


def workbook(*rows, formats=None):
    book = openpyxl.Workbook()
    book.active.append(["Cover page"])
    sheet = book.create_sheet("Reads")
    for row in rows:
        sheet.append(row)
    for cell, shown_as in (formats or {}).items():
        sheet[cell].number_format = shown_as
    book.save(out := io.BytesIO())
    return out.getvalue()


HEADER = ["Meter Number", "Read Date", "Reading"]
FORMS = {
    **{e: CLEAN.encode(e) for e in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    **{f"separator {s!r}": CLEAN.replace(",", s) for s in (";", "\t", "|", ", ")},
    **{f"line end {e!r}": CLEAN.replace("\n", e) for e in ("\r\n", "\r", "\r\r\n", "\n\n,,\n")},
    "sep line": "sep=~\n" + CLEAN.replace(",", "~"),
    "preamble": 'Reads for the 5" main\nDate,2024-06-01\n"Meter,"x\n\n' + CLEAN,
    "synonyms": CLEAN.replace("meter,date,reading", "METER #, Read Date ,Meter Reading (CCF)"),
    "extra columns": 'note,reading,date,meter,\n"a\nb",1080,2024-04-15,007,\n,12.5,2024-05-02,0É8',
    "thousands": CLEAN.replace("1080", '"1,080"'),
    "decimal comma": "meter;date;reading\n007;15.04.2024;1.080\n0É8;02.05.2024;12,5\n",
    "kept zeros": CLEAN.replace("007", '"=""007"""'),
    "repeated header": CLEAN.replace("0É8", "meter,date,reading\n0É8") + "\x1a",
    "xlsx": workbook(
        *(["Title"], [], HEADER, [7, datetime(2024, 4, 15), 1080], ["0É8", 45414, 12.5]),  # noqa: DTZ001
        formats={"A4": "000"},
    ),
}


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_a_file_as_people_save_it_reads_like_the_clean_one(content):
    assert parse(content) == (EXPECTED, [])


@pytest.mark.parametrize(
    "text",
    [
        *("2024-04-15", "4/15/2024", "04/15/24", "15/4/2024", "15.04.2024", "20240415"),
        *("15-Apr-24", "April 15, 2024", "15th April 2024", "Mon, Apr 15 2024", "15APR2024"),
        *("2024/4/15", "04-15-2024", "2024-04-15T00:00:00Z", "4/15/2024 12:00:00 AM"),
    ],
)
def test_date_spellings(text):
    assert column("date", text) == ["2024-04-15"]


def test_slash_dates_are_month_first_unless_the_file_shows_otherwise():
    assert column("date", "01/02/2024") == ["2024-01-02"]
    assert column("date", "01/02/2024", "13/02/2024") == ["2024-02-01", "2024-02-13"]
    assert column("date", "01/02/2024", date_order="dmy") == ["2024-02-01"]
    assert "--date-order" in column("date", "01/02/2024", "13/02/2024", "02/13/2024")[0]


@pytest.mark.parametrize(
    "text", ["2024-04", "4/2024", "Apr-24", "April 2024", "202404", "4/1/2024", "01/04/2024"]
)
def test_month_spellings(text):
    assert column("month", text) == ["2024-04-01"]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        *(("$1,234.50", "1234.5"), ("(12.30)", "-12.3"), ("-$5", "-5"), ("$-5", "-5")),
        *(("5.00-", "-5"), ("1 080,25", "1080.25"), ("1.5E+3", "1500"), ("0,220", "0.22")),
    ],
)
def test_number_spellings(text, value):
    assert column("number", text) == [value]


@pytest.mark.parametrize("text", ["NaN", "1,2,3", "12 CCF", "5%", "1e99", "١٢", "--5", "1.2.3"])
def test_what_is_not_a_number_is_an_error(text):
    assert column("number", text)[0].startswith("row 2, column value: ")


def test_an_ambiguous_number_names_the_option_that_settles_it():
    assert (
        "could be 1080 or 1.08; settle it with --decimal"
        in column("number", "1,080", separator=";")[0]
    )
    assert column("number", "1,080", separator=";", decimal="point") == ["1080"]
    assert column("number", "1,080", "2,5", separator=";") == ["1.08", "2.5"]
    assert "--decimal" in column("number", "1,080", "1,08")[0]


@pytest.mark.parametrize(
    ("name", "page"), [("Иванов", "cp1251"), ("Łukasz", "cp1250"), ("山田", "cp932")]
)
def test_another_code_page_is_asked_for_not_guessed(name, page):
    content = f"meter,date,reading\n{name},2024-01-01,1\n".encode(page)
    assert "--encoding" in parse(content)[1][0]
    assert parse(content, encoding=page)[0][0]["meter"] == name


def test_all_errors_are_reported_by_row_and_column():
    text = "Title\nmeter,date,reading\n,2024-02-30,x\n\nM,2024-01-01,1,080\n1.2E+11,26032,-1\n"
    assert [problem.split(":")[0] for problem in parse(text)[1]] == [
        *("row 3, column meter", "row 3, column date", "row 3, column reading", "row 5"),
        *("row 6, column meter", "row 6, column date", "row 6, column reading"),
    ]


def test_a_cell_with_no_result_is_not_a_blank():
    content = workbook([*HEADER, "type"], ["M", "2024-01-01", "#REF!", "=A1"])
    assert parse(content)[1] == [
        "row 2, column reading: the cell shows the error #REF!",
        "row 2, column type: a formula with no saved result; open the file and save it",
    ]


def test_a_percent_cell_means_what_it_shows():
    content = workbook(["tax"], [0.0825], [8.25], formats={"A2": "0.00%"})
    rows, _ = parse(content, [Column("tax", "percent")])
    assert rows == [{"tax": Decimal("8.25")}] * 2


def with_part(name, content):
    out = io.BytesIO(workbook(HEADER))
    with zipfile.ZipFile(out, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
    return out.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        ("a,b\n1,2\n", "no header"),
        ("meter,date\n", "no column for reading"),
        ("meter,date,reading,Reading\n", "is there twice"),
        ("meter,date,reading (therms)\n", "must be in ccf"),
        ('meter,date,reading,note\nM,2024-01-01,1,"x\nM,2024-02-01,2,\n', "row 2: a quotation"),
        (CLEAN + "x" * 70_000, "row 4 is longer than the limit"),
        (b"\xd0\xcf\x11\xe0 old", "save it as xlsx"),
        (workbook(HEADER)[:-200], "not a readable xlsx"),
        (with_part("xl/bomb.xml", b" " * 20_000_000), "expands to"),
        (with_part("xl/deep.xml", b"<a>" * 100), "nested deeper"),
        (with_part("xl/e.xml", b'<!DOCTYPE a [<!ENTITY x "y">]><a/>'), "DOCTYPE"),
    ],
    ids=lambda value: value if len(value) < 30 else "file",
)
def test_a_file_that_cannot_be_used_is_refused_with_the_cause(content, message):
    with pytest.raises(Refused, match=message):
        parse(content)


def test_a_misspelt_column_is_not_ignored():
    header = "account,name,service_address,tariff,start_date,meter,start_read,mutliplier\n"
    with pytest.raises(Refused, match="looks like multiplier"):
        parse(header, ACCOUNT_COLUMNS)


@pytest.mark.parametrize("name", ["=1+1", "+1", "-x", "@SUM(A1)", "'=1"])
def test_exported_text_never_becomes_a_formula_and_reads_back(name):
    write_csv(out := io.StringIO(), [["name", "amount"], [name, Decimal("-5.00")]])
    assert out.getvalue().splitlines()[1] == f"'{name},-5.00"
    assert parse(out.getvalue(), [Column("name", "text")])[0] == [{"name": name}]


SEEDS = [form if isinstance(form, bytes) else form.encode() for form in FORMS.values()]
CAUSES = [
    "a PDF cannot be imported",
    "an old .xls or password-protected workbook",
    "the file is empty",
    r"no header in the first \d+ rows; it needs meter",
    r"row \d+: no column for \w+",
    r"row \d+: the column .+ (is there twice|looks like \w+)",
    r"row \d+: a quotation mark is unmatched",
    r"row \d+ is not text",
    r"it is not \S+ text: ",
    "not a readable xlsx workbook",
    "this is a zip archive but not an xlsx workbook",
]


@settings(max_examples=600)
@given(st.sampled_from([b"", *SEEDS]), st.floats(0, 1), st.integers(0, 9), st.binary(max_size=40))
def test_any_bytes_give_rows_or_a_refusal(seed, where, cut, junk):
    at = int(where * len(seed))
    try:
        rows, problems = parse(seed[:at] + junk + seed[at + cut :])
    except Refused as refusal:
        assert re.match("|".join(CAUSES), str(refusal))
        assert str(refusal).isprintable()
    else:
        # Each value that a row lacks is one of the problems.
        for name in ("meter", "date", "reading"):
            lacking = sum(name not in row for row in rows)
            assert lacking <= sum(f"column {name}:" in problem for problem in problems)
