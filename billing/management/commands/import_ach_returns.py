from billing.autopay.notices import BankNoticeImporter
from tariffs.common.importing.command import ImportCommand


class Command(ImportCommand):
    help = "Import a NACHA file of returns and notices of change."
    importer = BankNoticeImporter
