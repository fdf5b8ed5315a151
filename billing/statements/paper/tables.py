"""Tables of a label and its figures, as a strip for each row."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import chain

from billing.statements.paper.fonts import BOLD, ems
from billing.statements.paper.strips import (
    BODY,
    NAVY,
    PALE,
    RULE,
    SMALL,
    TALLEST,
    Strip,
    Style,
    baseline_of,
    fill,
    moved,
    paragraph,
    text_at,
    width_of,
    wrapped,
)
from billing.statements.words import Row

_INSET, _GUTTER = 3, 6
# A table's width, then those of its columns of figures.
Widths = tuple[float, ...]


def _is_inline(text: str, note: str, style: Style, width: float) -> bool:
    return width_of(text, style) + 4 + width_of(note, SMALL) <= width


@lru_cache(maxsize=4096)
def _cell(text: str, note: str, style: Style, x: float, width: float) -> tuple[float, str]:
    """Its height and its operators. Only the first column is flush left."""
    is_figure, size, y = x > _INSET, width_of(text, style), 1 + baseline_of(style)
    note = " ".join(note.split())
    if size <= width and text.isprintable():
        if not note:
            left = x + width - size if is_figure else x
            return 1 + style.leading, text_at(left, y, text, style) if text else ""
        if _is_inline(text, note, style, width):
            left = x + width - size - 4 - width_of(note, SMALL) if is_figure else x
            after = text_at(left + size + 4, y, note, SMALL)
            return 1 + style.leading, text_at(left, y, text, style) + after
    top, content = 1.0, ""
    for words, look in ((text, style), (note, SMALL)):
        for line in wrapped(words, look, width):
            left = x + width - width_of(line, look) if is_figure else x
            content += text_at(left, top + baseline_of(look), line, look)
            top += look.leading
    return top, content


@lru_cache(maxsize=1024)
def _columns(width: float, inset: float, *figures: float) -> tuple[tuple[float, float], ...]:
    """Where each starts, and its width. The first takes the room that the others leave."""
    widths = (width - 2 * inset - sum(figures) - _GUTTER * len(figures), *figures)
    return tuple((inset + sum(widths[:n]) + _GUTTER * n, each) for n, each in enumerate(widths))


def _line(
    cells: Sequence[Sequence[str]], style: Style, columns: Sequence[tuple[float, float]]
) -> tuple[float, str]:
    height, content = 0.0, ""
    for (text, note), (x, width) in zip(cells, columns, strict=True):
        tall, drawn = _cell(text, note, style, x, width)
        content += drawn
        if tall > height:
            height = tall
    return height, content


@lru_cache(maxsize=4096)
def _under(note: str, top: float, width: float) -> tuple[float, str]:
    content = ""
    for line in wrapped(note, SMALL, width - 2 * _INSET):
        content += text_at(_INSET, top + baseline_of(SMALL), line, SMALL)
        top += SMALL.leading
    return top, content


@lru_cache(maxsize=256)
def _rule(y: float, width: float) -> str:
    return fill(0, y - 0.2, width, 0.4, RULE)


@lru_cache(maxsize=1024)
def _head(names: tuple[str, ...], style: Style, width: float, *figures: float) -> Strip:
    look = Style(BOLD, style.size, style.leading, NAVY)
    height, content = _line([[n, ""] for n in names], look, _columns(width, _INSET, *figures))
    return Strip(height + 2, fill(0, 0, width, height + 2, PALE) + moved(0, 0.5, content), True)


def _widths(head: Sequence[str], rows: Sequence[Row], size: float, width: float) -> list[float]:
    """Each column of figures is as wide as its widest, and they leave the first a quarter."""
    widths: list[float] = [
        max([ems(head[n], BOLD)] + [ems(row[n][0], BOLD) for row in rows]) * size // 4 * 4 + 4
        for n in range(1, len(head))
    ]
    scale = (width * 0.75 - _GUTTER * len(head)) / sum(widths)
    return widths if scale >= 1 else [each * scale for each in widths]


@lru_cache(maxsize=8192)
def _row(top: Strip, style: Style, is_total: bool, widths: Widths, *texts: str) -> list[Strip]:
    """A label's note follows it if all of it fits there, and otherwise runs under the whole row."""
    width, columns = widths[0], _columns(widths[0], _INSET, *widths[1:])
    look = Style(BOLD, style.size, style.leading) if is_total else style
    (label, note), *figures = cells = list(zip(texts[::2], texts[1::2], strict=True))
    if note and not _is_inline(label, note, look, columns[0][1]):
        height, content = _line([(label, ""), *figures], look, columns)
        height, under = _under(note, height, width)
        content += under
    else:
        height, content = _line(cells, look, columns)
    if height > TALLEST:
        return [
            *(line for text, _ in cells for line in paragraph(text, look, width)),
            *(line for _, note in cells for line in paragraph(note, SMALL, width)),
        ]
    return [Strip(height + 1, content + ("" if is_total else _rule(height + 1, width)), False, top)]


def table(
    head: tuple[str, ...],
    rows: Sequence[Row],
    width: float,
    *,
    style: Style = BODY,
    widths: Sequence[float] = (),
    has_total: bool = True,
) -> list[Strip]:
    sizes = (width, *(widths or _widths(head, rows, style.size, width)))
    top = _head(head, style, *sizes)
    strips = [top]
    for cells in rows[:-1] if has_total else rows:
        strips += _row(top, style, False, sizes, *chain(*cells))
    if has_total:
        last = strips.pop()
        strips.append(Strip(last.height, last.content, True, last.head))
        strips += _row(top, style, True, sizes, *chain(*rows[-1]))
    return strips


def amounts(pairs: Sequence[Sequence[str]], style: Style, width: float) -> list[Strip]:
    """Labels and amounts, with no heading or rules."""
    if not pairs:
        return []
    columns = _columns(width, 0, max(width_of(amount, style) for _, amount in pairs) // 1 + 1)
    lines = (_line([[label, ""], [amount, ""]], style, columns) for label, amount in pairs)
    return [Strip(height + 1, content) for height, content in lines]
