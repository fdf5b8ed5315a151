"""What the demo's statements say of their utilities. All of it is invented."""

from datetime import date

from accounts.models import Account
from billing.demo.money import BY
from billing.statements.message_entry import add_message
from tariffs.adoption import utilities_in_use
from tariffs.models import Tariff, Utility
from tariffs.rating.period import add_months


def set_up_statements(last_month: date) -> None:
    # 555-01xx is for fiction, and no place has the ZIP code 00000.
    Utility.objects.update(
        remit_to="PO Box 0, Example City, TX 00000",
        return_address="1 Example Plaza, Example City, TX 00000",
        phone="555-0100",
        emergency_phone="555-0199 (invented)",
        office_hours="Weekdays, 8 to 5 (invented)",
        portal_address="https://gas.example.com",
        ways_to_pay="In person: at 1 Example Plaza, or in its night drop box (invented).",
    )
    for utility in utilities_in_use():
        add_message(
            utility=utility,
            first_month=last_month,
            text="An example message: please keep shrubs and snow clear of your meter.",
            spanish="Mensaje de ejemplo: mantenga su medidor libre de arbustos y nieve.",
            by=BY,
        )
    add_message(
        tariff=Tariff.objects.get(utility__code="citizens", code="D5"),
        first_month=last_month,
        last_month=add_months(last_month, 2),
        text="An example message for one rate: tell us if your gas contact has changed.",
        by=BY,
    )
    add_message(
        account=Account.objects.get(number="0100001"),
        first_month=last_month,
        text="An example message for one account: thank you for unlocking your gate.",
        by=BY,
    )
