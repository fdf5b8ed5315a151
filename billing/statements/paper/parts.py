"""The parts of a statement, each drawn from its words."""

from collections.abc import Sequence
from functools import lru_cache
from io import BytesIO
from typing import Any

from PIL import Image

from billing.statements.paper import sheet
from billing.statements.paper.document import LOGO
from billing.statements.paper.fonts import BOLD, CODE, OCR, REGULAR, ems, shown
from billing.statements.paper.strips import (
    BLACK,
    BODY,
    GREY,
    NAVY,
    PALE,
    RED,
    RULE,
    SMALL,
    STRONG,
    TALLEST,
    WHITE,
    Strip,
    Style,
    beside,
    boxed,
    fill,
    heading,
    moved,
    outline,
    paragraph,
    pieces,
    shrunk,
    stacked,
    text_at,
    width_of,
    wrapped,
)
from billing.statements.paper.tables import amounts, table
from billing.statements.stationery import LOGO_BOX
from billing.statements.words import Words
from billing.wording import charts

GAP = Strip(7)
NOTICE = Style(REGULAR, 8, 9.5)
_NAME, _TITLE = Style(BOLD, 14, 16, NAVY), Style(BOLD, 11, 14, NAVY)
_FLAG, _AMOUNT = Style(BOLD, 10, 14, WHITE), Style(BOLD, 21, 24, NAVY)
_AXIS, _CHANGE = Style(REGULAR, 6.5, 7, GREY), Style(REGULAR, 7.5, 8.5)
_BAR, _CHART_HEIGHT, _AXIS_WIDTH = ".55 .68 .85 rg", 60, 24
_STUB_COLUMNS = (0, 180, 356)
_STUB_WIDTH, _STUB_TOP = 164, 24

FOLD_MARKS = "".join(fill(x, y, 10, 0.5, GREY) for y in sheet.FOLDS for x in (18, 584))


def address(lines: Sequence[str], box: sheet.Box) -> str:
    """Four lines of 9 points, or five of 8. More are run together, and narrowed if they must be."""
    width, style, squeeze = box.right - box.left, Style(REGULAR, 9, 10), 1.0
    lines = [" ".join(line.split()) for line in lines if line.strip()]
    drawn = lines
    if len(lines) > 4 or any(width_of(line, style) > width for line in lines):
        style = Style(REGULAR, 8, 9)
        drawn = [part for line in lines for part in wrapped(line, style, width)]
        while len(drawn) > 5:
            joined = (", ".join(lines[:-1]), lines[-1])
            drawn = [part for line in joined for part in wrapped(line, style, width / squeeze)]
            squeeze *= 0.9 if len(drawn) > 5 else 1
    top = style.size * 0.85
    text = "".join(text_at(0, top + n * style.leading, s, style) for n, s in enumerate(drawn))
    return f"q {squeeze:.3g} 0 0 1 {box.left:g} {-box.top:g} cm\n{text}Q\n"


def letterhead(name: str, lines: Sequence[str], logo: bytes | None, width: float) -> Strip:
    picture, indent = Strip(0), 0.0
    if logo:
        with Image.open(BytesIO(logo)) as image:
            scale = min(LOGO_BOX[0] / image.width, LOGO_BOX[1] / image.height)
            wide, tall = image.width * scale, image.height * scale
        picture = Strip(tall, f"q {wide:.2f} 0 0 {tall:.2f} 0 {-tall:.2f} cm {LOGO} Q\n")
        indent = round(wide) + 8
    words = [*paragraph(name, _NAME, width - indent)]
    words += (each for line in lines for each in paragraph(line, NOTICE, width - indent))
    return beside((0, picture), (indent, stacked(words)))


