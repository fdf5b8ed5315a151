"""A statement's words and figures as plain text, for the page and the PDF alike."""

from decimal import Decimal
from typing import Any

from billing.models import Bill
from billing.wording.formats import day, dollars, grouped, price, quantity


def _replaced(bill: Bill) -> str:
    old = bill.record["replaces"]
    return f"from {dollars(old['total'])} to {dollars(bill.total)}. The reason: {old['reason']}"


def _notes(bill: Bill, statement: dict[str, Any]) -> list[str]:
    notes = []
    if not bill.in_force:
        replacement = statement["replacement"]
        notes.append(
            "This bill was cancelled."
            + (f" Bill {replacement} replaces it." if replacement else "")
        )
    if "replaces" in bill.record:
        notes.append(
            f"This is a corrected bill. It replaces bill {bill.record['replaces']['bill']}, "
            f"and the charges go {_replaced(bill)}"
        )
    notes += (
        f"We corrected your {each.month:%B %Y} bill, in bill {each}, {_replaced(each)}"
        for each in statement["corrections"]
    )
    if bill.estimated:
        notes.append("This bill is estimated. The next real read will put any difference right.")
    if "true_up" in bill.record:
        notes.append(
            "Earlier bills were for more gas than the meter now shows. The difference is "
            "credited below, at the prices you were charged."
        )
    return notes


def _budget(plan: dict[str, Any] | None) -> str:
    def against(difference: str) -> str:
        side = "more" if Decimal(difference) > 0 else "less"
        return (
            f"your charges came to {dollars(abs(Decimal(difference)))} {side} than the plan asked "
            "for."
        )

    if plan is None:
        return ""
    text = f"Budget plan: bill {plan['bill']} of 12, at {dollars(plan['amount'])} a month."
    if "difference" in plan:
        text += f" So far this year, {against(plan['difference'])}"
    if "settled" in plan:
        text += f" This bill settles the plan year, in which {against(plan['settled'])}"
    if "next_amount" in plan:
        text += f" From the next bill, the amount is {dollars(plan['next_amount'])}."
    return text


def _meter(each: dict[str, Any]) -> list[list[str]]:
    factors = f"multiplier {each['multiplier']} × pressure factor {each['pressure_factor']}"
    return [
        [each["meter"], "The index rolled over" * ("rolled_over" in each)],
        *(
            [each[f"{end}_reading"], f"{day(each[end])}, {each[f'{end}_type']}"]
            for end in ("start", "end")
        ),
        [grouped(each["ccf"]), f"{grouped(each['advance'])} × {factors}"],
    ]


def _usage(bill: Bill) -> str:
    text = f"Billed usage: {quantity(bill.usage, bill.unit)} in {bill.period.days} days"
    if not bill.record["meters"]:
        return f"{text}, the sum of the daily readings."
    if "therm_factor" in bill.record and "true_up" not in bill.record:
        text += (
            f", from {grouped(bill.usage_ccf)} CCF at {bill.record['therm_factor']} therms per CCF"
        )
    return f"{text}."


def _due(bill: Bill) -> list[str]:
    if not bill.in_force:
        return ["Do not pay this statement", "Cancelled", ""]
    if bill.amount_due <= 0:
        return ["Nothing is due. Your balance is", dollars(bill.amount_due), ""]
    late = f"{dollars(bill.amount_due + bill.late_charge)} if paid late" if bill.late_charge else ""
    return [f"Amount due by {day(bill.due_date)}", dollars(bill.amount_due), late]


def in_words(statement: dict[str, Any]) -> dict[str, Any]:
    """A table's cell is its text and a smaller note under it."""
    bill, record = statement["bill"], statement["bill"].record
    utility = bill.account.utility
    kind = (
        "Final statement"
        if "final" in record
        else "First statement"
        if "first" in record
        else "Statement"
    )
    balance = [
        ("Previous balance", "", statement["previous_balance"]),
        *(
            (a.label, f"{day(a.date)}. {a.why}".removesuffix(". "), a.amount)
            for a in statement["activity"]
        ),
        ("New charges", "", bill.total),
        *[("Budget plan adjustment", "", -bill.deferred)] * bool(bill.deferred),
        ("New balance", "", bill.amount_due),
    ]
    return {
        "number": bill.number,
        "account": bill.account.number,
        "utility": record["utility"],
        "remit_to": utility.remit_to,
        "contact": utility.contact,
        "title": f"{kind} for {bill.month:%B %Y}",
        "name": record["name"],
        "address": record.get("mailing_address", record["service_address"]),
        "due": _due(bill),
        "payable": bill.in_force and bill.amount_due > 0,
        "facts": [
            ["Account", bill.account.number],
            ["Bill", f"{bill.number}, {day(bill.bill_date)}"],
            ["Period", f"{day(bill.start)} to {day(bill.end)}"],
            ["Service address", record["service_address"]],
        ],
        "notes": _notes(bill, statement),
        "balance": [[[label, note], [dollars(amount), ""]] for label, note, amount in balance],
        "budget": _budget(record.get("budget")),
        "meters": [_meter(each) for each in record["meters"]],
        "usage": _usage(bill),
        "rate": f"Charges on rate {record['request']['tariff']}, {record['tariff_name']}",
        "lines": [
            [
                [line.label, line.why],
                [quantity(line.quantity, line.unit) + f" × {line.scale}" * (line.scale != "1"), ""],
                [price(line.rate, line.unit), ""],
                [dollars(line.amount), ""],
            ]
            for line in bill.lines.all()
        ],
        "total": dollars(bill.total),
        "changes": statement["changes"],
        "chart": statement["chart"],
        "sign_up_code": statement["sign_up_code"],
    }
