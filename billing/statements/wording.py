"""A statement's words and figures as plain text, for the page and the PDFs alike."""

from collections.abc import Iterator
from decimal import Decimal
from functools import cache
from typing import Any

from accounts.postal import address_lines
from billing.models import Bill
from billing.models.bill_record import is_final, is_first
from billing.receivables.asking import Asked
from billing.statements.debits import ShownDebit
from billing.statements.notes import budget_of, exemptions_of, flags_of, notes_of
from billing.statements.scan_line import scan_line
from billing.statements.volumes import meter_rows, meters_heading, usage_sentence
from billing.statements.words import Labels, Row, Words
from billing.wording.formats import day, dollars, price, quantity
from billing.wording.language import gettext as _
from billing.wording.language import month_name, speaking, translated


def in_words(statement: dict[str, Any]) -> Words:
    """With the names and address that the bill had when it was issued."""
    record = statement["bill"].record
    address = record.get("mailing_address", record["service_address"])
    with speaking(statement["language"]):
        return _words(statement, record["utility"], record["name"], address)


def to_send(statement: dict[str, Any]) -> Words:
    """With today's names and address, so that a bill follows a customer who has since moved."""
    account = statement["bill"].account
    address = account.customer.whole_mailing_address or account.premise.whole_address
    with speaking(statement["language"]):
        return _words(statement, account.utility.name, account.customer.name, address)


def _words(statement: dict[str, Any], sender: str, name: str, address: str) -> Words:
    bill, asked, debit = statement["bill"], statement["asked"], statement["debit"]
    record, utility, head = bill.record, bill.account.utility, statement["letterhead"]
    labels = _labels(statement["language"])
    payable = bill.in_force and asked.amount > 0 and not debit
    return {
        "language": statement["language"],
        "labels": labels,
        "number": bill.number,
        "account": bill.account.number,
        "utility": sender,
        "utility_id": utility.pk,
        "title": _title(bill),
        "flags": flags_of(statement),
        "name": name,
        "address": address,
        "address_lines": address_lines(address),
        "return_lines": head.return_lines,
        "remit_to": utility.remit_to,
        "remit_lines": head.remit_lines,
        "due": _due(bill, asked, debit),
        "due_parts": _due_parts(bill, asked),
        "autopay": _autopay(debit, asked) if debit else "",
        "payable": payable,
        "scan_line": scan_line(utility, bill, asked.amount, asked.past_due, asked.late_charges)
        if payable
        else "",
        "facts": [
            [labels["account"], bill.account.number],
            [labels["bill"], f"{bill.number}, {day(bill.bill_date)}"],
            [
                _("Period"),
                _("%(start)s to %(end)s") % {"start": day(bill.start), "end": day(bill.end)},
            ],
            [_("Service address"), record["service_address"]],
        ],
        "notes": notes_of(statement),
        "messages": statement["messages"],
        "balance": [
            [[label, note], [dollars(amount), ""]] for label, note, amount in _balance(statement)
        ],
        "budget": budget_of(record.get("budget")),
        "chart": statement["chart"],
        "meters": list(meter_rows(record["meters"])),
        "meters_unit": meters_heading(record["meters"]),
        "usage": usage_sentence(record, bill.usage, bill.unit, bill.period.days),
        "rate": _("Charges on rate %(code)s, %(name)s")
        % {"code": _rate_code(record), "name": translated(record["tariff_name"], utility.pk)},
        "lines": list(_lines(statement, utility.pk)),
        "total": dollars(bill.total),
        "exemptions": exemptions_of(bill),
        "changes": statement["changes"],
        "safety": head.safety,
        "ways_to_pay": head.ways_to_pay,
        "office": head.office,
        "contact": head.contact,
        "sign_up": head.sign_up,
        "sign_up_code": statement["sign_up_code"],
    }


@cache
def _labels(language: str) -> Labels:
    with speaking(language):
        return {
            "account_heading": _("Your account"),
            "item": _("Item"),
            "amount": _("Amount"),
            "meters_heading": _("Meter reads"),
            "meter": _("Meter"),
            "from_read": _("From"),
            "to_read": _("To"),
            "charge": _("Charge"),
            "quantity": _("Quantity"),
            "price": _("Price"),
            "new_charges": _("New charges"),
            "changes_heading": _("Why did my bill change?"),
            "messages_heading": _("Messages"),
            "safety_heading": _("If you smell gas"),
            "pay_heading": _("Ways to pay"),
            "office_heading": _("Contact us"),
            "stub_heading": _("Return this part with your payment"),
            "pay_to": _("Pay to"),
            "enclosed": _("Amount enclosed"),
            "account": _("Account"),
            "bill": _("Bill"),
            "logo": _("Logo"),
            "page_of": _("Page {page} of {pages}"),
        }


