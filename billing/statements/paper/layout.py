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
    flowed,
    height_of,
    moved,
    paragraph,
    pieces,
    shrunk,
    stacked,
    text_at,
    width_of,
)
from billing.statements.paper.tables import table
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
        top, facts = self._top(words)
        bodies, labels = self._bodies(words, facts), words["labels"]
        bodies[0] = top + bodies[0] + (self._stub(words) if words["payable"] else "")
        of_all = labels["page_of"].replace("{pages}", str(len(bodies)))
        pages = []
        for n, body in enumerate(bodies, 1):
            running = f"{labels['bill']} {words['number']} · {of_all.replace('{page}', str(n))}"
            head = text_at(sheet.RIGHT - width_of(running, SMALL), sheet.TOP - 6, running, SMALL)
            pages.append(f"1 0 0 1 0 {sheet.HEIGHT} cm\n{head}{body}")
        return pages

    def _bodies(self, words: Words, facts: list[Strip]) -> list[str]:
        """Messages go in the narrow column and changes in the wide, if page one has room there."""
        # The second page is the back of the first, if it is printed on both sides.
        with_stub = words["payable"] * (2 if self.stationery.two_sided else 1)

        def room(page: int) -> float:
            return (sheet.TEAR - 5 if page < with_stub else sheet.BOTTOM) - sheet.TOP

        wide = [Strip(self.window.exposed.bottom + 2 - sheet.TOP), *facts, *self._wide(words)]
        account, office = self._account(words), self._office(words)
        narrow = account + self._messages(words, self.narrow) + office
        if height_of(narrow) > room(0):
            narrow = account + office
            wide += self._messages(words, self.wide)
        changes = parts.changes(words, self.wide)
        if is_beside := height_of(wide + changes) <= room(0):
            wide += changes
        columns = flowed(narrow, room), flowed(wide, room)
        pairs = list(zip_longest(*columns, fillvalue=Strip(0)))
        bodies = [
            moved(self.narrow_left, sheet.TOP, right.content)
            + moved(sheet.LEFT, sheet.TOP, left.content)
            for right, left in pairs
        ]
        if changes and not is_beside:
            used, last = Strip(max(column.height for column in pairs[-1])), len(pairs) - 1
            across = parts.changes(words, sheet.RIGHT - sheet.LEFT)
            first, *rest = flowed([used, *across], lambda page: room(last + page))
            bodies[-1] += moved(sheet.LEFT, sheet.TOP, first.content)
            bodies += (moved(sheet.LEFT, sheet.TOP, each.content) for each in rest)
        return bodies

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
        if height_of(strips + facts) <= room:
            strips, facts = strips + facts, []
        content = (
            self._form(Strip(0, parts.FOLD_MARKS)).content
            + moved(sheet.LEFT, sheet.TOP, shrunk(stacked(strips), room).content)
            + parts.address([words["name"], *words["address_lines"]], self.window.address)
        )
        return content, facts

    def _account(self, words: Words) -> list[Strip]:
        labels, width = words["labels"], self.narrow
        return [
            *parts.due(words, width),
            GAP,
            *self._shared(parts.safety, labels["safety_heading"], words["safety"], width),
            GAP,
            *table((labels["account_heading"], labels["amount"]), words["balance"], width),
            *paragraph(words["budget"], NOTICE, width),
        ]

    def _messages(self, words: Words, width: float) -> list[Strip]:
        """Not a form, since a message may be for one account."""
        name, texts = words["labels"]["messages_heading"], tuple(words["messages"])
        return list(self._drawn(parts.section, name, texts, width))

    def _office(self, words: Words) -> list[Strip]:
        labels, width, chart = words["labels"], self.narrow, words["chart"]
        office = (*(f"{label}: {text}" for label, text in words["office"]), words["contact"])
        strips = [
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
            names = (labels["meters_heading"], labels["from_read"], labels["to_read"])
            rows = [
                [[meter, " · ".join(filter(None, (note, working)))], start, end, [used, ""]]
                for (meter, note), start, end, (used, working) in words["meters"]
            ]
            head = (*names, words["meters_unit"])
            strips += table(head, rows, width, widths=(92, 92, 48), has_total=False)
        total = [[labels["new_charges"], ""], ["", ""], ["", ""], [words["total"], ""]]
        charges = (words["rate"], labels["quantity"], labels["price"], labels["amount"])
        strips += (
            Strip(2),
            *paragraph(words["usage"], BODY, width),
            GAP,
            *table(charges, [*words["lines"], total], width),
            *paragraph(words["exemptions"], NOTICE, width),
        )
        return strips

    def _stub(self, words: Words) -> str:
        labels = words["labels"]
        payee = (labels["pay_to"], words["utility"], tuple(words["remit_lines"]))
        [form] = self._shared(parts.stub_form, labels["stub_heading"], *payee, labels["enclosed"])
        content = moved(sheet.LEFT, sheet.TEAR, form.content + parts.stub(words))
        return content + parts.scan_line(words["scan_line"])


def _notice(text: str, width: float) -> list[Strip]:
    return pieces(paragraph(text, NOTICE, width))
