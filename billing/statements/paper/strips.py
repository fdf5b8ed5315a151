"""Paragraphs, boxes and tables as strips, which are stacked in a column and never split.

A strip's operators draw from its own top left corner, so one that is cached serves anywhere.
"""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

from billing.statements.paper.fonts import BOLD, REGULAR, ems, shown

BLACK, WHITE, GREY, NAVY, RED = "0 g", "1 g", ".3 g", ".08 .21 .39 rg", ".62 .09 .09 rg"
PALE, AMBER, RULE = ".91 .94 .98 rg", "1 .95 .85 rg", ".8 g"
# No strip is taller than this, so that any fits on a page.
TALLEST = 260
_INSET, _GUTTER = 3, 6


class Style(NamedTuple):
    font: str
    size: float
    leading: float
    colour: str = BLACK


BODY = Style(REGULAR, 8.5, 10)
STRONG = Style(BOLD, 8.5, 10)
SMALL = Style(REGULAR, 7, 8, GREY)
HEADING = Style(BOLD, 9, 11, NAVY)


class Strip(NamedTuple):
    height: float
    content: str = ""
    # Whether it stays on the same page as the next.
    sticky: bool = False
    # What goes above it at the top of a page.
    head: "Strip | None" = None


def width_of(text: str, style: Style) -> float:
    return ems(text, style.font) * style.size


def wrapped(text: str, style: Style, width: float) -> list[str]:
    room, font = width / style.size, style.font
    space, lines, used = ems(" ", font), list[str](), room
    for word in text.split():
        size = ems(word, font)
        if lines and used + space + size <= room:
            lines[-1] += f" {word}"
            used += space + size
        elif size <= room:
            lines.append(word)
            used = size
        else:
            used = room
            for character in word:
                size = ems(character, font)
                if used + size >= room:
                    lines.append("")
                    used = 0
                lines[-1] += character
                used += size
    return lines


def text_at(x: float, baseline: float, text: str, style: Style) -> str:
    font, size, _, colour = style
    # The space keeps it apart from the next text for a program that extracts it.
    return f"BT {colour} {x:.4g} {-baseline:.4g} Td{shown(text + ' ', font, size)} ET\n"


def fill(x: float, y: float, width: float, height: float, colour: str) -> str:
    return f"{colour} {x:.4g} {-y:.4g} {width:.4g} {-height:.4g} re f\n"


def outline(x: float, y: float, width: float, height: float, colour: str, weight: float) -> str:
    return f"{colour.upper()} {weight} w {x:.4g} {-y:.4g} {width:.4g} {-height:.4g} re S\n"


def moved(x: float, y: float, content: str) -> str:
    return f"q 1 0 0 1 {x:g} {-y:g} cm\n{content}Q\n"


def _baseline(style: Style) -> float:
    return style.leading / 2 + style.size * 0.3


@lru_cache(maxsize=2048)
def paragraph(text: str, style: Style, width: float) -> tuple[Strip, ...]:
    """A strip for each line."""
    lines = wrapped(text, style, width)
    return tuple(Strip(style.leading, text_at(0, _baseline(style), n, style)) for n in lines)


def heading(text: str, width: float) -> Strip:
    words = stacked(paragraph(text, HEADING, width))
    rule = fill(0, words.height + 0.5, width, 0.7, NAVY)
    return Strip(words.height + 3, words.content + rule, sticky=True)


def stacked(strips: Iterable[Strip]) -> Strip:
    """As one strip. Each is moved from the last, so that rows repeat and compress well."""
    parts, height, down = ["q\n"], 0.0, 0.0
    for strip in strips:
        if strip.content:
            parts += (_down(down), strip.content)
            down = 0
        down += strip.height
        height += strip.height
    return Strip(height, "".join(parts) + "Q\n")


@lru_cache(maxsize=512)
def _down(points: float) -> str:
    return f"1 0 0 1 0 {-points:g} cm\n" if points else ""


def beside(*columns: tuple[float, Strip]) -> Strip:
    """Each strip at its distance from the left."""
    content = "".join(moved(x, 0, strip.content) for x, strip in columns)
    return Strip(max(strip.height for _, strip in columns), content)


def shrunk(strip: Strip, height: float) -> Strip:
    if strip.height <= height:
        return strip
    scale = height / strip.height
    return Strip(height, f"q {scale:.3f} 0 0 {scale:.3f} 0 0 cm\n{strip.content}Q\n")


def pieces(strips: Iterable[Strip]) -> list[Strip]:
    """As few strips as will each fit on a page."""
    groups, height = list[list[Strip]](), float(TALLEST)
    for strip in strips:
        if not groups or height + strip.height > TALLEST:
            groups.append([])
            height = 0
        groups[-1].append(strip)
        height += strip.height
    return [stacked(group) for group in groups]