def _title(bill: Bill) -> str:
    if is_final(bill.record):
        title = _("Final statement for %(month)s")
    elif is_first(bill.record):
        title = _("First statement for %(month)s")
    else:
        title = _("Statement for %(month)s")
    return title % {"month": month_name(bill.month)}


def _due(bill: Bill, asked: Asked, debit: ShownDebit | None) -> list[str]:
    if not bill.in_force:
        return [_("Do not pay this statement"), _("Cancelled"), ""]
    if asked.amount < 0:
        return [_("Nothing is due. You have a credit of"), dollars(-asked.amount), ""]
    if not asked.amount:
        return [_("Nothing is due. Your balance is"), dollars(asked.amount), ""]
    note = ""
    if debit:
        note = _("On autopay: do not pay")
    elif asked.late_charges:
        note = _("%(amount)s if paid late") % {"amount": dollars(asked.amount + asked.late_charges)}
    if asked.past_due:
        return [_("Total amount due"), dollars(asked.amount), note]
    return [_("Amount due by %(day)s") % {"day": day(bill.due_date)}, dollars(asked.amount), note]


def _due_parts(bill: Bill, asked: Asked) -> list[list[str]]:
    if not (bill.in_force and asked.past_due):
        return []
    parts = [[_("Past due, due now"), dollars(asked.past_due)]]
    if rest := asked.amount - asked.past_due:
        parts.append([_("Due by %(day)s") % {"day": day(bill.due_date)}, dollars(rest)])
    return parts


def what_autopay_takes(debit: ShownDebit) -> str:
    if not debit.amount:
        return _("Autopay has nothing to take, since this has been paid or credited already.")
    return _("Autopay takes %(amount)s from your bank account %(number)s on %(day)s.") % {
        "amount": dollars(debit.amount),
        "number": debit.bank_account,
        "day": day(debit.on),
    }


def _autopay(debit: ShownDebit, asked: Asked) -> str:
    if not debit.amount and asked.amount <= 0:
        return ""
    said = [what_autopay_takes(debit), _("Do not pay this statement.")]
    if not debit.amount:
        return " ".join(said)
    if debit.earlier:
        said.append(
            _("An earlier debit of %(amount)s is also still to come.")
            % {"amount": dollars(debit.earlier)}
        )
    elif debit.amount < asked.amount:
        said.append(_("The rest has been paid or credited already."))
    elif debit.amount > asked.amount:
        said.append(_("The debit includes what has been added to your account since this bill."))
    elif asked.past_due:
        said.append(_("The debit includes what is past due."))
    return " ".join(said)


def _balance(statement: dict[str, Any]) -> Iterator[tuple[str, str, Decimal]]:
    bill, asked, previous = statement["bill"], statement["asked"], statement["previous_balance"]
    yield _("Previous credit") if previous < 0 else _("Previous balance"), "", previous
    for each in statement["activity"]:
        yield each.label, f"{day(each.date)}. {each.why}".removesuffix(". "), each.amount
    yield _("Credit on this bill") if bill.total < 0 else _("New charges"), "", bill.total
    if bill.deferred:
        yield _("Budget plan adjustment"), "", -bill.deferred
    if bill.in_force and (asked.issued_with or asked.corrected_since):
        before = _("The next statement starts from %(amount)s, the balance before this.") % {
            "amount": dollars(bill.amount_due)
        }
        if asked.issued_with:
            yield _("Bills corrected along with this one"), before, asked.issued_with
        if asked.corrected_since:
            note = "" if asked.issued_with else before
            yield _("Corrections since this statement was issued"), note, asked.corrected_since
    balance = asked.amount if bill.in_force else bill.amount_due
    yield _("New balance, a credit") if balance < 0 else _("New balance"), "", balance


def _lines(statement: dict[str, Any], utility_id: int) -> Iterator[Row]:
    for line in statement["lines"]:
        scale = "" if line.scale == "1" else f" × {line.scale}"
        yield [
            [translated(line.label, utility_id), translated(line.why, utility_id)],
            [quantity(line.quantity, line.unit) + scale, ""],
            [price(line.rate, line.unit), ""],
            [dollars(line.amount), ""],
        ]


def _rate_code(record: dict[str, Any]) -> str:
    """Without the utility's short name, which is for files and means nothing to a customer."""
    return record["request"]["tariff"].split("/", 1)[-1]
