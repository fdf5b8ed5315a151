"""Both renderers, measured on the page that another program draws from their PDFs."""

import io
from collections import Counter
from datetime import date
from decimal import Decimal
from functools import partial
from itertools import pairwise, takewhile

import pypdf
import pytest
from PIL import Image

from accounts.events import move_out
from billing.statements.pdf import tagged_pdf
from billing.statements.printing import print_batch, window_test_page
from billing.statements.statement import statement_of
from billing.statements.stationery import Stationery, stationery_of
from billing.statements.wording import in_words
from tariffs.models import Logo, Utility
from tests.billing.paper_helpers import (
    SCAN,
    ink,
    letters,
    pages,
    printed,
    row,
    stationery,
    tagged,
    tags,
    text_of,
    words,
)

both = pytest.mark.parametrize("draw", [printed, tagged])
slowly = partial(pytest.param, marks=pytest.mark.slow)
LONG_NAME = "Ángela " + " ".join(f"Featherstonehaugh-{n}" for n in range(9))
LONG_ADDRESS = [
    "In care of Accounts Payable",
    "Northern Regional Shared Services Center",
    "Building 12, Suite 3400",
    "98765 Old Plank Highway Northwest",
    "Oakton, MI 48000-1234",
]
CROWDED = {
    "utility": "The Example Valley and Upper Peninsula Municipal Gas and Heating Cooperative",
    "flags": ["Final bill", "Corrected bill", "Estimated bill"],
    "return_lines": ["Customer Accounts", "Town Hall", "1 Works Road", "Example, MI 48001"],
    "name": LONG_NAME,
    "address_lines": LONG_ADDRESS,
    "notes": ["This is a corrected bill. It replaces bill B-000100."],
    "due_parts": [["Past due, due now", "$50.00"], ["Due by Apr 19, 2025", "$42.80"]],
}
LONG = {
    "notes": [" ".join(f"reason{n}" for n in range(500))],
    "messages": ["Cambie el filtro de su calefacción. ¿Preguntas?", "x" * 300],
    "balance": [row(f"Payment {n}|Mar 15, 2025. By check", f"−${n}.00") for n in range(70)],
    "meters": [row(f"M{n}|The index rolled over", "1|Mar 1", "2|Apr 1", "1") for n in range(25)],
    "lines": [
        *(row(f"Rider {n}|{'why ' * n}", "1 day", "$1 per day", f"${n}.01") for n in range(40)),
        row("Special|" + "because " * 1200, "1", "$1", "$1.00"),
    ],
}
VARIED = {
    "usual": {},
    "crowded": CROWDED,
    "long": LONG,
    "autopay": {
        "payable": False,
        "scan_line": "",
        "autopay": "Autopay takes $92.80 from your bank account ••••5678 on Apr 19, 2025.",
        "budget": "Budget plan: bill 3 of 12, at $80.00 a month.",
        "exemptions": "Exempt from Sales tax.",
        "contact": "Ask for Pat.",
    },
    "bare": {"meters": [], "lines": [], "changes": [], "office": [], "return_lines": []},
}


def picture(size, mode="RGBA", form="PNG"):
    saved = io.BytesIO()
    Image.new(mode, size).save(saved, form)
    return saved.getvalue()


@both
@pytest.mark.parametrize(
    ("left", "bottom", "changed"),
    [
        (0.875, 0.5, {}),
        slowly(0.875, 0.5, {"address_lines": LONG_ADDRESS[1:]}),
        slowly(0.875, 0.5, CROWDED),
        (1.25, 1, CROWDED),
        slowly(0.25, 0.25, {}),
    ],
)
def test_the_window_shows_the_address_and_nothing_else(draw, left, bottom, changed):
    logo = picture((450, 167), "RGB")
    paper = stationery(window_left=Decimal(left), window_bottom=Decimal(bottom), logo=logo)
    statement = words(**changed)
    pdf = draw(statement, paper)
    found = letters(pdf)
    _, fold, *_ = ink(pdf, (8.1, 3, 8.5, 5))
    assert fold == pytest.approx(3.875, abs=0.01)
    # The 4.5 by 1.125 window of a 9.5 by 4.125 envelope, with the sheet in each of its corners.
    for x in (left, left - 1):
        for y in (fold - bottom, 4.125 - bottom):
            window = (max(x, 0), y - 1.125, x + 4.5, y)
            shown = ink(pdf, window)
            margins = [shown[0] - x, shown[1] - window[1], window[2] - shown[2], y - shown[3]]
            assert min(margins) >= 0.125 - 0.005
            seen = [c for c in found if window[1] < c.top < y and c.left < window[2]]
            address = "".join([statement["name"], *statement["address_lines"]])
            assert "".join(c.text for c in seen).replace(",", "") == "".join(
                address.replace(",", "").split()
            )
            assert min(c.points for c in seen) >= 8


