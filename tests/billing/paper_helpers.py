"""An invented statement's words, and where a PDF puts its text."""

import io
from ctypes import c_double, create_string_buffer
from dataclasses import replace
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

import pypdf
import pypdfium2 as pdfium
from django.conf import settings
from pypdfium2 import raw

from billing.statements.pdf import tagged_pdf
from billing.statements.printing import print_batch
from billing.statements.stationery import Stationery
from billing.statements.wording import _labels
from billing.wording.charts import chart

DOTS = 200
CODE = "QZ7JX-KW2VY"
SCAN = "00345678901110296000000000010000000001000"


def stationery(**changed):
    template = (settings.BASE_DIR / "templates/statements/statement.typ").read_text("utf-8")
    return replace(Stationery(template, None, Decimal("0.875"), Decimal("0.5"), False), **changed)


def row(*cells):
    return [[*cell.split("|"), ""][:2] for cell in cells]


def _change(title):
    return {
        "title": title,
        "rows": [
            row("February 2025's charges", "$101.10"),
            row("3 more days|31 days, against 28", "+$8.20"),
            row("Warmer weather|21.4 degree days a day, against 30.2", "−$20.00"),
            row("More daily use, apart from the weather|2.90 CCF a day, against 2.80", "+$1.70"),
            row("Higher gas cost|$0.52 per CCF, against $0.50", "+$1.80"),
            row("March 2025's charges", "$92.80"),
        ],
    }


def words(**changed):
    months = ["Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec", "Jan", "Feb"]
    used = map(Decimal, (95, 60, 30, 15, 12, 11, 14, 35, 80, 120, 140, 105, 90))
    return {
        "language": "en",
        "labels": _labels("en"),
        "number": "B-000123",
        "account": "100234",
        "utility": "Example Valley Gas",
        "utility_id": 1,
        "title": "Statement for March 2025",
        "flags": [],
        "name": "Zelda Quimby",
        "address": "77 Juniper Row, Oakton, MI 48000",
        "address_lines": ["77 Juniper Row", "Oakton, MI 48000"],
        "return_lines": ["1 Works Road", "Example, MI 48001"],
        "remit_to": "PO Box 9, Example, MI 48002",
        "remit_lines": ["PO Box 9", "Example, MI 48002"],
        "due": ["Amount due by Apr 19, 2025", "$92.80", "$94.66 if paid late"],
        "due_parts": [],
        "autopay": "",
        "payable": True,
        "scan_line": SCAN,
        "facts": [
            ["Account", "100234"],
            ["Bill", "B-000123, Apr 3, 2025"],
            ["Period", "Mar 1, 2025 to Apr 1, 2025"],
            ["Service address", "5 Mill Lane, Example, MI 48001"],
        ],
        "notes": [],
        "messages": [],
        "balance": [
            row("Previous balance", "$101.10"),
            row("Payment, thank you|Mar 15, 2025", "−$101.10"),
            row("New charges", "$92.80"),
            row("New balance", "$92.80"),
        ],
        "budget": "",
        "chart": chart("CCF a month", [*months, "Mar"], list(used), {}),
        "meters": [
            row(
                "M-5521",
                "4100|Mar 1, 2025, actual",
                "4190|Apr 1, 2025, actual",
                "90|90 × multiplier 1 × pressure factor 1",
            )
        ],
        "meters_unit": "CCF",
        "usage": "Billed usage: 90 CCF in 31 days.",
        "rate": "Charges on rate A, Residential",
        "lines": [
            row("Customer charge|Once a month", "1 month", "$13.50 per month", "$13.50"),
            row("Distribution|90 CCF at $0.32 per CCF", "90 CCF", "$0.32 per CCF", "$28.80"),
            row("Gas cost|90 CCF at $0.52 per CCF", "90 CCF", "$0.52 per CCF", "$46.80"),
            row("Sales tax|On the charges above", "$89.10", "4.15%", "$3.70"),
        ],
        "total": "$92.80",
        "exemptions": "",
        "changes": [
            _change("$8.30 less than the bill before"),
            _change("$8.30 less than a year ago"),
        ],
        "safety": "Leave at once. Do not use a flame, a switch or a phone until you are well away. "
        "Then call 555-0199 or 911. Call 811 before you dig.",
        "ways_to_pay": [
            "By mail: send a check, with your account number, to PO Box 9, Example, MI 48002.",
            "By autopay from your bank account: start it at gas.example.org.",
        ],
        "office": [
            ["Gas emergency", "555-0199"],
            ["Phone", "555-0100"],
            ["Office hours", "8 to 5"],
        ],
        "contact": "",
        "sign_up": "See your account at gas.example.org. Sign up with its number and the code",
        "sign_up_code": CODE,
    } | changed


def tagged(statement, paper=None):
    return tagged_pdf([statement], paper or stationery())


def printed(statement, paper=None):
    [batch] = print_batch([statement], paper or stationery())
    return batch.pdf


def pages(pdf):
    return pypdf.PdfReader(io.BytesIO(pdf)).pages


def text_of(pdf):
    return " ".join(" ".join(page.extract_text() for page in pages(pdf)).split())


class Letter(NamedTuple):
    """Its ink, and where it stands, in inches from the sheet's top left corner."""

    text: str
    left: float
    top: float
    right: float
    bottom: float
    origin: float
    points: float
    font: str


def letters(pdf, page=0):
    found, text = [], pdfium.PdfDocument(pdf)[page].get_textpage()
    for n in range(text.count_chars()):
        character = chr(raw.FPDFText_GetUnicode(text, n))
        if character.isspace():
            continue
        left, bottom, right, top = (each / 72 for each in text.get_charbox(n))
        x, y, matrix, font = c_double(), c_double(), raw.FS_MATRIX(), create_string_buffer(99)
        raw.FPDFText_GetCharOrigin(text, n, x, y)
        raw.FPDFText_GetMatrix(text, n, matrix)
        raw.FPDFText_GetFontInfo(text, n, font, len(font), None)
        points = raw.FPDFText_GetFontSize(text, n) * abs(matrix.d)
        place = (left, 11 - top, right, 11 - bottom, x.value / 72)
        found.append(Letter(character, *place, points, font.value.decode()))
    return found


@lru_cache(maxsize=1)
def _picture(pdf, page):
    return pdfium.PdfDocument(pdf)[page].render(scale=DOTS / 72, grayscale=True).to_pil().copy()


def ink(pdf, area, page=0):
    """The box around all that is printed in an area, or None. Both are in inches."""
    within = _picture(pdf, page).crop([round(each * DOTS) for each in area])
    box = within.point(lambda shade: 255 * (shade < 250)).getbbox()
    return box and tuple(each / DOTS + area[n % 2] for n, each in enumerate(box))


def tags(parent):
    kids = parent["/K"]
    for kid in kids if isinstance(kids, list) else [kids]:
        if isinstance(tag := kid.get_object(), dict) and "/S" in tag:
            yield tag
            yield from tags(tag) if "/K" in tag else ()
