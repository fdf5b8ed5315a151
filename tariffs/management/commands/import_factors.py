from tariffs.factors import FactorImporter
from tariffs.importing.command import ImportCommand


class Command(ImportCommand):
    help = "Import published factors: utility, factor, month, value."
    importer = FactorImporter
