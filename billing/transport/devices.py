"""Whose automatic meter reading device a customer has. The utility's is charged for."""

from datetime import date

from django.db import transaction

from accounts.models import Account, ContractTerms
from billing.transport.customers import locked_shipper
from tariffs.common.errors import Refused, quoted

Device = ContractTerms.ReadingDevice


@transaction.atomic
def set_reading_device(*, account: Account, device: str, on: date) -> None:
    """From that day on, which may be a billed one. The same again changes nothing."""
    if device not in Device.values:
        raise Refused(f"A reading device is {' or '.join(Device.values)}, not {quoted(device)}.")
    terms, rules = locked_shipper(account).need(on)
    if terms.effective < on and terms.reading_device != device:
        terms = ContractTerms.objects.get(pk=terms.pk)
        terms.pk, terms.effective, terms.attributes = None, on, {}
        terms.save()
    later = ContractTerms.objects.filter(contract__account=account, effective__gte=on)
    if device == Device.UTILITY:
        later.update(reading_device=device, automatic_reading=True)
        return
    later.update(reading_device=device)
    # A device may also be on the bill as an other service.
    charged = account.service_charges.filter(factor=rules.prices.meter_reading).exclude(end__lte=on)
    charged.filter(start__gte=on).delete()
    charged.update(end=on)
