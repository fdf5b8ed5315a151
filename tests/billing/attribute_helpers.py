from billing.runs.attributes import set_attributes
from tests.helpers import ASKED, day

# Illustrative. For 100 CCF: 110.00 in Ely and 120.00 in Avon, and 5.00 less with assistance.
TOWNS = """
utility: example
code: TOWNS
name: Illustrative rate by town
unit: ccf
attributes: {city: [Ely, Avon], care: flag}
versions:
  - source: Illustrative
    charges:
      - {code: service, label: Service, kind: fixed, amount: {by: city, values: {Ely: 5, Avon: 15}}}
      - {code: full, label: Full price, kind: fixed, amount: 5, when: {care: no}}
      - {code: gas, label: Gas, kind: volume, rate: 1}
"""
OTHER = TOWNS.replace("TOWNS", "OTHER")
IN_ELY = {"tariff": "example/TOWNS", "attr:city": "Ely", "attr:care": "no"}


def in_ely(office, months=0):
    """Account A, billed for that many months of 100 CCF."""
    office.tariff(TOWNS)
    account = office.open(**IN_ELY)
    if months:
        office.monthly([100] * months)
        office.run(f"2025-{months:02}")
    return account


def set_from(office, on, account="A", **values):
    return set_attributes(account=office.account(account), on=day(on), values=values, **ASKED)


def entries(office, account="A"):
    contracts = office.account(account).contracts.order_by("start")
    return [(str(t.effective), t.attributes) for c in contracts for t in c.terms.all()]
