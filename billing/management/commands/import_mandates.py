from billing.conversion.mandates import MandateImporter
from tariffs.common.importing.command import ImportCommand


class Command(ImportCommand):
    help = "Import autopay mandates: account, routing, bank_account, authorized_on."
    importer = MandateImporter
