"""A former customer who came over from an earlier system, with a debt. All invented."""

from datetime import date

from billing.demo.money import import_rows
from tariffs.rating.period import DAY, add_months


def bring_over_a_closed_account(first_month: date) -> None:
    account, left = {"account": "0900001"}, add_months(first_month, -4)
    customer = {"name": "Former Customer", "service_address": "9 Example Row", "tariff": "cps/G"}
    import_rows("accounts", [{**account, **customer, "end_date": left}])
    items = [
        {"date": left + DAY * 2, "due_date": left + DAY * 18, "amount": "84.20", "kind": "bill"},
        {"date": left + DAY * 19, "amount": "1.68", "kind": "late charge"},
    ]
    import_rows("open_items", [{**account, **item} for item in items])
