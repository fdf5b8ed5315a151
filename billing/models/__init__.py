from billing.models.access import ApiToken, Attempts, IdempotencyKey, PasswordLink, Staff
from billing.models.autopay import BankNotice, Debit, DebitFile, Mandate, Originator
from billing.models.bills import Bill, BillLine
from billing.models.delivery import Delivery, KeptStationery, Mailing, PrintBatch, SentStatement
from billing.models.downloads import BatchDownload
from billing.models.gas_cost import GasCost, RegulatoryAsset, SupplyEstimate, Worksheet
from billing.models.ledger import Book, ClosedMonth, HistoryMark, LedgerEntry, Posting
from billing.models.messages import StatementMessage
from billing.models.orders import CurtailedAccount, Curtailment, FlowOrder
from billing.models.oversight import Acknowledgement, ChangeRequest
from billing.models.plans import BudgetPlan, Reminder, ServiceCharge
from billing.models.runs import BillingRun, Chunk, Confirmation, Hold, ReadWarning
from billing.models.studies import Finding, OldTotal, Study
from billing.models.transport import (
    BalancingStatement,
    BankEntry,
    BankException,
    BankGrant,
    BankingElection,
    ElectionPeriod,
    MonthlyEstimate,
    Nomination,
    Notice,
    PipelineExemption,
    SupplierDefault,
    SupplyChange,
    SupplyGap,
)

__all__ = [
    "Acknowledgement",
    "ApiToken",
    "Attempts",
    "BalancingStatement",
    "BankEntry",
    "BankException",
    "BankGrant",
    "BankNotice",
    "BankingElection",
    "BatchDownload",
    "Bill",
    "BillLine",
    "BillingRun",
    "Book",
    "BudgetPlan",
    "ChangeRequest",
    "Chunk",
    "ClosedMonth",
    "Confirmation",
    "CurtailedAccount",
    "Curtailment",
    "Debit",
    "DebitFile",
    "Delivery",
    "ElectionPeriod",
    "Finding",
    "FlowOrder",
    "GasCost",
    "HistoryMark",
    "Hold",
    "IdempotencyKey",
    "KeptStationery",
    "LedgerEntry",
    "Mailing",
    "Mandate",
    "MonthlyEstimate",
    "Nomination",
    "Notice",
    "OldTotal",
    "Originator",
    "PasswordLink",
    "PipelineExemption",
    "Posting",
    "PrintBatch",
    "ReadWarning",
    "RegulatoryAsset",
    "Reminder",
    "SentStatement",
    "ServiceCharge",
    "Staff",
    "StatementMessage",
    "Study",
    "SupplierDefault",
    "SupplyChange",
    "SupplyEstimate",
    "SupplyGap",
    "Worksheet",
]
