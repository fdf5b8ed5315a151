from billing.payments.receive import PaymentImporter
from tariffs.common.importing.command import ImportCommand


class Command(ImportCommand):
    help = "Import payments: account, date, amount, reference."
    importer = PaymentImporter
