from billing.conversion.open_items import OpenItemImporter
from tariffs.common.importing.command import ImportCommand


class Command(ImportCommand):
    help = "Import an earlier system's unpaid items: account, date, due_date, amount."
    importer = OpenItemImporter
