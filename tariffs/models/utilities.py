"""A utility, its settings and its logo."""

from datetime import date, timedelta
from decimal import Decimal
from zoneinfo import available_timezones

from django.conf import settings
from django.contrib.postgres.fields import ArrayField
from django.core.exceptions import ValidationError
from django.db import models

from tariffs.common.database import ExactField, check, money_field
from tariffs.rating.period import add_months
from tariffs.scan_layout import Layout, parse_fields, parse_weights

MOST_DUE_DAYS = 365
# Assumed: each bank sets its own.
_SCAN_FIELDS = "account 12, account id 8, due date MMDDYY, amount 10, check"


def due_date(billed_on: date, days: int, day_of_month: int | None) -> date:
    """The first such day of a month that is at least `days` away. A short month uses its last."""
    earliest = billed_on + timedelta(days=days)
    if day_of_month is None:
        return earliest
    due = add_months(earliest, 0, on_day=day_of_month)
    return due if due >= earliest else add_months(earliest, 1, on_day=day_of_month)


def validate_time_zone(name: str) -> None:
    if name not in available_timezones():
        raise ValidationError("Use a name such as America/Chicago.")


def default_time_zone() -> str:
    return settings.TIME_ZONE


class Utility(models.Model):
    code = models.CharField(max_length=40, unique=True)
    name = models.CharField(max_length=200)
    remit_to = models.CharField(max_length=200, blank=True, help_text="Where to send payments.")
    contact = models.CharField(
        max_length=200, blank=True, help_text="A line for statements, such as a phone number."
    )
    due_days = models.PositiveSmallIntegerField(
        default=16, help_text="Days from the bill date to the due date."
    )
    due_day = models.PositiveSmallIntegerField(null=True, blank=True)
    phone = models.CharField(max_length=40, blank=True, default="", db_default="")
    emergency_phone = models.CharField(max_length=40, blank=True, default="", db_default="")
    website = models.CharField(max_length=200, blank=True, default="", db_default="")
    office_hours = models.CharField(max_length=200, blank=True, default="", db_default="")
    return_address = models.CharField(max_length=200, blank=True, default="", db_default="")
    ways_to_pay = models.CharField(max_length=300, blank=True, default="", db_default="")
    portal_address = models.CharField(max_length=200, blank=True, default="", db_default="")
    # Inches from the envelope's left edge and its foot.
    window_left = ExactField(default=Decimal("0.875"), db_default=Decimal("0.875"))
    window_bottom = ExactField(default=Decimal("0.5"), db_default=Decimal("0.5"))
    two_sided = models.BooleanField(default=False, db_default=False)
    scan_fields = models.CharField(
        max_length=300, blank=True, default=_SCAN_FIELDS, db_default=_SCAN_FIELDS
    )
    scan_account_form = models.CharField(max_length=40, blank=True, default="", db_default="")
    scan_weights = models.CharField(max_length=200, default="2,1", db_default="2,1")
    scan_from_right = models.BooleanField(default=False, db_default=False)
    scan_add_digits = models.BooleanField(default=True, db_default=True)
    scan_modulus = models.PositiveSmallIntegerField(default=10, db_default=10)
    scan_complement = models.BooleanField(default=True, db_default=True)
    # Until it is live, it sends no mail, debits nobody and assesses no late charge.
    is_live = models.BooleanField("live", default=True, db_default=True, editable=False)
    # The billing month in which it took over. The old system dealt with earlier bills.
    live_from = models.DateField(null=True, editable=False)
    atmosphere_psia = ExactField(
        "atmosphere (psia)", default=Decimal("14.4"), help_text="For the pressure factor."
    )
    time_zone = models.CharField(
        max_length=60,
        default=default_time_zone,
        validators=[validate_time_zone],
        help_text="Decides which day an hourly reading belongs to.",
    )
    high_use_multiple = ExactField(
        default=Decimal(5),
        help_text="Daily use this many times an account's highest holds the bill for review.",
    )
    read_window_days = models.PositiveSmallIntegerField(
        default=5, db_default=5, help_text="A read this near the cycle's day closes the period."
    )
    meters_apart_days = models.PositiveSmallIntegerField(
        default=5,
        db_default=5,
        help_text="An account's meters may be read this far apart for one bill.",
    )
    shortest_period_days = models.PositiveSmallIntegerField(
        default=20,
        db_default=20,
        help_text="With no read day, an early read closes a period that is this long.",
    )
    new_use_multiple = ExactField(
        default=Decimal("20"),
        db_default=Decimal("20"),
        help_text="Use this many times the tariff's median holds an account with no history.",
    )
    least_for_median = models.PositiveSmallIntegerField(
        default=10, db_default=10, help_text="How many other accounts that median needs."
    )
    high_bill_multiple = ExactField(
        default=Decimal("5"),
        db_default=Decimal("5"),
        help_text="A bill this many times the account's highest is held.",
    )
    high_bill_margin = money_field(
        default=Decimal("500"),
        db_default=Decimal("500"),
        help_text="It must also be this many dollars above the highest.",
    )
    factor_multiple = ExactField(
        default=Decimal("5"),
        db_default=Decimal("5"),
        help_text="A factor this many times above or below its last value needs confirming.",
    )
    factor_margin = ExactField(
        default=Decimal("0.50"),
        db_default=Decimal("0.50"),
        help_text="It must also be this far from the last value.",
    )
    first_factor_limit = ExactField(
        default=Decimal("5"),
        db_default=Decimal("5"),
        help_text="A first gas_cost or s1 above this needs confirming.",
    )
    payment_multiple = ExactField(
        default=Decimal("10"),
        db_default=Decimal("10"),
        help_text="A payment this many times the balance is questioned.",
    )
    payment_margin = money_field(
        default=Decimal("500"),
        db_default=Decimal("500"),
        help_text="It must also be above this many dollars.",
    )
    estimate_missing_reads = models.BooleanField(
        default=False, help_text="Bill on an estimate, and do not hold, when a read is missing."
    )
    max_estimates_in_a_row = models.PositiveSmallIntegerField(default=3)
    back_billing_months = models.PositiveSmallIntegerField(
        null=True,
        blank=True,
        help_text="A rebill cannot raise a bill whose period ended longer ago. Blank: no limit.",
    )
    reminder_days = models.PositiveSmallIntegerField(
        default=3, help_text="How many days before its due date an unpaid bill gets a reminder."
    )
    approval_limit = money_field(
        null=True,
        blank=True,
        default=Decimal(250),
        db_default=Decimal(250),
        help_text="A day's credits, adjustments and refunds on one account wait for a supervisor "
        "above this. Blank: none waits.",
    )
    settle_days = models.PositiveSmallIntegerField(
        default=5,
        db_default=5,
        help_text="Days before a check or a debit can be refunded. A change is for later payments.",
    )
    closed_day_grace_from = models.DateField(
        null=True,
        blank=True,
        help_text="From this date, a bill due on a Saturday, a Sunday or a holiday may be paid on "
        "the next open day. Blank: it may not.",
    )
    holidays = ArrayField(
        models.DateField(),
        default=list,
        db_default=[],
        blank=True,
        help_text="Closed days besides weekends, such as 2025-07-04, with commas between.",
    )
    # For the premises, and the rows of weather, that name no station.
    weather_station = models.CharField(max_length=100, default="", db_default="", editable=False)

    class Meta:
        verbose_name_plural = "utilities"
        ordering = ["code"]
        constraints = [
            check("atmosphere_positive", "The atmosphere must be above 0.", atmosphere_psia__gt=0),
            check("due_day_in_month", "The due day must be 1 to 31.", due_day__range=(1, 31)),
            check("high_use_above_one", "The multiple must be above 1.", high_use_multiple__gt=1),
            check(
                "read_days_in_range",
                "The read window, and the days between meters, must be 0 to 10.",
                read_window_days__lte=10,
                meters_apart_days__lte=10,
            ),
            check(
                "multiples_above_one",
                "Each multiple must be above 1.",
                new_use_multiple__gt=1,
                high_bill_multiple__gt=1,
                factor_multiple__gt=1,
                payment_multiple__gt=1,
            ),
            check(
                "approval_limit_not_negative",
                "The limit cannot be negative.",
                approval_limit__gte=0,
            ),
        ]

    def __str__(self) -> str:
        return self.name

    @property
    def scan_layout(self) -> Layout | None:
        """None if its stubs have no scan line."""
        if not self.scan_fields:
            return None
        return Layout(
            fields=parse_fields(self.scan_fields),
            weights=parse_weights(self.scan_weights),
            from_right=self.scan_from_right,
            add_digits=self.scan_add_digits,
            modulus=self.scan_modulus,
            complement=self.scan_complement,
        )

    def due_date(self, billed_on: date, own_days: int | None = None) -> date:
        """`own_days` are an account's terms, which count only while they are the longer."""
        return due_date(billed_on, max(self.due_days, own_days or 0), self.due_day)

    def check_own_days(self, days: int | None) -> None:
        if days is not None and not self.due_days <= days <= MOST_DUE_DAYS:
            raise ValidationError(
                f"{self} gives everyone {self.due_days} days to pay. A customer's own terms must "
                f"be from {self.due_days} to {MOST_DUE_DAYS} days, or blank."
            )


class Logo(models.Model):
    """Apart from its utility, whose row every run and page loads."""

    utility = models.OneToOneField(Utility, models.CASCADE, related_name="logo")
    content = models.BinaryField()
    content_type = models.CharField(max_length=20)

    class Meta:
        default_permissions = ()
