from billing.imports import CheckedReadImporter
from tariffs.common.importing.command import ImportCommand


class Command(ImportCommand):
    help = "Import meter reads: meter, date, reading."
    importer = CheckedReadImporter
