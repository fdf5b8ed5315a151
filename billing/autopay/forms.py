"""The bank details that a clerk or a customer gives to start autopay."""

from django import forms
from django.utils.translation import gettext_lazy as _
from django.views.decorators.debug import sensitive_variables

from billing.autopay.mandates import start_mandate
from billing.models import Mandate
from tariffs.common.errors import Refused


class BankDetails(forms.Form):
    holder = forms.CharField(label=_("Name on the bank account"), max_length=100)
    routing_number = forms.CharField(label=_("Routing number"), max_length=9)
    account_number = forms.CharField(
        label=_("Bank account number"),
        max_length=25,
        widget=forms.PasswordInput({"autocomplete": "off"}),
        help_text=_("It is stored encrypted, and only its end is shown again."),
    )
    again = forms.CharField(
        label=_("The same number again"), widget=forms.PasswordInput({"autocomplete": "off"})
    )
    savings = forms.BooleanField(label=_("It is a savings account"), required=False)
    business = forms.BooleanField(label=_("It is a business's account"), required=False)

    @sensitive_variables()
    def start(self, **facts: object) -> Mandate:
        """`facts` are the mandate's other fields."""
        values = self.cleaned_data
        if values["again"] != values["account_number"]:
            raise Refused("The two bank account numbers differ.")
        details = {name: values[name] for name in ("holder", "savings", "business")}
        numbers = {name: values[name] for name in ("routing_number", "account_number")}
        return start_mandate(Mandate(**details, **facts), **numbers)
