"""The words of a utility's own that reach its customers, and their Spanish."""

from collections.abc import Iterator, Mapping

from django.db import transaction

from accounts.models import Tax, Translation
from billing.models import ServiceCharge
from billing.wording.language import SPANISH, is_in_catalog, speaking, translated
from tariffs.adoption import adopted_tariffs
from tariffs.catalog import load_catalog
from tariffs.models import Utility
from tariffs.rating.tariff import Tariff


def words_in_use(utility: Utility) -> dict[str, str]:
    """Each with where it is used. One that has been translated stays, since old bills have it."""
    found = {
        utility.office_hours: "Office hours",
        utility.ways_to_pay: "Ways to pay",
        utility.contact: "The line on statements",
    }
    catalog = load_catalog()
    for pk in adopted_tariffs().filter(utility=utility).values_list("pk", flat=True):
        rules = catalog.by_id[pk].rules
        for words in _words_of(rules):
            found.setdefault(words, f"Rate {rules.code}")
    services = ServiceCharge.objects.filter(account__utility=utility)
    for label, unit in services.order_by("label").values_list("label", "unit").distinct():
        found.setdefault(label, "Other service")
        if "/" not in unit:
            found.setdefault(unit, "Other service")
    for name in Tax.objects.filter(utility=utility).values_list("name", flat=True):
        found.setdefault(name, "Tax")
    for english in utility.translations.values_list("english", flat=True):
        found.setdefault(english, "No longer in use")
    return {english: where for english, where in found.items() if english}


def _words_of(rules: Tariff) -> Iterator[str]:
    yield rules.name
    for name, declared in rules.attributes.items():
        yield name.replace("_", " ")
        if isinstance(declared, tuple):
            yield from declared
    for version in rules.versions:
        yield from (tax.label for tax in version.taxes)
        for charge in version.charges:
            yield charge.label
            yield from (each.name for each in getattr(charge, "classes", ()))


def built_in(english: str) -> str:
    """The Spanish that is used if the utility gives none. Blank if there is none."""
    with speaking(SPANISH):
        return translated(english, None) if is_in_catalog(english) else ""


@transaction.atomic
def set_spanish(utility: Utility, spanish: Mapping[str, str]) -> None:
    """By the English. A blank takes the Spanish away."""
    for english, text in spanish.items():
        if text := " ".join(text.split()):
            Translation.objects.update_or_create(
                utility=utility, english=english, defaults={"spanish": text}
            )
        else:
            utility.translations.filter(english=english).delete()
