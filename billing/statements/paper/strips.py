"""Paragraphs and boxes as strips, which are stacked in a column and never split.

A strip's operators draw from its own top left corner, so one that is cached serves anywhere.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

from billing.statements.paper.fonts import BOLD, REGULAR, ems, shown

BLACK, WHITE, GREY, NAVY, RED = "0 g", "1 g", ".3 g", ".08 .21 .39 rg", ".62 .09 .09 rg"
PALE, AMBER, RULE = ".91 .94 .98 rg", "1 .95 .85 rg", ".8 g"
# No strip is taller than this, so that any fits on a page.
TALLEST = 260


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
    if len(text) < 3 * room and ems(text, font) <= room and text.isprintable():
        return [text] if text else []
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
    # The space keeps it apart from the next text for a program that extracts it.
    return f"{_pen(x, baseline, style.colour)}{shown(text + ' ', style.font, style.size)}ET\n"


@lru_cache(maxsize=4096)
def _pen(x: float, baseline: float, colour: str) -> str:
    return f"BT {colour} {x:.4g} {-baseline:.4g} Td"


def fill(x: float, y: float, width: float, height: float, colour: str) -> str:
    return f"{colour} {x:.4g} {-y:.4g} {width:.4g} {-height:.4g} re f\n"


def outline(x: float, y: float, width: float, height: float, colour: str, weight: float) -> str:
    return f"{colour.upper()} {weight} w {x:.4g} {-y:.4g} {width:.4g} {-height:.4g} re S\n"


def moved(x: float, y: float, content: str) -> str:
    return f"q 1 0 0 1 {x:g} {-y:g} cm\n{content}Q\n" if content else ""


def baseline_of(style: Style) -> float:
    return style.leading / 2 + style.size * 0.3


@lru_cache(maxsize=2048)
def paragraph(text: str, style: Style, width: float) -> tuple[Strip, ...]:
    """A strip for each line."""
    lines = wrapped(text, style, width)
    return tuple(Strip(style.leading, text_at(0, baseline_of(style), n, style)) for n in lines)


def heading(text: str, width: float) -> Strip:
    words = stacked(paragraph(text, HEADING, width))
    rule = fill(0, words.height + 0.5, width, 0.7, NAVY)
    return Strip(words.height + 3, words.content + rule, sticky=True)


def height_of(strips: Iterable[Strip]) -> float:
    return sum([strip.height for strip in strips])


def stacked(strips: Iterable[Strip]) -> Strip:
    """As one strip. Each is moved from the last, so that rows repeat and compress well."""
    parts, height, at = ["q\n"], 0.0, 0.0
    for tall, content, _, _ in strips:
        if content:
            parts += (_down(height - at), content)
            at = height
        height += tall
    parts.append("Q\n")
    return Strip(height, "".join(parts))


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


def flowed(strips: Sequence[Strip], rooms: Callable[[int], float]) -> list[Strip]:
    """A column for each page. `rooms` gives the height that a page has, counting from 0."""
    pages, room = [list[Strip]()], rooms(0)
    if (whole := stacked(strips)).height <= room:
        return [whole]
    for n, strip in enumerate(strips):
        needed, last = strip.height, n
        while strips[last].sticky and last + 1 < len(strips) and needed < TALLEST:
            last += 1
            needed += strips[last].height
        if strip.content and needed > room:
            pages.append([strip.head] if strip.head else [])
            room = rooms(len(pages) - 1) - height_of(pages[-1])
        pages[-1].append(strip)
        room -= strip.height
    return [stacked(page) for page in pages]