@both
def test_three_lines_still_show_when_the_sheet_is_folded_in_even_thirds(draw):
    _, top, _, bottom = ink(draw(words()), (0, 11 / 3 - 1.625, 5.375, 3.625))
    assert top >= 4.125 - 1.625 + 0.125
    assert bottom <= 11 / 3 - 0.5 - 0.125


def _said(value):
    if isinstance(value, dict):
        value = list(value.values())
    return [value] if isinstance(value, str) else [s for each in value for s in _said(each)]


@pytest.mark.parametrize("kind", ["usual", "crowded", "autopay", slowly("bare"), slowly("long")])
def test_both_say_all_of_the_statement_and_the_same(kind):
    statement = words(**VARIED[kind])
    pdfs = printed(statement), tagged(statement)
    apart = {"language", "labels", "utility_id", "address", "remit_to", "chart", "payable"}
    if not statement["payable"]:
        apart |= {"remit_lines"}
    said = _said({key: value for key, value in statement.items() if key not in apart})
    for pdf in pdfs:
        text = "".join(text_of(pdf).split())
        # What runs over a page is interrupted, so it is counted by the word.
        whole = [each for each in said if len(each) < 400]
        assert [each for each in whole if "".join(each.split()) not in text] == []
        for word, count in Counter(" ".join(set(said) - set(whole)).split()).items():
            assert text.count(word) >= count
    if kind != "long":
        assert Counter(text_of(pdfs[0]).split()) == Counter(text_of(pdfs[1]).split())


@pytest.mark.slow
@pytest.mark.parametrize("language", ["en", "es"])
def test_both_say_the_same_of_real_bills(owing, language):
    owing.read("2025-03-01", 140, replace=True)
    owing.rebill("2025-02", on="2025-03-25")
    owing.read("2025-04-01", 150, type="estimated")
    owing.run("2025-03")
    readings = {"MA": Decimal(170)}
    move_out(account=owing.account(), on=date(2025, 4, 20), readings=readings, by="test")
    owing.run("2025-04")
    said = [in_words(statement_of(bill, language=language)) for bill in owing.bills()]
    assert [len(each["flags"]) for each in said] == [0, 1, 1, 1]
    for each in said:
        fast, accessible = text_of(printed(each)), text_of(tagged(each))
        assert Counter(fast.split()) == Counter(accessible.split())
        assert all(text in fast for text in (*each["flags"], *each["notes"], each["due"][1]))


@both
def test_a_usual_statement_takes_one_page(draw):
    assert len(pages(draw(words(messages=["The office is closed on Friday."])))) == 1


@both
@pytest.mark.parametrize("kind", ["crowded", slowly("long")])
def test_nothing_overlaps_or_leaves_the_sheet(draw, kind):
    statement = words(**VARIED[kind])
    pdf = draw(statement)
    count = len(pages(pdf))
    assert statement["safety"] in " ".join(pages(pdf)[0].extract_text().split())
    for n in range(count):
        assert f"Page {n + 1} of {count}" in pages(pdf)[n].extract_text()
        found = sorted(letters(pdf, n), key=lambda c: c.left)
        assert all(c.left > 0.25 < c.top and c.right < 8.25 and c.bottom < 10.75 for c in found)
        for k, a in enumerate(found):
            for b in takewhile(lambda b, a=a: b.left < a.right - 0.02, found[k + 1 : k + 200]):
                assert min(a.bottom, b.bottom) - max(a.top, b.top) < 0.01, (n, a, b)


@both
@pytest.mark.parametrize("line", [SCAN, slowly("12 345  6A"), slowly("8" * 75)])
def test_the_scan_line_is_ocr_a_at_ten_to_the_inch_in_a_clear_band(draw, line):
    pdf = draw(words(**CROWDED, scan_line=line))
    band = [c for c in letters(pdf) if c.bottom > 11 - 0.625]
    assert "".join(c.text for c in band) == line.replace(" ", "")
    assert all("OCRA" in c.font for c in band)
    places = [8 - (len(line) - n) / 10 for n, c in enumerate(line) if c != " "]
    assert [c.origin for c in band] == pytest.approx(places, abs=0.003)
    edges = (band[0].left, min(c.top for c in band), band[-1].right, max(c.bottom for c in band))
    assert ink(pdf, (0, 11 - 0.625, 8.5, 11)) == pytest.approx(edges, abs=0.015)


