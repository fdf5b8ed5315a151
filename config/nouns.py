"""The names of models and fields that screens and commands show."""

from django.apps import apps

from config.navigation import GROUPS

# What a clerk calls a row, where its model has another name.
_NOUNS = {
    "tariffs.tariff": ("rate", "rates"),
    "tariffs.tariffversion": ("rate version", "rate versions"),
    "tariffs.tariffdraft": ("rate draft", "rate drafts"),
    "accounts.installation": ("meter", "meters"),
    "accounts.supplygroup": ("supplier group", "supplier groups"),
    "billing.posting": ("payment or other entry", "payments and other entries"),
    "billing.billingrun": ("run", "runs"),
    "billing.readwarning": ("warning", "warnings"),
    "billing.gascost": ("monthly cost", "monthly costs"),
    "admin.logentry": ("change", "changes"),
}
_LABELS = {"tariff": "rate", "id": "number", "source_import": "import", "object_repr": "record"}
_LABELS |= {"content_type": "kind", "action_time": "when", "sha256": "fingerprint"}


def use_a_clerks_words() -> None:
    """Migrations see only the names that the models declare, so these need none."""
    for label, nouns in _NOUNS.items():
        options = apps.get_model(label)._meta
        options.verbose_name, options.verbose_name_plural = nouns
    for page in (page for pages in GROUPS.values() for page in pages):
        for field in apps.get_model(page.model)._meta.fields:
            field.verbose_name = _LABELS.get(field.name, field.verbose_name)
