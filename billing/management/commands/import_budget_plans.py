from billing.conversion.budget_plans import BudgetPlanImporter
from tariffs.common.importing.command import ImportCommand


class Command(ImportCommand):
    help = "Import running budget plans: account, amount, bills_this_year, difference."
    importer = BudgetPlanImporter