@lru_cache(maxsize=64)
def title(text: str, flags: tuple[str, ...], width: float) -> Strip:
    lines = [*paragraph(text, _TITLE, width)]
    x = width_of(text, _TITLE) + 8
    for flag in flags:
        wide = width_of(flag, _FLAG) + 10
        if x + wide > width or not lines:
            lines += (Strip(2), Strip(_FLAG.leading))
            x = 0
        drawn = fill(x, 0, wide, _FLAG.leading, RED) + text_at(x + 5, 10.3, flag, _FLAG)
        lines[-1] = Strip(_FLAG.leading, lines[-1].content + drawn)
        x += wide + 4
    return stacked(lines)


@lru_cache(maxsize=256)
def _fact(label: str, text: str, width: float) -> Strip:
    return stacked(paragraph(label, SMALL, width) + paragraph(text, BODY, width))


def facts(pairs: Sequence[Sequence[str]], width: float) -> list[Strip]:
    """In two columns, the first pair above the second."""
    half, first = (len(pairs) + 1) // 2, round(width * 0.4)
    left = [_fact(label, text, first - 8) for label, text in pairs[:half]]
    right = [_fact(label, text, width - first) for label, text in pairs[half:]]
    return [beside((0, stacked(left)), (first, stacked(right)))]


def due(words: Words, width: float) -> list[Strip]:
    (label, amount, note), inner = words["due"], width - 14
    size = min(_AMOUNT.size, int(inner / max(ems(amount, BOLD), 1)))
    strips = [
        *paragraph(label, STRONG, inner),
        *paragraph(amount, _AMOUNT._replace(size=size), inner),
        *amounts(words["due_parts"], BODY, inner),
        *paragraph(note, BODY, inner),
    ]
    if words["autopay"]:
        strips += (Strip(2), *paragraph(words["autopay"], STRONG, inner))
    return boxed(strips, width, 7, PALE)


def safety(name: str, text: str, width: float) -> list[Strip]:
    strips = paragraph(name, Style(BOLD, 10, 12, RED), width - 12)
    return boxed(strips + paragraph(text, NOTICE, width - 12), width, 6, RED, filled=False)


def section(name: str, texts: Sequence[str], width: float) -> list[Strip]:
    lines = [s for text in texts if text for s in (Strip(1.5), *paragraph(text, NOTICE, width))]
    return pieces([GAP, heading(name, width), *lines[1:]]) if lines else []


def sign_up_code(code: str) -> Strip:
    return Strip(13, text_at(0, 10.5, code, Style(CODE, 11, 13)))


@lru_cache(maxsize=256)
def _axes(
    name: str,
    ticks: tuple[tuple[float, str], ...],
    labels: tuple[tuple[float, str], ...],
    left: float,
    width: float,
) -> Strip:
    top, (across, down) = heading(name, width), _chart_scales(left, width)
    content = top.content
    for y, text in ticks:
        y = top.height + y * down
        content += fill(_AXIS_WIDTH, y, width - _AXIS_WIDTH, 0.3, RULE)
        content += text_at(_AXIS_WIDTH - 2 - width_of(text, _AXIS), y + 2, text, _AXIS)
    for x, text in labels[(len(labels) + 1) % 2 :: 2]:
        x = _AXIS_WIDTH + (x - left) * across - width_of(text, _AXIS) / 2
        content += text_at(x, top.height + _CHART_HEIGHT, text, _AXIS)
    return Strip(top.height + _CHART_HEIGHT, content)


def _chart_scales(left: float, width: float) -> tuple[float, float]:
    return (width - _AXIS_WIDTH) / (charts.WIDTH - left), _CHART_HEIGHT / charts.HEIGHT


def chart_axes(data: dict[str, Any], width: float) -> Strip:
    """Every other month is named, ending with the last."""
    ticks, labels = (tuple(map(tuple, data[key])) for key in ("ticks", "labels"))
    return _axes(data["title"], ticks, labels, data["left"], width)


@lru_cache(maxsize=4096)
def _bar(x: float, y: float, width: float, height: float) -> str:
    return f"{x:.0f} {round(y)} {width:.0f} {round(y + height) - round(y)} re\n"


