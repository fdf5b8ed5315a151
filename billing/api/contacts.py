"""An account's addresses and phones in the API, and its search."""

from typing import Any

import django_filters
from django.core.exceptions import ValidationError
from rest_framework import serializers

from accounts.contacts import MAILING_PARTS
from accounts.models import Account, Customer, Premise
from accounts.search import search

_SEARCH = django_filters.CharFilter(
    method=lambda accounts, _, text: search(accounts, text),
    help_text="A number, meter, name, address, phone, second contact, owner, city or ZIP.",
)


def _stored(source: str, **options: Any) -> serializers.CharField:
    owner, name = source.split(".")
    field: Any = {"customer": Customer, "premise": Premise}[owner]._meta.get_field(name)
    longest = 20 if name == "language" else field.max_length
    options = {"allow_blank": True, "required": False} | options
    return serializers.CharField(source=source, max_length=longest, **options)


class _ContactFields(serializers.Serializer):
    service_address = serializers.CharField(source="premise.whole_address", read_only=True)
    street = _stored("premise.address", allow_blank=False)
    city, state, zip = _stored("premise.city"), _stored("premise.state"), _stored("premise.zip")
    mailing_address = serializers.CharField(
        source="customer.whole_mailing_address",
        max_length=500,
        allow_blank=True,
        help_text="The whole address. Setting it clears the parts that are not sent with it.",
    )
    mailing_street = _stored("customer.mailing_address")
    mailing_city = _stored("customer.mailing_city")
    mailing_state = _stored("customer.mailing_state")
    mailing_zip = _stored("customer.mailing_zip")
    phone = _stored("customer.phone")
    mobile_phone = _stored("customer.mobile_phone")
    work_phone = _stored("customer.work_phone")
    other_phone = _stored("customer.other_phone")
    contact = _stored("customer.contact", help_text="A second contact.")
    contact_phone = _stored("customer.contact_phone")
    language = _stored("customer.language", help_text="en or es.")
    owner = _stored("premise.owner", help_text="The landlord.")
    owner_phone = _stored("premise.owner_phone")
    sector = serializers.CharField(max_length=40, allow_blank=True, required=False)


def _optional(count: int) -> list[serializers.CharField]:
    options: dict[str, Any] = {"max_length": 500, "required": False, "allow_blank": True}
    return [serializers.CharField(**options) for _ in range(count)]


class _NewContactFields(serializers.Serializer):
    city, state, zip, owner, owner_phone, sector = _optional(6)
    mailing_address, mailing_city, mailing_state, mailing_zip = _optional(4)
    phone, mobile_phone, work_phone, other_phone, contact, contact_phone, language = _optional(7)


def _set_contacts(
    account: Account, of_customer: dict[str, str], of_premise: dict[str, str]
) -> dict[str, str]:
    """Gives what was set."""
    customer = account.customer
    whole = of_customer.pop("whole_mailing_address", customer.whole_mailing_address)
    if whole != customer.whole_mailing_address:
        # A program may send back all that it read, with only the whole address changed.
        if of_customer.get("mailing_address") == customer.mailing_address:
            of_customer = {n: v for n, v in of_customer.items() if v != getattr(customer, n)}
        of_customer = dict.fromkeys(MAILING_PARTS, "") | {"mailing_address": whole} | of_customer
    done: dict[str, str] = {}
    for row, values in ((account.premise, of_premise), (customer, of_customer)):
        if values:
            vars(row).update(values)
            try:
                row.clean()
            except ValidationError as invalid:
                raise serializers.ValidationError(invalid.message_dict) from None
            row.save(update_fields=list(values))
            done |= {name: getattr(row, name) for name in values}
    return done
