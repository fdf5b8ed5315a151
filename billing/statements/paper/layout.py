"""Puts a statement's parts on pages: a wide column of charges, and a narrow one beside it."""

from collections.abc import Callable
from functools import cache
from itertools import zip_longest
from typing import Any

from billing.statements.paper import parts, sheet
from billing.statements.paper.parts import GAP, NOTICE
from billing.statements.paper.strips import (
    AMBER,
    BODY,
    SMALL,
    STRONG,
    Strip,
    boxed,
    columns_of,
    flowed,
    moved,
    paragraph,
    pieces,
    shrunk,
    stacked,
    table,
    text_at,
    width_of,
)
from billing.statements.stationery import Stationery
from billing.statements.words import Words

_NARROW_FROM, _GUTTER = 392, 14


class Layout:
    def __init__(self, stationery: Stationery) -> None:
        self.stationery = stationery
        self.window = sheet.window_at(stationery.window_left, stationery.window_bottom)
        self.narrow_left = max(_NARROW_FROM, self.window.exposed.right + 5)
        self.narrow = sheet.RIGHT - self.narrow_left
        self.wide = self.narrow_left - _GUTTER - sheet.LEFT
        # By name, the forms that the last statement used.
        self.forms: dict[str, str] = {}
        self._names: dict[str, str] = {}
        self._drawn = cache(lambda part, *given: part(*given))

    def _form(self, strip: Strip) -> Strip:
        """Kept once in a PDF, however many pages show it."""
        name = self._names.setdefault(strip.content, f"F{len(self._names)}")
        self.forms[name] = strip.content
        return Strip(strip.height, f"/{name} Do\n")

    def _shared(self, part: Callable[..., Strip | list[Strip]], *given: Any) -> list[Strip]:
        drawn = self._drawn(part, *given)
        return [self._form(strip) for strip in ([drawn] if isinstance(drawn, Strip) else drawn)]

    def pages(self, words: Words) -> list[str]:
        """Each page's operators."""
        self.forms = {}
        labels, exposed = words["labels"], self.window.exposed
        top, left_over = self._top(words)
        foot = sheet.TEAR - 5 if words["payable"] else sheet.BOTTOM
        # The second page is the back of the first.
        rooms = (foot if self.stationery.two_sided else sheet.BOTTOM, sheet.BOTTOM)
        second, later = (each - sheet.TOP for each in rooms)
        start = exposed.bottom + 2
        wide = flowed([*left_over, *self._wide(words)], foot - start, second, later)
        narrow = flowed(self._narrow(words), foot - sheet.TOP, second, later)

        pages, count = [], max(len(wide), len(narrow))
        for n, (left, right) in enumerate(zip_longest(wide, narrow, fillvalue=Strip(0)), 1):
            place = labels["page_of"].replace("{page}", str(n)).replace("{pages}", str(count))
            running = f"{labels['bill']} {words['number']} · {place}"
            content = [
                f"1 0 0 1 0 {sheet.HEIGHT} cm\n",
                text_at(sheet.RIGHT - width_of(running, SMALL), sheet.TOP - 6, running, SMALL),
                top if n == 1 else "",
                moved(self.narrow_left, sheet.TOP, right.content),
                moved(sheet.LEFT, start if n == 1 else sheet.TOP, left.content),
                self._stub(words) if n == 1 and words["payable"] else "",
            ]
            pages.append("".join(content))
        return pages

    def _top(self, words: Words) -> tuple[str, list[Strip]]:
        """All above the first fold on the left, and the facts if the window leaves them no room."""
        room = self.window.exposed.top - 1 - sheet.TOP
        sender = (words["utility"], tuple(words["return_lines"]), self.stationery.logo)
        strips = [
            *self._shared(parts.letterhead, *sender, self.wide),
            Strip(6),
            parts.title(words["title"], tuple(words["flags"]), self.wide),
            Strip(3),
        ]
        facts = parts.facts(words["facts"], self.wide)
        if sum(strip.height for strip in strips + facts) <= room:
            strips, facts = strips + facts, []
        content = (
            self._form(Strip(0, parts.FOLD_MARKS)).content
            + moved(sheet.LEFT, sheet.TOP, shrunk(stacked(strips), room).content)
            + parts.address([words["name"], *words["address_lines"]], self.window.address)
        )
        return content, facts

    def _narrow(self, words: Words) -> list[Strip]:
        labels, width, chart = words["labels"], self.narrow, words["chart"]
        office = (*(f"{label}: {text}" for label, text in words["office"]), words["contact"])
        strips = [
            *parts.due(words, width),
            GAP,
            *self._shared(parts.safety, labels["safety_heading"], words["safety"], width),
            GAP,
            *table((labels["account_heading"], labels["amount"]), words["balance"], width),
            *paragraph(words["budget"], NOTICE, width),
            *self._shared(parts.section, labels["pay_heading"], tuple(words["ways_to_pay"]), width),
            *self._shared(parts.section, labels["office_heading"], office, width),
            Strip(3),
            *(s._replace(sticky=True) for s in self._shared(_notice, words["sign_up"], width)),
            parts.sign_up_code(words["sign_up_code"]),
        ]
        if chart["bars"]:
            strips += (GAP, parts.chart(chart, parts.chart_axes(chart, width), width))
        return strips

    def _wide(self, words: Words) -> list[Strip]:
        labels, width, strips = words["labels"], self.wide, list[Strip]()
        for note in words["notes"]:
            strips += (*boxed(paragraph(note, STRONG, width - 8), width, 4, AMBER), Strip(3))
        if words["meters"]:
            head = (labels["meters_heading"], labels["from_read"], labels["to_read"])
            columns = columns_of(width, 76, 76, 114, flush_right=False)
            strips += table(
                (*head, words["meters_unit"]),
                words["meters"],
                width,
                columns=columns,
                has_total=False,
            )
        total = [[labels["new_charges"], ""], ["", ""], ["", ""], [words["total"], ""]]
        charges = (words["rate"], labels["quantity"], labels["price"], labels["amount"])
        strips += (
            Strip(2),
            *paragraph(words["usage"], BODY, width),
            GAP,
            *table(charges, [*words["lines"], total], width),
            *paragraph(words["exemptions"], NOTICE, width),
        )
        if words["messages"]:
            # Not a form, since a message may be for one account.
            messages = tuple(words["messages"])
            strips += self._drawn(parts.section, labels["messages_heading"], messages, width)
        return strips + parts.changes(words, width)

    def _stub(self, words: Words) -> str:
        labels = words["labels"]
        payee = (labels["pay_to"], words["utility"], tuple(words["remit_lines"]))
        [form] = self._shared(parts.stub_form, labels["stub_heading"], *payee, labels["enclosed"])
        content = moved(sheet.LEFT, sheet.TEAR, form.content + parts.stub(words))
        return content + parts.scan_line(words["scan_line"])


def _notice(text: str, width: float) -> list[Strip]:
    return pieces(paragraph(text, NOTICE, width))
