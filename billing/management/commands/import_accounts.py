from billing.imports import IMPORTERS
from tariffs.common.importing.command import ImportCommand


class Command(ImportCommand):
    help = "Import accounts, a row per meter."
    importer = IMPORTERS["accounts"]
