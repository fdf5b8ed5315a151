"""What the office adds to statements."""

from django.db import models
from django.db.models import F, Q
from django.db.models.functions import Now

from accounts.models import Account
from tariffs.common.database import check
from tariffs.models import Tariff, Utility

MOST_CHARACTERS = 300
# Spanish runs longer.
MOST_SPANISH = 400


class StatementMessage(models.Model):
    """For all of a utility's accounts, unless it names a rate or an account."""

    utility = models.ForeignKey(Utility, models.PROTECT, related_name="+")
    tariff = models.ForeignKey(
        Tariff, models.PROTECT, null=True, related_name="+", verbose_name="rate"
    )
    account = models.ForeignKey(Account, models.PROTECT, null=True, related_name="messages")
    first_month = models.DateField(null=True)
    last_month = models.DateField(null=True)
    # In place of months: it goes on the account's first bill in force from this one on.
    from_sequence = models.IntegerField(null=True, editable=False)
    text = models.CharField("message", max_length=MOST_CHARACTERS)
    spanish = models.CharField("in Spanish", max_length=MOST_SPANISH, blank=True)
    created_by = models.TextField("added by")
    created_at = models.DateTimeField("added at", db_default=Now())
    withdrawn_at = models.DateTimeField(null=True)

    class Meta:
        constraints = [
            check("message_months_in_order", last_month__gte=F("first_month")),
            models.CheckConstraint(
                name="message_for_rate_or_account", condition=Q(tariff=None) | Q(account=None)
            ),
            models.CheckConstraint(
                name="message_has_months_or_a_bill",
                condition=Q(from_sequence=None, first_month__isnull=False, last_month__isnull=False)
                | Q(
                    from_sequence__isnull=False,
                    account__isnull=False,
                    first_month=None,
                    last_month=None,
                ),
            ),
        ]

    def __str__(self) -> str:
        return f"Message {self.pk}"

    @property
    def whom(self) -> str:
        if self.account:
            return f"account {self.account}"
        return f"rate {self.tariff}" if self.tariff else f"all of {self.utility}"

    @property
    def when(self) -> str:
        if self.first_month is None:
            return "the next statement"
        last = f" to {self.last_month:%B %Y}" if self.last_month != self.first_month else ""
        return f"the statements for {self.first_month:%B %Y}{last}"
