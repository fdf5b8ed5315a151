"""Which tariff an account is on, and on what terms."""

from datetime import date

from django.db import models

from accounts.models.customers import Account, Premise
from tariffs.common.database import ExactField, check, money_field, no_overlap
from tariffs.models import Tariff, Utility
from tariffs.rating.determinants import FrozenMap, Terms
from tariffs.rating.period import add_months


class Supplier(models.Model):
    """A company that sells gas to the utility's customers, or a customer that is its own agent."""

    utility = models.ForeignKey(Utility, models.PROTECT, related_name="suppliers")
    name = models.CharField(max_length=600)
    email = models.EmailField(blank=True, help_text="For notices and statements.")
    account = models.OneToOneField(
        Account,
        models.PROTECT,
        null=True,
        blank=True,
        related_name="+",
        help_text="Where its statements are posted. One is made with the first of them.",
    )
    agent_of = models.OneToOneField(
        Account, models.PROTECT, null=True, editable=False, related_name="+"
    )
    approved_on = models.CharField(
        max_length=100, blank=True, help_text="The pipeline that approved an agent as a bidder."
    )

    class Meta:
        ordering = ["name"]
        constraints = [
            models.UniqueConstraint(fields=["utility", "name"], name="one_supplier_name")
        ]

    def __str__(self) -> str:
        return self.name


class SupplyGroup(models.Model):
    """Customers whose imbalances are netted together. A supplier's first group has no name."""

    supplier = models.ForeignKey(Supplier, models.PROTECT, related_name="groups")
    name = models.CharField(max_length=100, blank=True)
    pool = models.BooleanField("a pool", default=False)

    class Meta:
        ordering = ["supplier__name", "name"]
        constraints = [models.UniqueConstraint(fields=["supplier", "name"], name="one_group_name")]

    def __str__(self) -> str:
        return f"{self.supplier}, {self.name}" if self.name else str(self.supplier)

    @classmethod
    def for_own_agent(cls, account: Account, pipeline: str) -> "SupplyGroup":
        name = f"{account.customer} ({account}), as its own agent"
        values = {"utility": account.utility, "name": name, "approved_on": pipeline}
        supplier, _ = Supplier.objects.update_or_create(agent_of=account, defaults=values)
        return supplier.groups.get_or_create(name="")[0]


class _Served(models.Manager["Contract"]):
    """A voided contract that cancelled bills name is kept with no days. Only they lead to it."""

    def get_queryset(self) -> models.QuerySet["Contract"]:
        return (
            super().get_queryset().filter(models.Q(end=None) | models.Q(end__gt=models.F("start")))
        )


class Contract(models.Model):
    account = models.ForeignKey(Account, models.PROTECT, related_name="contracts")
    # The account's premise again, so that the database can keep two tenants from overlapping.
    premise = models.ForeignKey(Premise, models.PROTECT, related_name="contracts", editable=False)
    tariff = models.ForeignKey(Tariff, models.PROTECT, related_name="contracts")
    start = models.DateField(help_text="The first day of service.")
    end = models.DateField(null=True, blank=True, help_text="The date of the final read.")
    term_months = models.PositiveSmallIntegerField(default=12)
    renews = models.BooleanField(default=True, help_text="From year to year, after its term.")
    annual_usage = ExactField(
        null=True, blank=True, help_text="Used in the last 12 months, or expected in the first 12."
    )
    waiver_reason = models.CharField(
        max_length=1000, blank=True, help_text="Why the rate's least annual usage is waived."
    )

    objects = _Served()

    class Meta:
        constraints = [
            check(
                "contract_ends_after_start",
                "The end cannot be before the start.",
                end__gte=models.F("start"),
            ),
            check(
                "term_in_range", "The term must be 1 to 600 months.", term_months__range=(1, 600)
            ),
            no_overlap(
                "account",
                name="contracts_do_not_overlap",
                message="The account has another contract on some of these days.",
            ),
            no_overlap(
                "premise",
                name="tenants_do_not_overlap",
                message="The premise has another contract on some of these days.",
            ),
        ]

    def __str__(self) -> str:
        return f"{self.account} on {self.tariff} from {self.start}"


def lapse_date(start: date, term_months: int, renews: bool) -> date | None:
    return None if renews else add_months(start, term_months)


class ContractTerms(models.Model):
    """What a contract sets, from a date until the next set of terms."""

    class Use(models.TextChoices):
        DOMESTIC = "domestic", "Domestic, single-family"
        COMMERCIAL = "commercial"
        INDUSTRIAL = "industrial"
        PLANT = "plant", "Heating or cooling plant"
        VEHICLE_COMPRESSION = "vehicle_compression", "Vehicle compression"
        STANDBY = "standby"
        RESALE = "resale"

    class DeliveryOption(models.TextChoices):
        STANDARD = "standard"
        BASIC = "basic"

    Delivery = DeliveryOption  # Its released name.

    class Supply(models.TextChoices):
        UTILITY = "utility"
        SUPPLIER = "supplier"
        SELF = "self", "The customer, as its own agent"

    class ReadingDevice(models.TextChoices):
        CUSTOMER = "customer", "The customer's"
        UTILITY = "utility", "The utility's"

    contract = models.ForeignKey(Contract, models.CASCADE, related_name="terms", db_index=False)
    effective = models.DateField()
    use = models.CharField(max_length=30, choices=Use, default=Use.DOMESTIC)
    demand = ExactField(
        "contract demand", null=True, blank=True, help_text="A day's, in the tariff's unit."
    )
    minimum_bill = money_field(null=True, blank=True)
    cost_recovery = ExactField(
        null=True, blank=True, help_text="Per unit, for a non-qualifying use, in place of gas cost."
    )
    delivery = models.CharField(
        max_length=10, choices=DeliveryOption, default=DeliveryOption.STANDARD
    )
    supply = models.CharField(max_length=10, choices=Supply, default=Supply.UTILITY)
    group = models.ForeignKey(
        SupplyGroup, models.PROTECT, null=True, blank=True, verbose_name="supplier group"
    )
    banking = models.BooleanField(default=True)
    automatic_reading = models.BooleanField(default=False)
    reading_device = models.CharField(
        max_length=10,
        choices=ReadingDevice,
        blank=True,
        default=ReadingDevice.CUSTOMER,
        db_default=ReadingDevice.CUSTOMER,
        help_text="On a transportation rate, the utility's is charged for.",
    )
    # Only those that are set on this date. Each holds until later terms name it, so that new
    # terms cannot drop an attribute, nor hide late news of one behind a copy of its old value.
    attributes = models.JSONField(default=dict, db_default={}, blank=True, editable=False)

    class Meta:
        verbose_name = verbose_name_plural = "contract terms"
        ordering = ["effective"]
        constraints = [
            models.UniqueConstraint(
                fields=["contract", "effective"], name="one_set_of_terms_a_day"
            ),
            check("demand_not_negative", "The demand cannot be negative.", demand__gte=0),
            check("minimum_not_negative", "The minimum cannot be negative.", minimum_bill__gte=0),
        ]

    def __str__(self) -> str:
        return f"From {self.effective}"

    def for_pricing(self) -> Terms:
        attributes: dict[str, str] = {}
        if self.contract_id:
            for earlier in self.contract.terms.all():
                if earlier.effective < self.effective:
                    attributes |= earlier.attributes
        return Terms(
            **{name: getattr(self, name) for name in PRICED_TERMS},
            attributes=FrozenMap(attributes | self.attributes),
        )


PRICED_TERMS = ("demand", "minimum_bill", "cost_recovery", "delivery", "supply", "banking")
