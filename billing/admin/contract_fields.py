"""Keeps a contract's page to the fields that its rate has a use for."""

from collections.abc import Iterable
from typing import Any

from django.http import HttpRequest

from accounts import admin as accounts_admin
from accounts.models import Contract
from billing.admin.house_form import _needs
from tariffs.adoption import in_use
from tariffs.catalog import load_catalog
from tariffs.rating.charges import Minimum

_ALWAYS = {"account", "tariff", "start", "end", "term_months", "renews"}
_ALWAYS |= {"contract", "effective", "use"}


def _of_use(request: HttpRequest, contract: Contract | None) -> set[str]:
    """A new contract may be on any rate in use. What a script sends is never dropped."""
    kept = vars(request)
    if "_contract_fields" not in kept:
        names = _ALWAYS | {key.rpartition("-")[2] for key in request.POST}
        tariffs = load_catalog().by_id
        ids = [contract.tariff_id] if contract else in_use(request).tariffs or tariffs
        for rules in (tariffs[pk].rules for pk in ids if pk in tariffs):
            names |= _needs(rules)
            charges = (charge for version in rules.versions for charge in version.charges)
            if any(isinstance(c, Minimum) and c.contract != "ignored" for c in charges):
                names.add("minimum_bill")
        if contract:
            names |= _filled_in([contract, *contract.terms.all()])
        kept["_contract_fields"] = names
    return kept["_contract_fields"]


def _filled_in(rows: Iterable[Any]) -> set[str]:
    """These stay in sight, so that they can be corrected."""
    return {
        field.name
        for row in rows
        for field in row._meta.fields
        if field.value_from_object(row) != field.get_default()
    }


class _FieldsOfUse:
    def get_fields(self, request: HttpRequest, obj: Any = None) -> list[str]:
        wanted = _of_use(request, obj if obj and obj.pk else None)
        return [name for name in super().get_fields(request, obj) if name in wanted]  # type: ignore[misc]


class _TermsInline(_FieldsOfUse, accounts_admin.TermsInline):
    pass
