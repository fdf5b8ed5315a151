from accounts.imports.reads import ReadImporter
from tariffs.importing.command import ImportCommand


class Command(ImportCommand):
    help = "Import meter reads: meter, date, reading."
    importer = ReadImporter
