"""A statement's words and figures as plain text, for the page and the PDF alike."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from billing.drafting.true_up import is_true_up_of
from billing.models import Bill
from billing.models.bill_record import (
    BudgetNote,
    budget_is_running,
    budget_is_settled,
    is_final,
    is_first,
    is_reissue,
    is_replacement,
    is_true_up,
    revisions_of,
)
from billing.receivables.asking import Asked
from billing.statements.office import office_details
from billing.statements.volumes import meter_rows, meters_heading, usage_sentence
from billing.wording.formats import day, dollars, price, quantity


def _replaced(bill: Bill) -> str:
    old = bill.record["replaces"]
    return f"from {dollars(old['total'])} to {dollars(bill.total)}. The reason: {old['reason']}"


def _gives_back(bill: Bill) -> bool:
    """Use that is rounded up may fall and leave its bill as it was."""
    revised = [each["bill"] for each in revisions_of(bill.record)]
    return any(is_true_up_of(line.why, number) for line in bill.lines.all() for number in revised)


def _notes(bill: Bill, statement: dict[str, Any]) -> list[str]:
    notes = []
    if not bill.in_force:
        replacement = statement["replacement"]
        notes.append(
            "This bill was cancelled."
            + (f" Bill {replacement} replaces it." if replacement else "")
        )
    if is_reissue(bill.record):
        notes.append(
            "Your service has ended, and this statement settles your budget plan. It takes the "
            f"place of bill {bill.record['replaces']['bill']}, with the same charges."
        )
    elif is_replacement(bill.record):
        notes.append(
            f"This is a corrected bill. It replaces bill {bill.record['replaces']['bill']}, "
            f"and the charges go {_replaced(bill)}"
        )
    notes += (
        f"We corrected your {each.month:%B %Y} bill, in bill {each}, {_replaced(each)}"
        for each in statement["corrections"]
        if not is_reissue(each.record)
    )
    if bill.in_force and statement["asked"].is_shared:
        notes.append(
            "Several bills were corrected together. Each statement shows the amount for them all, "
            "so pay it only once."
        )
    if bill.estimated:
        notes.append("This bill is estimated. The next real read will put any difference right.")
    if is_true_up(bill.record):
        notes.append(
            "Earlier bills were for more gas than the meter now shows. "
            + (
                "The difference is credited below, at the prices you were charged."
                if _gives_back(bill)
                else "They come to the same on the lower use, so there is nothing to credit."
            )
        )
    return notes


def _exemptions(bill: Bill) -> str:
    names: dict[str, list[str]] = {}
    for each in bill.record.get("exemptions", ()):
        names.setdefault(each["certificate"], []).append(each["name"])
    return " ".join(
        f"Exempt from {', '.join(taxes)}{f', under certificate {number}' if number else ''}."
        for number, taxes in names.items()
    )


def _budget(plan: BudgetNote | None) -> str:
    def against(difference: str) -> str:
        side = "more" if Decimal(difference) > 0 else "less"
        return (
            f"your charges came to {dollars(abs(Decimal(difference)))} {side} than the plan asked "
            "for."
        )

    if plan is None:
        return ""
    text = f"Budget plan: bill {plan['bill']} of 12, at {dollars(plan['amount'])} a month."
    if budget_is_running(plan):
        text += f" So far this year, {against(plan['difference'])}"
    if budget_is_settled(plan):
        text += f" This bill settles the plan year, in which {against(plan['settled'])}"
    if "next_amount" in plan:
        text += f" From the next bill, the amount is {dollars(plan['next_amount'])}."
    return text


def _due(bill: Bill, asked: Asked) -> list[str]:
    if not bill.in_force:
        return ["Do not pay this statement", "Cancelled", ""]
    if asked.amount <= 0:
        return ["Nothing is due. Your balance is", dollars(asked.amount), ""]
    late = (
        f"{dollars(asked.amount + asked.late_charges)} if paid late" if asked.late_charges else ""
    )
    return [f"Amount due by {day(bill.due_date)}", dollars(asked.amount), late]


def _balance(statement: dict[str, Any]) -> Iterator[tuple[str, str, Decimal]]:
    bill, asked = statement["bill"], statement["asked"]
    yield "Previous balance", "", statement["previous_balance"]
    for each in statement["activity"]:
        yield each.label, f"{day(each.date)}. {each.why}".removesuffix(". "), each.amount
    yield "New charges", "", bill.total
    if bill.deferred:
        yield "Budget plan adjustment", "", -bill.deferred
    if not bill.in_force:
        yield "New balance", "", bill.amount_due
        return
    before = f"The next statement starts from {dollars(bill.amount_due)}, the balance before this."
    if asked.issued_with:
        yield "Bills corrected along with this one", before, asked.issued_with
    if asked.corrected_since:
        note = "" if asked.issued_with else before
        yield "Corrections since this statement was issued", note, asked.corrected_since
    yield "New balance", "", asked.amount


def in_words(statement: dict[str, Any]) -> dict[str, Any]:
    """A table's cell is its text and a smaller note under it."""
    bill, record = statement["bill"], statement["bill"].record
    utility = bill.account.utility
    kind = (
        "Final statement"
        if is_final(record)
        else "First statement"
        if is_first(record)
        else "Statement"
    )
    return {
        "number": bill.number,
        "account": bill.account.number,
        "utility": record["utility"],
        "remit_to": utility.remit_to,
        "contact": utility.contact,
        "office": office_details(utility, bill.bill_date),
        "utility_id": utility.pk,
        "title": f"{kind} for {bill.month:%B %Y}",
        "name": record["name"],
        "address": record.get("mailing_address", record["service_address"]),
        "due": _due(bill, statement["asked"]),
        "payable": bill.in_force and statement["asked"].amount > 0,
        "facts": [
            ["Account", bill.account.number],
            ["Bill", f"{bill.number}, {day(bill.bill_date)}"],
            ["Period", f"{day(bill.start)} to {day(bill.end)}"],
            ["Service address", record["service_address"]],
        ],
        "notes": _notes(bill, statement),
        "balance": [
            [[label, note], [dollars(amount), ""]] for label, note, amount in _balance(statement)
        ],
        "budget": _budget(record.get("budget")),
        "meters": list(meter_rows(record["meters"])),
        "meters_unit": meters_heading(record["meters"]),
        "usage": usage_sentence(record, bill.usage, bill.unit, bill.period.days),
        "rate": f"Charges on rate {_rate_code(record)}, {record['tariff_name']}",
        "lines": [
            [
                [line.label, line.why],
                [
                    quantity(line.quantity, line.unit)
                    + ("" if line.scale == "1" else f" × {line.scale}"),
                    "",
                ],
                [price(line.rate, line.unit), ""],
                [dollars(line.amount), ""],
            ]
            for line in bill.lines.all()
        ],
        "total": dollars(bill.total),
        "exemptions": _exemptions(bill),
        "changes": statement["changes"],
        "chart": statement["chart"],
        "sign_up_code": statement["sign_up_code"],
    }


def _rate_code(record: dict[str, Any]) -> str:
    """Without the utility's short name, which is for files and means nothing to a customer."""
    return record["request"]["tariff"].split("/", 1)[-1]
