from accounts.models.contracts import Contract, ContractTerms, Supplier, SupplyGroup
from accounts.models.customers import Account, Customer, Cycle, Note, Premise
from accounts.models.intervals import IntervalUse
from accounts.models.meters import GasDay, Installation, Meter, Read, UsagePeriod
from accounts.models.taxes import PremiseTax, Tax, TaxExemption, TaxPercent
from accounts.models.translations import Translation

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
    "PremiseTax",
    "Read",
    "Supplier",
    "SupplyGroup",
    "Tax",
    "TaxExemption",
    "TaxPercent",
    "Translation",
    "UsagePeriod",
]
