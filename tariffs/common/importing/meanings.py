"""Judges the columns that would be ignored. One that changes a row's meaning is used or refused."""

import re
from collections import defaultdict
from collections.abc import Sequence

from tariffs.common.errors import Refused, quoted
from tariffs.common.importing import signals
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
from tariffs.common.importing.units import unit_named

_MOST_VALUES = 500
# Columns whose headings are so loose that a file may mean something else by them.
_LOOSE = ("service", "unit", "type", "status", "notes", "method", "estimated")
_APPLIANCE = re.compile(r"heat|appliance|range|stove|dryer|furnace|backup|alternate|other")
_UNIT_HEADING = re.compile(r"(usage|read|reading|meter|volume)?(units?|uom|unitofmeasure(ment)?)")
_APARTMENT = re.compile(
    r".*\d.*|\W*\w?\W*|(apt|ste|suite|unit|lot|upper|lower|up|down|rear|front|main|n/a)\b.*",
    re.IGNORECASE,
)
_CURRENCIES = frozenset(("eur", "gbp", "cad", "mxn", "aud", "jpy", "cents", "cent"))


class Meanings:
    def __init__(self, header: Header) -> None:
        self.header = header
        self._declared = {column.name: column for column in header.columns}
        self._is_of_gas = any(column.measures_gas for column in header.columns)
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

    def observe(self, cells: Sequence[Cell]) -> None:
        for position in self._watched:
            text, seen = cell_at(cells, position), self._values[position]
            if not text or text in seen:
                continue
            if len(seen) < _MOST_VALUES or (len(seen) < 2 * _MOST_VALUES and _may_matter(text)):
                seen[text] = None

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
        return (
            "service_address" in self._declared
            and self.header.keys[position] in ("unit", "units")
            and all(_APARTMENT.fullmatch(v) and not unit_named(v) for v in self._values[position])
        )

    def _judge(self, position: int, values: list[str]) -> None:
        self._judge_service(position, values)
        for judge in (self._judge_unit, self._judge_signals, self._judge_heading):
            if self.header.name_at(position) is None:
                judge(position, values)

    def _judge_service(self, position: int, values: list[str]) -> None:
        key = self.header.keys[position]
        if _APPLIANCE.search(key):
            return
        named = {text: service_named(text) for text in values}
        others = [text for text, service in named.items() if service not in (None, GAS)]
        is_coded = re.search("service|svc|utility|util|commodity", key) and all(
            len(text) < 4 and (is_gas(text) or other_service(text)) for text in values
        )
        if is_coded:
            others = [text for text in values if other_service(text)]
        if others:
            is_plain = is_coded or all(named.values()) or GAS in named.values()
            self._use(position, others[0], ["service"] if is_plain else [])

    def _judge_unit(self, position: int, values: list[str]) -> None:
        found = self.header.found
        if any(c.kind in ("money", "percent") and c.required for c in self.header.columns):
            is_unit = _UNIT_HEADING.fullmatch(self.header.keys[position])
            for text in values:
                is_price = "value" in found and len(text) < 25 and is_other_money(text)
                is_bulk = "value" in found and unit_named(text) not in (None, "ccf", "therm")
                if is_price or (is_unit and is_bulk) or word_key(text) in _CURRENCIES:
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
        if odd := [text for text in values if not assumed or unit_named(text) != assumed]:
            self._use(position, odd[0], ["unit"])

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
        if {"a", "e"} == {text.casefold() for text in values} and self._matters("estimated"):
            self._use(position, "E", self._targets("estimated"))

    def _judge_heading(self, position: int, values: list[str]) -> None:
        text = self.header.texts[position]
        signal = signals.signal_of_heading(text)
        if self._matters(signal):
            if applies := [value for value in values if not signals.is_no(value)]:
                is_flag = all(map(_is_yes_or_no, values))
                self._use(position, applies[0], self._targets(signal) if is_flag else [])
                self._reword(position)
        elif signals.asks_if_good(text):
            noes = [value for value in values if signals.is_no(value)]
            is_of_account = "active" in words(text) and not self._matters("closed")
            if noes and all(map(_is_yes_or_no, values)) and not is_of_account:
                self._use(position, noes[0], [])
        elif self._is_a_status(words(text)):
            for value in values:
                if not signals.is_good(value) and not signals.signal_in(value):
                    self._use(position, value, self._targets(None))
                    return

    def _is_a_status(self, said: list[str]) -> bool:
        """Whether the heading is the row's own status, unlike "Tax Status" or "Marital Status"."""
        of_the_row = {"read", "reading", "payment", "transaction", "record", "row", "code"}
        if self._matters("closed"):
            of_the_row |= {"account", "acct", "service", "customer"}
        return [word for word in said if word not in of_the_row] == ["status"]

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
    return bool(signals.signal_in(text) or service_named(text) or unit_named(text))


def _is_yes_or_no(text: str) -> bool:
    return signals.is_yes(text) or signals.is_no(text)
