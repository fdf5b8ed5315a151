from accounts.models.contracts import Contract, ContractTerms, Supplier, SupplyGroup
from accounts.models.customers import Account, Customer, Cycle, Note, Premise
from accounts.models.intervals import IntervalUse
from accounts.models.meters import GasDay, Installation, Meter, Read, UsagePeriod

__all__ = [
    "Account",
    "Contract",
    "ContractTerms",
    "Customer",
    "Cycle",
    "GasDay",
    "Installation",
    "IntervalUse",
    "Meter",
    "Note",
    "Premise",
    "Read",
    "Supplier",
    "SupplyGroup",
    "UsagePeriod",
]
