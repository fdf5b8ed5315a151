"""A few of the demo's customers read Spanish."""

from accounts.models import Account, Customer
from billing.statements.own_words import set_spanish
from tariffs.models import Utility

# The demo's login for them, and its account.
LOGIN, ACCOUNT = "cliente", "0100003"
_OWN_WORDS = {
    "Weekdays, 8 to 5 (invented)": "Lunes a viernes, de 8 a 5 (inventado)",
    "Garbage fee (illustrative)": "Cargo por basura (ilustrativo)",
}


def set_up_spanish() -> None:
    homes = Account.objects.filter(number__startswith="01", number__gte=ACCOUNT).order_by("number")
    chosen = list(homes.values_list("customer", flat=True))[::8][:5]
    Customer.objects.filter(pk__in=chosen).update(language="es")
    set_spanish(Utility.objects.get(code="cps"), _OWN_WORDS)
