from billing.imports import CheckedUsageImporter
from tariffs.common.importing.command import ImportCommand


class Command(ImportCommand):
    help = "Import past usage from a table or Green Button XML, zipped or not. It is never billed."
    importer = CheckedUsageImporter