def test_a_batch_keeps_its_order_and_longer_statements_apart():
    longer = {"lines": words()["lines"] * 8}
    given = [words(number=f"N{n}", **(longer if n % 2 else {})) for n in (4, 3, 2, 1)]
    one, two = print_batch(iter(given), stationery())
    assert (one.sheets, one.statements) == (1, [(0, "N4", 1, 1), (2, "N2", 2, 1)])
    assert (two.sheets, two.statements) == (2, [(1, "N3", 1, 2), (3, "N1", 3, 2)])
    assert "N1 · Page 2 of 2" in pages(two.pdf)[3].extract_text()
    assert print_batch([], stationery()) == []


def test_two_sided_statements_start_a_sheet_and_leave_the_stubs_back_blank():
    given = [words(lines=words()["lines"] * times) for times in (1, 8, 20)]
    one, two = print_batch(given, stationery(two_sided=True))
    assert [each[2:] for each in one.statements + two.statements] == [(1, 2), (3, 2), (1, 4)]
    assert ink(one.pdf, (0, 0, 8.5, 11), page=1) is None
    _, tear, _, _ = ink(two.pdf, (8.1, 8, 8.5, 9))
    assert tear - 0.5 < ink(two.pdf, (0, 0, 8.5, 11), page=1)[3] < tear


@both
@pytest.mark.parametrize(
    ("name", "shown"),
    [
        ("(A) \\ /R 9 Tf) #x *b*", "(A) \\ /R 9 Tf) #x *b*"),
        slowly("Иван Ωμέγα Nguyễn Łódź", "Иван Ωμέγα Nguyễn Łódź"),
        slowly("Ann\tB.\r\nLee", "Ann B. Lee"),
        slowly("José \U000f0000\x07", "José [?][?]"),
        ("محمد שרה 👩‍🔬 \U000f0000", "[?]"),
    ],
)
def test_odd_text_is_text_or_is_visibly_missing(draw, name, shown):
    text = text_of(draw(words(name=name, messages=[name], balance=[row(name, "−$1.00")])))
    assert text.count(shown) >= 4
    assert "−$1.00" in text


def test_the_tagged_pdf_has_its_language_and_its_structure():
    pdf = tagged_pdf([words(language="es")], stationery(logo=picture((40, 40), "RGB")))
    root = pypdf.PdfReader(io.BytesIO(pdf), strict=True).root_object
    assert root["/Lang"] == "es"
    assert b"pdfuaid:part>1" in root["/Metadata"].get_data()
    kinds = Counter(each["/S"] for each in tags(root["/StructTreeRoot"]))
    assert (kinds["/H1"], kinds["/Table"], kinds["/Figure"]) == (1, 5, 2)


def test_a_batch_embeds_its_fonts_and_has_what_repeats_once():
    paper = stationery(logo=picture((40, 40), "RGB"))
    [batch] = print_batch([words()] * 20, paper)
    fonts = pages(batch.pdf)[0]["/Resources"]["/Font"]
    assert all("/FontFile2" in fonts[name]["/FontDescriptor"] for name in fonts)
    assert batch.pdf.count(b"/Subtype /Image") == 1
    assert len(batch.pdf) - len(printed(words(), paper)) < 19 * 2500


@pytest.mark.slow
@pytest.mark.parametrize(("mode", "form"), [("RGBA", "PNG"), ("I;16", "PNG"), ("CMYK", "JPEG")])
def test_stationery_has_a_small_logo_and_survives_storage(office, mode, form):
    utility = office.open().utility
    Logo.objects.create(utility=utility, content=picture((1800, 400), mode, form))
    paper = stationery_of(utility)
    assert Image.open(io.BytesIO(paper.logo)).size == (450, 100)
    assert {Stationery.from_json(paper.as_json(), paper.template, paper.logo)} == {paper}
    for draw in (printed, tagged):
        assert len(pages(draw(words(), paper))[0].images) >= 1


def test_the_test_page_puts_its_address_where_a_statement_does(db):
    utility = Utility.objects.create(code="x", name="Gas Co", window_left=Decimal("1.125"))
    utility.refresh_from_db()
    pdf = window_test_page(utility)
    theirs = printed(
        words(name="Sample Customer", address_lines=LONG_ADDRESS[1:]), stationery_of(utility)
    )
    first = [next(c for c in letters(each) if 2.5 < c.top < 3) for each in (pdf, theirs)]
    assert first[0] == first[1]
    assert "now 1.125 and 0.5 inches" in text_of(pdf)
    inches = [c.origin for c in letters(pdf) if 7.2 < c.top < 7.4 and c.text.isdigit()]
    assert [b - a for a, b in pairwise(inches)] == pytest.approx([1] * 6, abs=0.002)
