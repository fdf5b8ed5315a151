"""Who is billed, where, and on which day."""

from datetime import date, timedelta
from decimal import Decimal
from typing import Any

from django.conf import settings
from django.contrib.postgres.indexes import GinIndex
from django.contrib.postgres.search import SearchVectorField
from django.core.exceptions import ValidationError
from django.db import models
from django.db.models.functions import Now

from accounts.contacts import PHONES, read_detail, whole_address
from tariffs.common.database import ExactField, check, money_field
from tariffs.common.errors import Refused
from tariffs.models import Imported, Utility
from tariffs.rating.period import add_months


def words_of(field: str) -> models.Func:
    """For the search. PostgreSQL's own parser would keep "O.Neil" or "12/B" as one word."""
    split = "array_remove(regexp_split_to_array(lower(%(expressions)s), '\\W+'), '')"
    return models.Func(
        field, template=f"array_to_tsvector({split})", output_field=SearchVectorField()
    )


def _words(*fields: str) -> models.Func:
    """As `words_of`, for several fields together."""
    template = words_of("").extra["template"]
    # The keywords are in a migration's order, or Django takes the index for a changed one.
    return models.Func(
        *fields, arg_joiner=" || ' ' || ", output_field=SearchVectorField(), template=template
    )


_NAME_WORDS = ("name", "contact", "mailing_city")
_PLACE_WORDS = ("address", "city", "owner")


def _detail(label: str, longest: int = 100, **options: Any) -> "models.CharField[str, str]":
    return models.CharField(
        label, max_length=longest, blank=True, default="", db_default="", **options
    )


def _tidy(row: models.Model) -> None:
    """Puts phones and ZIP codes in the form in which they are stored and searched."""
    errors = {}
    for field in row._meta.fields:
        if isinstance(field, models.CharField):
            try:
                setattr(row, field.name, read_detail(field.name, getattr(row, field.name)))
            except Refused as fault:
                errors[field.name] = f"{fault}."
    if errors:
        raise ValidationError(errors)


class Customer(models.Model):
    name = models.CharField(max_length=500)
    email = models.EmailField(blank=True)
    mailing_address = models.CharField(
        max_length=500, blank=True, help_text="Leave blank to use the service address."
    )
    mailing_city = _detail("mailing city")
    mailing_state = _detail("mailing state", 40)
    mailing_zip = _detail("mailing ZIP", 20)
    phone = _detail("phone")
    mobile_phone = _detail("mobile phone")
    work_phone = _detail("work phone")
    other_phone = _detail("other phone")
    contact = _detail("second contact", 200)
    contact_phone = _detail("contact's phone")
    language = _detail("language", 2, choices=[("en", "English"), ("es", "Spanish")])

    class Meta:
        indexes = [
            GinIndex(_words(*_NAME_WORDS), name="words_of_customer"),
            GinIndex(_words(*PHONES), name="words_of_phones"),
            models.Index(fields=["id"], name="in_spanish", condition=models.Q(language="es")),
            models.Index(
                fields=["mailing_zip"], name="mailing_zips", opclasses=["varchar_pattern_ops"]
            ),
        ]

    def __str__(self) -> str:
        return self.name

    def clean(self) -> None:
        _tidy(self)

    @property
    def whole_mailing_address(self) -> str:
        """Blank if mail goes to the service address."""
        parts = self.mailing_city, self.mailing_state, self.mailing_zip
        return whole_address(self.mailing_address, *parts)

    @property
    def phones(self) -> list[tuple[str, str]]:
        """The customer's own, each after its kind."""
        kinds = ("", "mobile", "work", "other")
        numbers = self.phone, self.mobile_phone, self.work_phone, self.other_phone
        return [(kind, number) for kind, number in zip(kinds, numbers, strict=True) if number]

    def forward_mail(self, address: str) -> None:
        """To an address on one line, which the last one's city and ZIP must not follow."""
        if address != self.whole_mailing_address:
            self.mailing_address = address
            self.mailing_city = self.mailing_state = self.mailing_zip = ""


class Premise(models.Model):
    """A place that takes gas. Its meters stay when its tenants change."""

    address = models.CharField(max_length=500)
    city = _detail("city")
    state = _detail("state", 40)
    zip = _detail("ZIP", 20)
    owner = _detail("owner", 200, help_text="The landlord, if the customer rents.")
    owner_phone = _detail("owner's phone")
    sales_tax_percent = ExactField(default=Decimal(0), help_text="0 where exempt.")
    weather_station = models.CharField(max_length=100, default="", db_default="", editable=False)

    class Meta:
        indexes = [
            GinIndex(_words(*_PLACE_WORDS), name="words_of_premise"),
            GinIndex(_words("owner_phone"), name="words_of_owner_phone"),
            models.Index(fields=["zip"], name="zips", opclasses=["varchar_pattern_ops"]),
        ]
        constraints = [
            check(
                "sales_tax_is_a_percent",
                "Sales tax must be from 0 to 100.",
                sales_tax_percent__range=(0, 100),
            )
        ]

    def __str__(self) -> str:
        return self.whole_address

    def clean(self) -> None:
        _tidy(self)

    @property
    def whole_address(self) -> str:
        return whole_address(self.address, self.city, self.state, self.zip)


