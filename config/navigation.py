"""The admin's lists: the one name of each, and when the menu offers it."""

from typing import NamedTuple

NAVIGATION = "billing.admin.menu.sidebar"
ALL_LISTS = "All lists"


class Page(NamedTuple):
    name: str
    model: str
    # A page with no icon is only under All lists.
    icon: str = ""
    # A key of billing.admin.features. The menu leaves the page out until that is in use.
    feature: str = ""
    # The menu offers it to those who may do this to its rows.
    verb: str = "view"
    route: str = "changelist"
    query: str = ""


TRANSPORT = "Transportation"
GROUPS: dict[str, list[Page]] = {
    "Customers": [
        Page("Accounts", "accounts.account", "badge"),
        Page("Past due", "accounts.account", "call", route="past_due"),
        Page("Meters", "accounts.installation", "gas_meter"),
        Page("Reads", "accounts.read", "speed"),
        Page("Customers", "accounts.customer"),
        Page("Premises", "accounts.premise"),
        Page("Contracts", "accounts.contract"),
        Page("Meter sizes and units", "accounts.meter"),
        Page("Usage history", "accounts.usageperiod"),
        Page("Budget plans", "billing.budgetplan"),
        Page("Other services", "billing.servicecharge"),
        Page("Corrections", "tariffs.correction"),
    ],
    "Month-end": [
        Page("Imports", "tariffs.importrecord", "upload_file"),
        Page("Gas cost", "tariffs.factor", "percent"),
        Page("Weather", "tariffs.weatherday", "thermostat", "weather"),
        Page("Runs", "billing.billingrun", "play_circle"),
        Page("Holds", "billing.hold", "pause_circle"),
        Page("Warnings", "billing.readwarning", "warning", "warnings"),
        Page("Bills", "billing.bill", "receipt_long"),
        Page("Statements", "billing.mailing", "print"),
        Page("Statement messages", "billing.statementmessage", "campaign", "messages"),
        Page("Reports and close", "billing.closedmonth", "summarize"),
        Page("Audits and studies", "billing.study", "query_stats", "studies"),
        Page("Print batches", "billing.printbatch"),
        Page("Deliveries", "billing.delivery"),
        Page("Reminders", "billing.reminder"),
        Page("Acknowledged faults", "billing.acknowledgement"),
    ],
    "Money": [
        Page("Payments", "billing.posting", "payments"),
        Page("Suspense", "billing.posting", "help", "suspense", query="suspense=waiting"),
        Page("Approvals", "billing.changerequest", "approval", "approvals"),
        Page("Debit files", "billing.debitfile", "sync_alt", "autopay"),
        Page("Bank notices", "billing.banknotice", "undo", "autopay"),
        Page("Mandates", "billing.mandate"),
        Page("Debits", "billing.debit"),
        Page("Ledger", "billing.ledgerentry"),
    ],
    TRANSPORT: [
        Page("Supplier groups", "accounts.supplygroup", "hub"),
        Page("Suppliers", "accounts.supplier", "factory"),
        Page("Nominations", "billing.nomination", "fact_check"),
        Page("Gas days", "accounts.gasday", "today"),
        Page("Supply changes", "billing.supplychange", "swap_horiz"),
        Page("Supplier defaults", "billing.supplierdefault", "report"),
        Page("Bank grants", "billing.bankgrant", "propane_tank"),
        Page("Balancing", "billing.balancingstatement", "balance"),
        Page("Flow orders", "billing.floworder", "valve"),
        Page("Curtailments", "billing.curtailment", "block"),
        Page("Notices", "billing.notice", "mail"),
        Page("Curtailed accounts", "billing.curtailedaccount"),
        Page("Supply gaps", "billing.supplygap"),
        Page("Pipeline exemptions", "billing.pipelineexemption"),
        Page("Bank entries", "billing.bankentry"),
        Page("Bank exceptions", "billing.bankexception"),
        Page("Banking elections", "billing.bankingelection"),
        Page("Election periods", "billing.electionperiod"),
    ],
    "Working out the gas cost": [
        Page("Worksheets", "billing.worksheet", "calculate", "worksheets"),
        Page("Monthly costs", "billing.gascost", "local_shipping", "worksheets"),
        Page("Regulatory asset", "billing.regulatoryasset", "savings", "asset"),
    ],
    "Set-up": [
        Page("Rates", "tariffs.tariff", "request_quote"),
        Page("Rate drafts", "tariffs.tariffdraft", "edit_note", "drafts"),
        Page("Meter classes", "tariffs.meterclass", "category", "meter_classes"),
        Page("Utilities", "tariffs.utility", "domain", verb="change"),
        Page("Cycles", "accounts.cycle", "event_repeat"),
        Page("Taxes", "accounts.tax", "account_balance_wallet", "taxes", "add"),
        Page("Spanish", "accounts.translation", "translate", "spanish"),
        Page("ACH originators", "billing.originator", "assured_workload", "autopay", "change"),
        Page("Staff", "billing.staff", "person"),
        Page("Users", "auth.user", "group"),
        Page("Rate versions", "tariffs.tariffversion"),
        Page("Premises under a tax", "accounts.premisetax"),
        Page("Tax exemptions", "accounts.taxexemption"),
        Page("History", "admin.logentry"),
        Page("Groups", "auth.group"),
        Page("API tokens", "billing.apitoken"),
    ],
}
