"""Reads and writes NACHA files: records of 94 characters, ten to a block."""

import codecs
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from itertools import groupby
from typing import NamedTuple

from tariffs.common.errors import Refused

WIDTH = 94
LARGEST_ENTRY = Decimal("99999999.99")
_FILLER = "9" * WIDTH
_RECORD_NAMES = {
    "5": "a batch header",
    "6": "an entry",
    "7": "an addendum",
    "8": "a batch control",
    "9": "the file control",
}


class Entry(NamedTuple):
    code: str  # 27 debits a checking account and 37 a savings one
    routing_number: str
    account_number: str
    amount: Decimal
    identifier: str
    name: str
    trace: str
    entry_class: str = "PPD"
    addenda: tuple[str, ...] = ()
    line: int = 0

    def __repr__(self) -> str:
        return f"Entry({self.trace})"  # so that no log or traceback shows a bank account


class Totals(NamedTuple):
    records: int
    entry_hash: int
    debits: int
    credits: int


def totals(entries: Sequence[Entry]) -> Totals:
    """The hash is the sum of the banks' eight digits, cut to its rightmost ten."""
    in_cents = [(entry.code[1] >= "5", int(entry.amount * 100)) for entry in entries]
    return Totals(
        sum(1 + len(entry.addenda) for entry in entries),
        sum(int(entry.routing_number[:8]) for entry in entries) % 10**10,
        sum(amount for is_debit, amount in in_cents if is_debit),
        sum(amount for is_debit, amount in in_cents if not is_debit),
    )


class Sender(NamedTuple):
    company_name: str
    company_id: str
    bank_name: str
    routing_number: str


def _text(value: str, width: int) -> str:
    """Plain capitals. Anything else could shift the fields that follow."""
    letters = (c for c in unicodedata.normalize("NFKD", value) if not unicodedata.combining(c))
    return re.sub(r"[^ -~]", " ", "".join(letters).upper())[:width].ljust(width)


def write_file(
    sender: Sender, entries: Sequence[Entry], *, effective: date, now: datetime, modifier: str
) -> str:
    """A debit file with a batch for each run of entries of one class."""
    records = [
        f"101 {sender.routing_number}{sender.company_id:>10}{now:%y%m%d%H%M}{modifier}094101"
        f"{_text(sender.bank_name, 23)}{_text(sender.company_name, 23)}{'':8}"
    ]
    company, bank, number = _text(sender.company_id, 10), sender.routing_number[:8], 0
    for number, (entry_class, group) in enumerate(groupby(entries, lambda e: e.entry_class), 1):
        batch, recurring = list(group), "R " if entry_class == "WEB" else "  "
        records.append(
            f"5225{_text(sender.company_name, 16)}{'':20}{company}{entry_class}GAS BILL  {'':6}"
            f"{effective:%y%m%d}   1{bank}{number:07}"
        )
        records += (
            f"6{e.code}{e.routing_number}{_text(e.account_number, 17)}{int(e.amount * 100):010}"
            f"{_text(e.identifier, 15)}{_text(e.name, 22)}{recurring}0{e.trace}"
            for e in batch
        )
        control = "8225{:06}{:010}{:012}{:012}".format(*totals(batch))
        records.append(f"{control}{company}{'':25}{bank}{number:07}")
    blocks = len(records) // 10 + 1
    records.append(
        f"9{number:06}{blocks:06}" + "{:08}{:010}{:012}{:012}".format(*totals(entries)) + " " * 39
    )
    if any(len(record) != WIDTH for record in records):
        raise Refused("The debits are too many or too large for one NACHA file.")
    return "".join(f"{record}\r\n" for record in records + [_FILLER] * (-len(records) % 10))


@dataclass
class File:
    created: date
    batches: int = 0
    entries: list[Entry] = field(default_factory=list)