class Cycle(models.Model):
    """Accounts that are read on the same day of the month."""

    utility = models.ForeignKey(Utility, models.PROTECT, related_name="cycles")
    code = models.CharField(max_length=40)
    read_day = models.PositiveSmallIntegerField(
        null=True, blank=True, help_text="1 to 31. A shorter month uses its last day."
    )
    days_to_bill = models.PositiveSmallIntegerField(
        default=2, help_text="How long the run waits for the reads to come in."
    )
    next_read_on = models.DateField(
        null=True, blank=True, help_text="Leave blank to bill this cycle only by hand."
    )

    class Meta:
        ordering = ["utility_id", "code"]
        constraints = [
            models.UniqueConstraint(fields=["utility", "code"], name="one_cycle_code"),
            check("read_day_in_month", "The read day must be 1 to 31.", read_day__range=(1, 31)),
            models.CheckConstraint(
                name="scheduled_cycle_has_a_day",
                condition=models.Q(next_read_on=None) | models.Q(read_day__isnull=False),
                violation_error_message="A cycle with a next read date needs its read day.",
            ),
        ]

    def __str__(self) -> str:
        return f"{self.utility.code} {self.code}"

    @property
    def due_on(self) -> date | None:
        return self.next_read_on and self.next_read_on + timedelta(days=self.days_to_bill)


def first_read_date(start: date, read_day: int) -> date:
    """The cycle's first day after `start`, however soon."""
    this_month = add_months(start, 0, on_day=read_day)
    return this_month if this_month > start else add_months(start, 1, on_day=read_day)


def read_date_after(last_read: date, read_day: int) -> date:
    """Counts from the cycle's own day, so that day 31 comes back after a short month."""
    # A read up to ten days before the cycle's day was that day's read, taken early.
    return first_read_date(last_read + timedelta(days=10), read_day)


class Account(Imported):
    number = models.CharField(max_length=40, unique=True)
    utility = models.ForeignKey(Utility, models.PROTECT, related_name="accounts")
    customer = models.ForeignKey(Customer, models.PROTECT, related_name="accounts")
    premise = models.ForeignKey(Premise, models.PROTECT, related_name="accounts")
    cycle = models.ForeignKey(Cycle, models.PROTECT, null=True, blank=True, related_name="accounts")
    logins = models.ManyToManyField(
        settings.AUTH_USER_MODEL,
        blank=True,
        related_name="gas_accounts",
        help_text="Who may see this account's statements.",
    )
    paperless = models.BooleanField(default=False, help_text="Statements go by email.")
    customer_since = models.DateField(
        null=True,
        blank=True,
        help_text="When gas service first began, if known. A ratchet needs the use from then on.",
    )
    # A day's, in its tariff's unit. A weather adjustment takes it until a real summer is known.
    assumed_summer_use = ExactField(null=True, editable=False)
    tax_exempt = models.BooleanField(
        db_default=False,
        default=False,
        help_text="From every tax, on bills from now on. The premise keeps its rate.",
    )
    tax_certificate = models.CharField(max_length=100, blank=True, db_default="", default="")
    due_days = models.PositiveSmallIntegerField(
        "days to pay",
        null=True,
        blank=True,
        help_text="For a customer with longer terms. Blank: the same as everyone.",
    )
    sector = _detail("sector", 40, help_text="Such as residential or commercial, for reports.")
    # Of an account that was closed in an earlier system. It came with no contract or meter.
    closed_on = models.DateField(null=True, editable=False)
    # Raising it makes a new sign-up code.
    code_version = models.IntegerField(default=0, editable=False)
    opening_balance = money_field(default=Decimal(0), editable=False)
    # Billing keeps this, so that a meter event can be refused without asking billing.
    billed_to = models.DateField(null=True, editable=False)
    # Set while the last bill left some meter at a read from before its end.
    billed_unevenly = models.BooleanField(db_default=False, default=False, editable=False)
    # The bills up to this number need no late charge that they do not have.
    late_judged = models.IntegerField(db_default=0, default=0, editable=False)

    def __str__(self) -> str:
        return self.number


class Note(models.Model):
    account = models.ForeignKey(Account, models.PROTECT, related_name="notes")
    text = models.TextField()
    author = models.TextField()
    written_at = models.DateTimeField(db_default=Now())

    def __str__(self) -> str:
        return f"Note on {self.account}"
