from billing.imports import CheckedFactorImporter
from tariffs.common.importing.command import ImportCommand


class Command(ImportCommand):
    help = "Import published factors: utility, factor, month, value."
    importer = CheckedFactorImporter