def read_file(content: bytes) -> File:
    """Refuses a file whose records are out of order or do not match its control totals."""
    file, batch_start, entry_class, expected = None, 0, "", "1"
    for line, record in _records(content):
        kind = record[0]
        if kind not in expected:
            raise Refused(f"line {line}: {_misplaced(kind, expected)}")
        if file is None:
            file, expected = File(_date(record[23:29], line)), "59"
        elif kind == "5":
            file.batches += 1
            batch_start, entry_class, expected = len(file.entries), record[50:53], "68"
        elif kind == "6":
            file.entries.append(_entry(record, entry_class, line))
            expected = "678"
        elif kind == "7":
            last = file.entries[-1]
            if len(last.addenda) >= 9999:
                raise Refused(f"line {line}: an entry has too many addenda")
            file.entries[-1] = last._replace(addenda=(*last.addenda, record))
        elif kind == "8":
            _check(totals(file.entries[batch_start:]), record, (4, 10, 20, 32, 44), line)
            expected = "59"
        else:
            _check((file.batches,), record, (1, 7), line, ["batch count"])
            _check(totals(file.entries), record, (13, 21, 31, 43, 55), line)
            expected = ""
    if file is None or expected:
        raise Refused("the file is empty or cut short: it has no file control record")
    return file


def _misplaced(kind: str, expected: str) -> str:
    if expected == "1":
        return "this is not a NACHA file"
    if kind == "1":
        return "a second file begins here; import each file on its own"
    if not expected:
        return "something follows the file control record, which should be the last"
    wanted = " or ".join(_RECORD_NAMES[each] for each in expected)
    if kind not in _RECORD_NAMES:
        return f"this is not a NACHA record, or the one before is not {WIDTH} characters long"
    return f"a record is out of order: {_RECORD_NAMES[kind]}, where {wanted} belongs"


def _records(content: bytes) -> Iterator[tuple[int, str]]:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        content = content.decode("utf-16", "replace").encode("latin-1", "replace")
    text = content.removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a\x00").decode("latin-1")
    lines = re.split(r"\r\n|\r|\n", text.rstrip())
    if len(lines) == 1:  # Some banks send the records end to end.
        lines = [lines[0][start : start + WIDTH] for start in range(0, len(lines[0]), WIDTH)]
    elif len(lines[0]) == 10 * WIDTH:  # Others send a block of ten to a line.
        lines = [line[at : at + WIDTH] for line in lines for at in range(0, len(line), WIDTH)]
    for number, line in enumerate(lines, 1):
        record = line.rstrip()
        if not record.strip("9 "):  # Banks cut the filler short, or run it together.
            continue
        if len(record) > WIDTH:
            # In UTF-8, an accented name makes a record longer in bytes than in characters.
            record = line.encode("latin-1").decode(errors="surrogateescape").rstrip()
            if len(record) != WIDTH:
                raise Refused(f"line {number}: not a NACHA record's {WIDTH} characters long")
        yield number, re.sub(r"[^ -~]", " ", record).ljust(WIDTH)


def _digits(text: str, name: str, line: int) -> int:
    if not text.isdigit():
        raise Refused(f"line {line}: the {name} is not a number")
    return int(text)


def _date(text: str, line: int) -> date:
    try:
        return date(2000 + int(text[:2]), int(text[2:4]), int(text[4:]))
    except ValueError:
        raise Refused(f"line {line}: this is not a NACHA file, as its header has no date") from None


def _entry(record: str, entry_class: str, line: int) -> Entry:
    _digits(record[1:12], "transaction code or routing number", line)
    return Entry(
        code=record[1:3],
        routing_number=record[3:12],
        account_number=record[12:29].strip(),
        amount=Decimal(_digits(record[29:39], "amount", line)).scaleb(-2),
        identifier=record[39:54].strip(),
        name=record[54:76].strip(),
        trace=record[79:94],
        entry_class=entry_class,
        line=line,
    )


def _check(
    found: Iterable[int],
    record: str,
    edges: Sequence[int],
    line: int,
    names: Iterable[str] = ("entry count", "entry hash", "total of debits", "total of credits"),
) -> None:
    for name, value, start, end in zip(names, found, edges, edges[1:], strict=False):
        if (stated := _digits(record[start:end], name, line)) != value:
            raise Refused(f"line {line}: the {name} is given as {stated}, but comes to {value}")
