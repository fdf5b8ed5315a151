from billing.receivables.opening import AccountAndBalanceImporter
from tariffs.common.importing.command import ImportCommand


class Command(ImportCommand):
    help = "Import accounts, a row per meter."
    importer = AccountAndBalanceImporter