def boxed(
    strips: Iterable[Strip], width: float, inset: float, colour: str, *, filled: bool = True
) -> list[Strip]:
    boxes = []
    for piece in pieces(strips):
        height = piece.height + 2 * inset
        box = (
            fill(0, 0, width, height, colour)
            if filled
            else outline(0, 0, width, height, colour, 1.2)
        )
        boxes.append(Strip(height, box + moved(inset, inset, piece.content)))
    return boxes


class Column(NamedTuple):
    left: float
    width: float
    flush_right: bool


@lru_cache(maxsize=8192)
def _cell(text: str, note: str, style: Style, column: Column) -> tuple[float, str]:
    """The note follows on the same line if all of it fits there, and otherwise goes under."""
    left, width, flush_right = column
    top, size = 1.0, width_of(text, style)
    extra = width_of(f" {note}", SMALL) + 2 if note else 0
    if size + extra <= width and text.isprintable() and note.isprintable():
        x, y = left + width - size - extra if flush_right else left, top + _baseline(style)
        content = text_at(x, y, text, style) if text else ""
        if note:
            content += text_at(x + size + 2, y, f" {note}", SMALL)
        return top + style.leading, content
    parts = []
    for words, look in ((text, style), (note, SMALL)):
        for line in wrapped(words, look, width):
            x = left + width - width_of(line, look) if flush_right else left
            parts.append(text_at(x, top + _baseline(look), line, look))
            top += look.leading
    return top, "".join(parts)


def row(cells: Sequence[Sequence[str]], style: Style, columns: Sequence[Column]) -> Strip:
    height, content = 0.0, ""
    for (text, note), column in zip(cells, columns, strict=True):
        tall, drawn = _cell(text, note, style, column)
        content += drawn
        if tall > height:
            height = tall
    return Strip(height + 1, content)


@lru_cache(maxsize=256)
def _rule(y: float, width: float) -> str:
    return fill(0, y - 0.2, width, 0.4, RULE)


@lru_cache(maxsize=1024)
def columns_of(width: float, *others: float, flush_right: bool = True) -> tuple[Column, ...]:
    """The first takes the room that the others leave."""
    widths = (width - 2 * _INSET - sum(others) - _GUTTER * len(others), *others)
    lefts = (_INSET + sum(widths[:n]) + _GUTTER * n for n in range(len(widths)))
    return tuple(
        Column(x, each, flush_right and n > 0)
        for n, (x, each) in enumerate(zip(lefts, widths, strict=True))
    )


def figure_columns(
    width: float, head: Sequence[str], rows: Sequence[Sequence[Sequence[str]]], style: Style
) -> tuple[Column, ...]:
    """Each column of figures is as wide as its widest, and they leave the first a third."""
    widths = [
        int(max(ems(head[n], BOLD), *(ems(r[n][0], BOLD) for r in rows)) * style.size / 4) * 4 + 4
        for n in range(1, len(head))
    ]
    scale = min(1, (width * 2 / 3 - _GUTTER * len(head)) / sum(widths))
    return columns_of(width, *(each * scale for each in widths))


@lru_cache(maxsize=1024)
def _head(names: tuple[str, ...], style: Style, columns: tuple[Column, ...], width: float) -> Strip:
    look = Style(BOLD, style.size, style.leading, NAVY)
    height, content, *_ = row([(name, "") for name in names], look, columns)
    return Strip(height + 1, fill(0, 0, width, height + 1, PALE) + moved(0, 0.5, content), True)


def table(
    head: tuple[str, ...],
    rows: Sequence[Sequence[Sequence[str]]],
    width: float,
    *,
    style: Style = BODY,
    columns: tuple[Column, ...] | None = None,
    has_total: bool = True,
) -> list[Strip]:
    columns = columns or figure_columns(width, head, rows, style)
    top = _head(head, style, columns, width)
    strips, total = [top], len(rows) - 1 if has_total else -1
    for n, cells in enumerate(rows):
        look = Style(BOLD, style.size, style.leading) if n == total else style
        height, content, *_ = row(cells, look, columns)
        if height > TALLEST:
            for text, note in cells:
                strips += paragraph(text, look, width) + paragraph(note, SMALL, width)
        else:
            rule = "" if n == total else _rule(height, width)
            strips.append(Strip(height, content + rule, n + 1 == total, top))
    return strips


def flowed(strips: Sequence[Strip], first: float, second: float, later: float) -> list[Strip]:
    """A column for each page, given the room on the first, the second and each later one."""
    pages, room = [list[Strip]()], first
    for n, strip in enumerate(strips):
        needed, last = strip.height, n
        while strips[last].sticky and last + 1 < len(strips) and needed < TALLEST:
            last += 1
            needed += strips[last].height
        if not strip.content and not pages[-1]:
            continue
        if strip.content and (strip.height > room or room < needed <= 2 * TALLEST):
            pages.append([strip.head] if strip.head else [])
            room = (second if len(pages) == 2 else later) - sum(s.height for s in pages[-1])
        pages[-1].append(strip)
        room -= strip.height
    return [stacked(page) for page in pages]
