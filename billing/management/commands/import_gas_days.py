from billing.imports import CheckedGasDayImporter
from tariffs.common.importing.command import ImportCommand


class Command(ImportCommand):
    help = "Import daily flows in therms: account, date, used, delivered."
    importer = CheckedGasDayImporter
