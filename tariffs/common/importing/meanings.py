"""Judges the columns that would be ignored. One that changes a row's meaning is used or refused."""

import re
from collections import defaultdict
from collections.abc import Sequence

from tariffs.common.errors import Refused, quoted
from tariffs.common.importing import signals, subjects
from tariffs.common.importing.columns import (
    IGNORE,
    Cell,
    Header,
    Line,
    cell_at,
    is_other_money,
    way_out,
)
from tariffs.common.importing.headings import word_key, words
from tariffs.common.importing.services import GAS, is_gas, other_service, service_named
from tariffs.common.importing.units import UNITS, unit_named

_MOST_VALUES = 500
_MOST_STATES = 12
# Columns whose headings are so loose that a file may mean something else by them.
_LOOSE = ("service", "unit", "type", "status", "notes", "method", "estimated")
_APPLIANCE = re.compile(r"heat|appliance|range|stove|dryer|furnace|backup|alternate|other")
_UNIT_HEADING = re.compile(
    r"(usage|read|reading|meter|volume|index|register|consumption|quantity|gas)?"
    r"(units?|uom|um|(units?of)?measure(ment)?|measuredin)"
)
_BILLING_UNIT = re.compile("usage|consumption|bill|rate|tariff")
# Beside words that name no service, these still do. "Irrigation" and "Power" are also gas classes.
_PLAINLY_NOT_GAS = re.compile("(?i)water|wtr|elec|sew|swr")
_STATUS = re.compile("(account|acct|customer|cust|service)?status|(is)?active")
_ACTIVE = ("active", "a", "inservice", "y", "yes", "true")
_SIDES = ({"dr", "cr"}, {"debit", "credit"}, {"d", "c"})
_DOLLARS = ("", "us", "usd", "840", "dollar", "dollars", "usdollar", "usdollars")
_CURRENCIES = frozenset(("eur", "gbp", "cad", "mxn", "aud", "jpy", "cents", "cent"))


