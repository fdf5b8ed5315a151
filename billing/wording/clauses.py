"""Translates sentences that were stored in English, by matching them clause by clause.

A sentence is known clauses with punctuation between them. Its figures are taken out before it is
matched and put back afterwards, so none can change, and all bills of one shape share one match.

A clause's placeholder is a figure, unless its name (less any digit) is one of these:

    text     more known clauses              name    anything, kept as it is
    label    a charge's name, or the like    labels  a list of those
    month    one month, or several           unit    a unit of gas
    time     a date, and perhaps its time
"""

import re
from calendar import month_name
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

# Figures stand aside as characters of Unicode's private area, and two more fence each label in.
_FIRST, _OPEN, _CLOSE = 0xE002, "\ue000", "\ue001"
_PRIVATE = re.compile("[\ue000-\uf8ff]")
_FIGURE = re.compile(r"(-?\$?\d(?:[\d,.:/-]*\d)?%?)", re.ASCII)
_LABEL = re.compile(f"{_OPEN}(.*?){_CLOSE}", re.DOTALL)
# Far more than any sentence of ours has. Matching goes a call deeper with each.
_MOST_WORDS, _MOST_MARKS = 150, 40

_N = "[\ue002-\uf8ff]"
_MONTHS = {name: number for number, name in enumerate(month_name) if number}
_MONTH = re.compile(f"({'|'.join(_MONTHS)}) ({_N})")
_SHAPES = {
    "month": re.compile(f"{_MONTH.pattern}((, | to ){_MONTH.pattern})*"),
    "unit": re.compile("CCF|therms?|Mcf|Dth|m³|GJ"),
    "time": re.compile(f"{_N}( {_N}( [A-Z]+| ?{_N})?)?"),
    "figure": re.compile(_N),
}
_PUNCTUATION = re.compile(r"\)*(?:[,:;.] | \(|\.?$)")
_ATTRIBUTES = re.compile(r"[^:()]+: [^()]+")
_PLACEHOLDER = re.compile(r"\{(\w+)\}")


class _Clause(NamedTuple):
    # The words before, between and after its placeholders.
    words: Sequence[str]
    placeholders: Sequence[str]
    translation: str


class Translator:
    """`month` writes a month from its number and its year, and `to` joins two as a range."""

    def __init__(
        self,
        clauses: Mapping[str, str],
        labels: Mapping[str, str],
        month: Callable[[int, str], str],
        to: str,
    ) -> None:
        found = ((_PLACEHOLDER.split(english), clauses[english]) for english in clauses)
        # The one with the most words of its own leaves the least to chance.
        self._clauses = sorted(
            (_Clause(parts[::2], parts[1::2], translation) for parts, translation in found),
            key=lambda clause: -len("".join(clause.words)),
        )
        self._labels = {english.casefold(): labels[english] for english in labels}
        self._month, self._to = month, to
        self._sentence = lru_cache(20_000)(self._match_sentence)

    def translate(self, text: str, own: Mapping[str, str]) -> str:
        """`own` has a utility's translations of its labels, which come before the catalog's."""
        if label := self._label(text, own):
            return label
        if _PRIVATE.search(text):
            return text
        pieces = _FIGURE.split(text)
        figures = dict(enumerate(pieces[1::2], _FIRST))
        pieces[1::2] = map(chr, figures)
        if (shape := self._sentence("".join(pieces))) is None:
            return self._listed(text, own, only_whole=True)
        filled = shape.translate(figures)
        if _OPEN not in filled:
            return filled
        return _LABEL.sub(lambda found: self._inner(found[1], own), filled)

    def knows(self, text: str) -> bool:
        return bool(self._label(text, {})) or self._listed(text, {}, only_whole=True) != text

    def _label(self, text: str, own: Mapping[str, str]) -> str | None:
        if found := own.get(text):
            return found
        found = self._labels.get(text.casefold())
        return found[0].upper() + found[1:] if found and text[0].isupper() else found

    def _inner(self, text: str, own: Mapping[str, str]) -> str:
        translation = self.translate(text, own)
        return self._listed(text, own) if translation == text else translation

    def _listed(self, text: str, own: Mapping[str, str], *, only_whole: bool = False) -> str:
        """A label may have a comma of its own, so the longest known one is taken each time."""
        pieces, done, start = re.split("(, |; )", text), [], 0
        while start < len(pieces):
            for end in range(len(pieces), start, -2):
                if label := self._label("".join(pieces[start:end]), own):
                    break
            else:
                if only_whole:
                    return text
                label = pieces[start]
            done += [label, *pieces[end : end + 1]]
            start = end + 1
        return "".join(done)

    def _match_sentence(self, text: str, in_brackets: bool = False) -> str | None:
        marks = list(_PUNCTUATION.finditer(text, 1))
        if len(marks) > _MOST_MARKS or text.count(" ") > _MOST_WORDS:
            return None
        for mark in marks:
            head, rest = text[: mark.start()], text[mark.end() :]
            # A clause may end in a bracket of its own.
            for kept in range(mark[0].count(")") + 1):
                first = self._clause(head + mark[0][:kept], in_brackets)
                if first is None:
                    continue
                others = self._sentence(rest, mark[0].endswith("(")) if rest else ""
                if others is not None:
                    return first + mark[0][kept:] + others
        return None

    def _clause(self, text: str, in_brackets: bool) -> str | None:
        if in_brackets and _SHAPES["time"].fullmatch(text):
            return text
        for clause in self._clauses:
            first, last = clause.words[0], clause.words[-1]
            if text.startswith(first) and text.endswith(last):
                for values in self._fillings(clause, 0, text[len(first) :]):
                    return clause.translation.format_map(values)
        if in_brackets and _ATTRIBUTES.fullmatch(text):
            return _OPEN + re.sub("(: |, )", rf"{_CLOSE}\1{_OPEN}", text) + _CLOSE
        return text if _SHAPES["figure"].fullmatch(text) else None

    def _fillings(self, clause: _Clause, n: int, text: str) -> Iterator[dict[str, str]]:
        """The ways in which `text` is the clause from its nth placeholder on."""
        if n == len(clause.placeholders):
            if not text:
                yield {}
            return
        name, words = clause.placeholders[n], clause.words[n + 1]
        at = text.find(words, 1) if words else len(text)
        while at > 0:
            for rest in self._fillings(clause, n + 1, text[at + len(words) :]):
                if (value := self._value(name.rstrip("0123456789"), text[:at])) is not None:
                    yield rest | {name: value}
                break
            at = text.find(words, at + 1) if words else 0

    def _value(self, kind: str, text: str) -> str | None:
        if kind == "text":
            return self._sentence(text)
        if kind in ("name", "label", "labels"):
            return text if kind == "name" else f"{_OPEN}{text}{_CLOSE}"
        if not _SHAPES.get(kind, _SHAPES["figure"]).fullmatch(text):
            return None
        if kind == "month":
            months = _MONTH.sub(lambda found: self._month(_MONTHS[found[1]], found[2]), text)
            return months.replace(" to ", f" {self._to} ")
        return self._labels.get(text, text) if kind == "unit" else text
