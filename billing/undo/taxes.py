"""Takes back the taxes and exemptions that an accounts import entered."""

from django.db.models import Exists, OuterRef, Q

from accounts.models import PremiseTax, TaxExemption
from billing.models import Bill
from billing.undo.replaced import keep_on_record
from billing.undo.voiding import Voiding, refuse_if_billed
from tariffs.models import ImportRecord


def premises_taxed_by(record: ImportRecord) -> set[int]:
    return {
        *PremiseTax.objects.filter(source_import=record).values_list("premise", flat=True),
        *TaxExemption.objects.filter(source_import=record).values_list(
            "account__premise", flat=True
        ),
    }


def take_back_taxes(record: ImportRecord, how: Voiding) -> None:
    under = PremiseTax.objects.filter(source_import=record)
    exempt = TaxExemption.objects.filter(source_import=record)
    billed = Q(start__lt=OuterRef("end"))
    bills = Bill.objects.filter(
        Exists(under.filter(billed, premise=OuterRef("account__premise")))
        | Exists(exempt.filter(billed, account=OuterRef("account")))
    )
    refuse_if_billed(bills, "this import", "Correct its taxes on their pages, and rebill.")
    rows = (*under.select_related("tax", "premise"), *exempt.select_related("tax", "account"))
    keep_on_record(record, [how.correction("taxes", str(r), r.start, r.dates) for r in rows])
    under.delete()
    exempt.delete()
