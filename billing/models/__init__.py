from billing.models.access import ApiToken
from billing.models.bills import Bill, BillLine
from billing.models.ledger import Book, LedgerEntry
from billing.models.runs import BillingRun, Chunk, Hold, ReadWarning

__all__ = [
    "ApiToken",
    "Bill",
    "BillLine",
    "BillingRun",
    "Book",
    "Chunk",
    "Hold",
    "LedgerEntry",
    "ReadWarning",
]
