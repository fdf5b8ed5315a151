"""A page to print, fold and try in an envelope before a month's statements are printed."""

from billing.statements.paper import parts, sheet
from billing.statements.paper.document import Document
from billing.statements.paper.strips import (
    BLACK,
    BODY,
    GREY,
    NAVY,
    SMALL,
    Strip,
    fill,
    heading,
    moved,
    outline,
    paragraph,
    shrunk,
    stacked,
    text_at,
)
from billing.statements.stationery import Stationery

_TEXT = BODY._replace(size=10, leading=13)
_ADDRESS = (
    "Sample Customer",
    "In care of the longest address that fits",
    "Building 2, Apartment 34",
    "123 Sample Street",
    "Anytown, ST 00000-0000",
)
_RULER_INCHES, _RULER_TOP = 6, 506
_WIDTH = sheet.RIGHT - sheet.LEFT


def window_test(name: str, sender: list[str], stationery: Stationery) -> bytes:
    window = sheet.window_at(stationery.window_left, stationery.window_bottom)
    head = parts.letterhead(name, sender, stationery.logo, _WIDTH)
    content = (
        f"1 0 0 1 0 {sheet.HEIGHT} cm\n",
        moved(sheet.LEFT, sheet.TOP, shrunk(head, window.exposed.top - sheet.TOP).content),
        _window(window),
        *(_line(y, "Fold here") for y in sheet.FOLDS),
        moved(sheet.LEFT, sheet.PANEL + 14, _steps(stationery).content),
        _ruler(),
        _line(sheet.TEAR, "The stub tears off here"),
        _line(sheet.CLEAR_BAND, "Below this line, a stub has only its scan line"),
        parts.scan_line("0123456789" * 4),
    )
    document = Document("Envelope test page", stationery.logo)
    document.add_page("".join(content))
    return document.finished()


def _outlined(box: sheet.Box, colour: str, weight: float) -> str:
    return outline(box.left, box.top, box.right - box.left, box.bottom - box.top, colour, weight)


def _window(window: sheet.Window) -> str:
    left, top, right, bottom = window.address
    clear = sheet.CLEARANCE
    always = sheet.Box(left - clear, top - clear, right + clear, bottom + clear)
    legend = (
        "Solid line: the window, with the sheet at the foot of the envelope and midway between its "
        "ends. Dotted line: what shows however the sheet slides."
    )
    x = window.exposed.right + 5
    key = stacked(paragraph(legend, parts.NOTICE, sheet.RIGHT - x))
    return (
        _outlined(window.resting, NAVY, 1)
        + f"q [1 2] 0 d {_outlined(always, GREY, 0.6)}Q\n"
        + parts.address(_ADDRESS, window.address)
        + moved(x, window.resting.top, key.content)
    )


def _line(y: float, label: str) -> str:
    dashes = f"q .3 G .5 w [4 3] 0 d 18 {-y} m {sheet.WIDTH - 18} {-y} l S Q\n"
    return dashes + text_at(sheet.RIGHT - 150, y - 3, label, SMALL)


def _steps(stationery: Stationery) -> Strip:
    now = stationery.as_json()
    steps = (
        '1. Print at actual size, with "fit to page" off. Check the ruler against a real one.',
        "2. Fold back along the upper line, so that the address faces out. Fold forward along "
        "the lower line. The top part is 3 7/8 inches tall, which is a little more than a third.",
        "3. Put it in a #10 window envelope, and tap the envelope on each of its four edges. The "
        "whole address should show every time, with 1/8 inch clear around it.",
        "4. If it does not, measure from the envelope's left edge to the window, and from its foot "
        "to the window. Enter both in the utility's settings and print this page again. They are "
        f"now {now['window_left']} and {now['window_bottom']} inches.",
        "5. If the printer itself is off, raise the first figure to move the address right, or the "
        "second to move it up. The window should be at least 4 1/2 by 1 1/8 inches.",
    )
    lines = [line for step in steps for line in (Strip(5), *paragraph(step, _TEXT, _WIDTH))]
    return stacked([heading("Envelope test page", _WIDTH), *lines])


def _ruler() -> str:
    marks = [fill(0, 0, _RULER_INCHES * sheet.INCH, 0.5, BLACK)]
    for eighth in range(_RULER_INCHES * 8 + 1):
        x, (inch, part) = eighth * sheet.INCH / 8, divmod(eighth, 8)
        marks.append(fill(x - 0.25, 0, 0.5, 4 if part % 4 else 8 if part else 12, BLACK))
        if not part:
            marks.append(text_at(x - 2, 22, f"{inch} inches" if inch == 6 else str(inch), _TEXT))
    return moved(sheet.LEFT, _RULER_TOP, "".join(marks))
