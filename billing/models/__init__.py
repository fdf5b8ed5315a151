from billing.models.access import ApiToken
from billing.models.autopay import BankNotice, Debit, DebitFile, Mandate, Originator
from billing.models.bills import Bill, BillLine
from billing.models.gas_cost import GasCost, RegulatoryAsset, SupplyEstimate, Worksheet
from billing.models.ledger import Book, ClosedMonth, LedgerEntry, Posting
from billing.models.plans import BudgetPlan, Reminder, ServiceCharge
from billing.models.runs import BillingRun, Chunk, Hold, ReadWarning

__all__ = [
    "ApiToken",
    "BankNotice",
    "Bill",
    "BillLine",
    "BillingRun",
    "Book",
    "BudgetPlan",
    "Chunk",
    "ClosedMonth",
    "Debit",
    "DebitFile",
    "GasCost",
    "Hold",
    "LedgerEntry",
    "Mandate",
    "Originator",
    "Posting",
    "ReadWarning",
    "RegulatoryAsset",
    "Reminder",
    "ServiceCharge",
    "SupplyEstimate",
    "Worksheet",
]
