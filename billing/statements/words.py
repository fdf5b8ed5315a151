"""All that a statement says, in its customer's language. The page and both PDFs only lay it out.

It is plain JSON, and is stored when the statement is sent. So a key may be added, but whatever
shows a stored statement must do without it, and no key may change its meaning.
"""

from typing import Any, TypedDict

# A table's cell is its text and a smaller note under it.
Row = list[list[str]]
MASKED_CODE = "•••••-•••••"


class Labels(TypedDict):
    """The headings and other fixed words."""

    account_heading: str
    item: str
    amount: str
    meters_heading: str
    meter: str
    from_read: str
    to_read: str
    charge: str
    quantity: str
    price: str
    new_charges: str
    changes_heading: str
    messages_heading: str
    safety_heading: str
    pay_heading: str
    office_heading: str
    stub_heading: str
    pay_to: str
    enclosed: str
    account: str
    bill: str
    logo: str
    # With {page} and {pages} to fill in.
    page_of: str


class Change(TypedDict):
    title: str
    rows: list[Row]


class Words(TypedDict):
    language: str
    labels: Labels
    number: str
    account: str
    utility: str
    utility_id: int
    title: str
    # Such as "Final bill" or "Estimated bill", to stand out at the top.
    flags: list[str]

    name: str
    # On one line, and as it goes on an envelope. Neither has the name.
    address: str
    address_lines: list[str]
    # Under the utility's name.
    return_lines: list[str]
    remit_to: str
    remit_lines: list[str]

    # A label, the amount, and a note that may be blank.
    due: list[str]
    # Each a label and an amount, where the parts of `due` are not due on one day.
    due_parts: list[list[str]]
    # What autopay will take and when. Blank without autopay.
    autopay: str
    # Whether it has a stub, which a statement on autopay has not.
    payable: bool
    scan_line: str

    # Each a label and its text.
    facts: list[list[str]]
    notes: list[str]
    messages: list[str]
    # The last row is the total.
    balance: list[Row]
    budget: str
    chart: dict[str, Any]
    meters: list[Row]
    meters_unit: str
    usage: str
    rate: str
    lines: list[Row]
    total: str
    exemptions: str
    changes: list[Change]

    safety: str
    ways_to_pay: list[str]
    office: list[list[str]]
    contact: str
    # The code follows the sentence.
    sign_up: str
    sign_up_code: str