def chart(data: dict[str, Any], axes: Strip, width: float) -> Strip:
    across, down = _chart_scales(data["left"], width)
    x, y = _AXIS_WIDTH - data["left"] * across, axes.height - _CHART_HEIGHT
    bars = [_bar(*bar[:4]) for bar in data["bars"]]
    drawn = f"{_BAR} {''.join(bars[:-1])}f " if bars[1:] else ""
    drawn += f"{NAVY} {bars[-1]}f " if bars else ""
    matrix = f"{across:.4f} 0 0 {-down:g} {x:.1f} {-y:g} cm"
    return Strip(axes.height, f"{axes.content}q {matrix}\n{drawn}Q\n")


def changes(words: Words, width: float) -> list[Strip]:
    if not (each := words["changes"]):
        return []
    half, amount = (width - 8) / 2, words["labels"]["amount"]
    strips = [GAP, heading(words["labels"]["changes_heading"], width)]
    for n in range(0, len(each), 2):
        pair = each[n : n + 2]
        wide = half if pair[1:] else width
        tables = [table((c["title"], amount), c["rows"], wide, style=_CHANGE) for c in pair]
        both = beside(*((k * (half + 8), stacked(rows)) for k, rows in enumerate(tables)))
        strips += [both] if both.height <= TALLEST else [s for rows in tables for s in rows]
    return strips


def stub_form(name: str, pay_to: str, payee: str, lines: Sequence[str], enclosed: str) -> Strip:
    """What every stub of a utility has. It is drawn from the tear line, at the left margin."""
    width = sheet.RIGHT - sheet.LEFT
    remit = [*paragraph(pay_to, SMALL, _STUB_WIDTH)]
    remit += paragraph(payee, Style(BOLD, 10, 12), _STUB_WIDTH)
    remit += (s for line in lines for s in paragraph(line, Style(REGULAR, 10, 12), _STUB_WIDTH))
    label = stacked(paragraph(enclosed, STRONG, 84))
    return Strip(
        0,
        f"q .3 G .6 w [4 3] 0 d -18 0 m {width + 18} 0 l S Q\n"
        + text_at(0, 16, name, Style(BOLD, 9, 11, NAVY))
        + moved(_STUB_COLUMNS[1], _STUB_TOP, shrunk(stacked(remit), 120).content)
        + moved(_STUB_COLUMNS[2], 132 - label.height / 2, label.content)
        + outline(width - 96, 120, 96, 24, BLACK, 0.8)
        + text_at(width - 91, 135.5, "$", Style(REGULAR, 11, 13)),
    )


def stub(words: Words) -> str:
    labels, width = words["labels"], sheet.RIGHT - sheet.LEFT - _STUB_COLUMNS[2]
    whose = [*paragraph(words["name"], STRONG, _STUB_WIDTH)]
    whose += (s for line in words["address_lines"] for s in paragraph(line, BODY, _STUB_WIDTH))
    whose += (
        GAP,
        *paragraph(f"{labels['account']} {words['account']}", STRONG, _STUB_WIDTH),
        *paragraph(f"{labels['bill']} {words['number']}", BODY, _STUB_WIDTH),
    )
    asked = [
        *amounts(words["due_parts"], BODY, width),
        *amounts([words["due"][:2]], Style(BOLD, 10, 12), width),
        *paragraph(words["due"][2], BODY, width),
    ]
    left, right = shrunk(stacked(whose), 120), shrunk(stacked(asked), 92)
    return moved(0, _STUB_TOP, beside((0, left), (_STUB_COLUMNS[2], right)).content)


def scan_line(text: str) -> str:
    """It ends at the right margin, unless it is too long for that."""
    length = len(text) * sheet.SCAN_PITCH
    x = max(sheet.RIGHT - length, (sheet.WIDTH - length) / 2)
    size = round(sheet.SCAN_PITCH / ems("0", OCR), 3)
    return f"BT 0 g {x:g} {-sheet.SCAN_BASELINE} Td{shown(text, OCR, size)} ET\n" if text else ""