class Meanings:
    def __init__(self, header: Header) -> None:
        self.header = header
        self._declared = {column.name: column for column in header.columns}
        self._is_of_gas = any(column.measures_gas for column in header.columns)
        self._kind = "other"
        if "service_address" in self._declared:
            self._kind = "accounts"
        elif "check_number" in self._declared:
            self._kind = "payments"
        self._watched = [
            n
            for n, key in enumerate(header.keys)
            if header.name_at(n) in (None, *_LOOSE)
            and header.mapped.get(n) != IGNORE
            and key != "importerror"
        ]
        # Each watched column's first values, and any later one that may matter, in file order.
        self._values: dict[int, dict[str, None]] = defaultdict(dict)
        # By position, the word that a yes stands for, as under the heading "Estimated".
        self.rewords: dict[int, str] = {}
        # A status's position and word, where an account with an end date is called active.
        self._active_but_ended: tuple[int, str] | None = None

    def observe(self, cells: Sequence[Cell]) -> None:
        for position in self._watched:
            text, seen = cell_at(cells, position), self._values[position]
            if text and self._kind == "accounts" and self._only_says_closed(text, cells):
                if _STATUS.fullmatch(self.header.keys[position]) and word_key(text) in _ACTIVE:
                    self._active_but_ended = position, text
                continue
            if not text or text in seen:
                continue
            if len(seen) < _MOST_VALUES or (len(seen) < 2 * _MOST_VALUES and _may_matter(text)):
                seen[text] = None

    def _only_says_closed(self, text: str, cells: Sequence[Cell]) -> bool:
        """Beside an end date, a status such as "Final" or "I" adds nothing."""
        return self.header.is_filled_in("end_date", cells) and not service_named(text)

    def values_of(self, name: str) -> list[str]:
        """Those of its values that may be of gas, for a column that is watched."""
        heading = self.header.found.get(name)
        values = self._values[heading.position] if heading else {}
        return [text for text in values if unit_named(text) not in ("kwh", "gal", "gallon")]

    def has_other_services(self, position: int) -> bool:
        return any(map(other_service, self._values[position]))

    def reworded(self, line: Line) -> Line:
        number, cells = line
        for position, word in self.rewords.items():
            if position < len(cells):
                cells[position] = "" if signals.is_no(str(cells[position])) else word
        return number, cells

    def settle(self) -> None:
        """Changes the header's columns where the values call for it, or refuses the file."""
        header = self.header
        if self._active_but_ended:
            position, text = self._active_but_ended
            raise Refused(
                f"an account with a date under {quoted(header.found['end_date'].text)} is closed "
                f"and never billed, but {quoted(header.texts[position])} says {quoted(text)} of "
                "one; clear the date of each account in service, or if they are all closed, use "
                f'--map "{header.label(position)}={IGNORE}"'
            )
        self._release_misnamed()
        for position in self._watched:
            if values := list(self._values[position]):
                name = header.name_at(position)
                if name is None:
                    self._judge(position, values)
                elif name in ("type", "status") and all(map(_is_yes_or_no, values)):
                    self._reword(position)

    def _release_misnamed(self) -> None:
        """A "Type" may hold services, a "Service" classes of customer, and a "Unit" apartments."""
        header = self.header
        for name, heading in list(header.found.items()):
            values = self._values.get(heading.position)
            if not values or heading.position in header.mapped:
                continue
            if name == "service":
                wrong = not any(is_gas(text) or other_service(text) for text in values)
            elif name == "unit":
                wrong = self._holds_apartments(heading.position)
            else:
                wrong = self._is_of_gas and all(map(service_named, values))
            if wrong:
                del header.found[name]

    def _holds_apartments(self, position: int) -> bool:
        heading = self.header.texts[position]
        return subjects.holds_apartments(heading, self._values[position], self._kind)

    def _judge(self, position: int, values: list[str]) -> None:
        is_elsewhere = subjects.is_about_something_else(self.header.texts[position], self._kind)
        if is_elsewhere and not self._is_unmistakable(values):
            # A town may well keep a route, or a book, for each service.
            if all(map(service_named, values)) and any(map(_PLAINLY_NOT_GAS.match, values)):
                self._judge_service(position, values)
            return
        self._judge_service(position, values)
        for judge in (self._judge_unit, self._judge_signals, self._judge_heading, self._judge_mix):
            if self.header.name_at(position) is None:
                judge(position, values)

    def _is_unmistakable(self, values: list[str]) -> bool:
        """Whether the values are about the row, whatever the heading says."""
        if self._kind == "payments":
            return any(map(signals.is_settled, values)) and any(map(signals.signal_in, values))
        return self._kind != "accounts" and any(word_key(v) == "estimated" for v in values)

    def _judge_service(self, position: int, values: list[str]) -> None:
        key = self.header.keys[position]
        if _APPLIANCE.search(key):
            return
        named = {text: service_named(text) for text in values}
        others = [text for text, service in named.items() if service not in (None, GAS)]
        has_codes = {"g", "w"} <= {text.casefold() for text in values}
        is_coded = (has_codes or re.search("service|svc|utility|util|commodity", key)) and all(
            len(text) < 4 and (is_gas(text) or other_service(text)) for text in values
        )
        if is_coded:
            others = [text for text in values if other_service(text)]
        if others:
            is_plain = is_coded or all(named.values()) or GAS in named.values()
            if is_plain or any(map(_PLAINLY_NOT_GAS.search, others)):
                self._use(position, others[0], ["service"] if is_plain else [])

    def _judge_unit(self, position: int, values: list[str]) -> None:
        found = self.header.found
        if any(c.kind in ("money", "percent") and c.required for c in self.header.columns):
            key = self.header.keys[position]
            is_unit = _UNIT_HEADING.fullmatch(key) or all(map(unit_named, values))
            for text in values:
                is_price = "value" in found and len(text) < 25 and is_other_money(text)
                is_bulk = "value" in found and unit_named(text) not in (None, "ccf", "therm")
                is_foreign = word_key(text) in _CURRENCIES or (
                    key in ("currency", "currencycode", "ccy") and word_key(text) not in _DOLLARS
                )
                if is_price or (is_unit and is_bulk) or is_foreign:
                    self._use(position, text, [])
        measure = next((c for c in self.header.columns if c.measures_gas), None)
        if measure is None or self._holds_apartments(position):
            return
        heading = found.get(measure.name)
        assumed = (heading and heading.unit) or measure.unit
        is_named = _UNIT_HEADING.fullmatch(self.header.keys[position])
        units = [text for text in values if unit_named(text)]
        # A route or a meter may be called M3, among others that are plainly no units.
        if not is_named and 2 * len(units) < len(values):
            return
        if "unit" in found and {unit_named(text) for text in units} <= {
            unit_named(text) for text in self.values_of("unit")
        }:
            return
        odd = [text for text in values if not assumed or unit_named(text) != assumed]
        # The unit that gas is billed in need not be its index's, and is not if it is one of heat.
        is_of_bills = measure.unit == "ccf" and _BILLING_UNIT.search(self.header.keys[position])
        if is_of_bills:
            odd = [text for text in odd if UNITS.get(unit_named(text) or "", "?")[0] != "therm"]
        if odd:
            self._use(position, odd[0], [] if is_of_bills else ["unit"])

    def _matters(self, signal: str | None) -> bool:
        if signal == "closed":
            return "service_address" in self._declared
        if signal == "estimated":
            return self._is_of_gas or "value" in self._declared
        return signal is not None

    def _targets(self, signal: str | None) -> list[str]:
        if signal == "estimated":
            return ["estimated", "type", "notes"] if self._is_of_gas else []
        return ["status", "type"] if "status" in self._declared else []

    def _judge_signals(self, position: int, values: list[str]) -> None:
        heading = self.header.texts[position]
        if self._kind != "payments":
            values = [text for text in values if not signals.is_a_standing(text)]
        if any(re.fullmatch("EDT|[CMP][SD]T", text) for text in values):
            return  # Time zones, among which EST is no estimate.
        for text in values:
            if self._matters(signal := signals.signal_in(text)):
                known = [v for v in values if signals.signal_in(v) or signals.is_good(v)]
                # Among free text, one such word is a doubt, and the rest cannot be obeyed.
                is_plain = 2 * len(known) >= len(values)
                targets = self._targets(signal) if is_plain else []
                if "status" in targets and not any(map(signals.is_good, values)):
                    targets.reverse()  # Such as "Payment" and "Refund".
                self._use(position, text, targets)
                return
        said = {text.casefold(): text for text in values}
        is_flag = self._is_of_gas and subjects.is_a_flag(heading)
        mark = said.get("e") or said.get("calculated")
        if mark and self._matters("estimated") and (is_flag or said.keys() == {"a", "e"}):
            self._use(position, mark, self._targets("estimated"))

    def _judge_mix(self, position: int, values: list[str]) -> None:
        """Where some payments are called settled, or sales, what the others are called matters."""
        if self._kind != "payments":
            return
        is_free = subjects.is_free_text(self.header.texts[position])
        if set(words(self.header.texts[position])) in _SIDES and len(values) > 1:
            self._use(position, next((v for v in values if v[0] in "dD"), values[0]), [])
        for text in values:
            if signals.is_no_payment(text, values) or (not is_free and signals.is_a_return(text)):
                self._use(position, text, [])
        is_of_states = len(values) <= _MOST_STATES and any(map(signals.is_settled, values))
        if is_of_states and not is_free and (odd := [v for v in values if not signals.is_good(v)]):
            self._use(position, odd[0], ["status"])

    def _judge_heading(self, position: int, values: list[str]) -> None:
        text = self.header.texts[position]
        signal = signals.signal_of_heading(text)
        if self._matters(signal):
            is_a_figure = all(re.fullmatch(r"[$\d.,]+", value) for value in values)
            if signal == "estimated" and is_a_figure and not all(map(_is_yes_or_no, values)):
                return  # What was expected, beside what was found.
            if applies := [value for value in values if not signals.is_no(value)]:
                is_flag = all(map(_is_yes_or_no, values))
                self._use(position, applies[0], self._targets(signal) if is_flag else [])
                self._reword(position)
        elif signals.asks_if_good(text):
            noes = [value for value in values if signals.is_no(value)]
            is_of_account = "active" in words(text) and not self._matters("closed")
            if noes and all(map(_is_yes_or_no, values)) and not is_of_account:
                self._use(position, noes[0], [])
        elif subjects.is_a_status(text, self._kind):
            for value in values:
                if self._kind != "payments" and signals.is_a_standing(value):
                    continue
                if not signals.is_good(value) and not signals.signal_in(value):
                    self._use(position, value, self._targets(None))
                    return

    def _reword(self, position: int) -> None:
        if signal := signals.signal_of_heading(self.header.texts[position]):
            name = self.header.name_at(position)
            if name != "estimated":
                self.rewords[position] = signal

    def _use(self, position: int, example: str, targets: Sequence[str]) -> None:
        """Takes the column as the first of those that the file lacks, or else refuses the file."""
        header = self.header
        for name in targets:
            taken = header.found.get(name)
            is_empty = taken and not self._values.get(taken.position, True)
            if name in self._declared and (not taken or is_empty):
                header.take(position, name)
                return
        label = header.label(position)
        raise Refused(
            f"the column {quoted(label)} holds {quoted(example)}, which may change what its row "
            f"means, and it would not be imported; take such rows out, or {way_out(label)}"
        )


def _may_matter(text: str) -> bool:
    if text[-1].isdigit() or not text[0].isalpha() or len(text) > 80:
        return False
    is_telling = signals.signal_in(text) or signals.is_no_payment(text, ())
    return bool(is_telling or service_named(text) or unit_named(text))


def _is_yes_or_no(text: str) -> bool:
    return signals.is_yes(text) or signals.is_no(text)
