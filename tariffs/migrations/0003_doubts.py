from decimal import Decimal

from django.db import migrations, models

import tariffs.common.database


class Migration(migrations.Migration):
    dependencies = [
        ("tariffs", "0002_receivables"),
    ]

    operations = [
        migrations.AddField(
            model_name="factor",
            name="confirmed_by",
            field=models.TextField(blank=True, db_default="", default=""),
        ),
        migrations.AddField(
            model_name="importrecord",
            name="void_reason",
            field=models.TextField(blank=True, db_default="", default="", editable=False),
        ),
        migrations.AddField(
            model_name="importrecord",
            name="voided_at",
            field=models.DateTimeField(editable=False, null=True),
        ),
        migrations.AddField(
            model_name="importrecord",
            name="voided_by",
            field=models.TextField(blank=True, db_default="", default="", editable=False),
        ),
        migrations.AddField(
            model_name="utility",
            name="factor_margin",
            field=tariffs.common.database.ExactField(
                db_default=Decimal("0.50"),
                default=Decimal("0.50"),
                help_text="It must also be this far from the last value.",
            ),
        ),
        migrations.AddField(
            model_name="utility",
            name="factor_multiple",
            field=tariffs.common.database.ExactField(
                db_default=Decimal("5"),
                default=Decimal("5"),
                help_text="A factor this many times above or below its last value needs confirming.",
            ),
        ),
        migrations.AddField(
            model_name="utility",
            name="first_factor_limit",
            field=tariffs.common.database.ExactField(
                db_default=Decimal("5"),
                default=Decimal("5"),
                help_text="A first gas_cost or s1 above this needs confirming.",
            ),
        ),
        migrations.AddField(
            model_name="utility",
            name="high_bill_margin",
            field=models.DecimalField(
                db_default=Decimal("500"),
                decimal_places=2,
                default=Decimal("500"),
                help_text="It must also be this many dollars above the highest.",
                max_digits=18,
            ),
        ),
        migrations.AddField(
            model_name="utility",
            name="high_bill_multiple",
            field=tariffs.common.database.ExactField(
                db_default=Decimal("5"),
                default=Decimal("5"),
                help_text="A bill this many times the account's highest is held.",
            ),
        ),
        migrations.AddField(
            model_name="utility",
            name="least_for_median",
            field=models.PositiveSmallIntegerField(
                db_default=10, default=10, help_text="How many other accounts that median needs."
            ),
        ),
        migrations.AddField(
            model_name="utility",
            name="meters_apart_days",
            field=models.PositiveSmallIntegerField(
                db_default=5,
                default=5,
                help_text="An account's meters may be read this far apart for one bill.",
            ),
        ),
        migrations.AddField(
            model_name="utility",
            name="new_use_multiple",
            field=tariffs.common.database.ExactField(
                db_default=Decimal("20"),
                default=Decimal("20"),
                help_text="Use this many times the tariff's median holds an account with no history.",
            ),
        ),
        migrations.AddField(
            model_name="utility",
            name="payment_margin",
            field=models.DecimalField(
                db_default=Decimal("500"),
                decimal_places=2,
                default=Decimal("500"),
                help_text="It must also be above this many dollars.",
                max_digits=18,
            ),
        ),
        migrations.AddField(
            model_name="utility",
            name="payment_multiple",
            field=tariffs.common.database.ExactField(
                db_default=Decimal("10"),
                default=Decimal("10"),
                help_text="A payment this many times the balance is questioned.",
            ),
        ),
        migrations.AddField(
            model_name="utility",
            name="read_window_days",
            field=models.PositiveSmallIntegerField(
                db_default=5,
                default=5,
                help_text="A read this near the cycle's day closes the period.",
            ),
        ),
        migrations.AddField(
            model_name="utility",
            name="shortest_period_days",
            field=models.PositiveSmallIntegerField(
                db_default=20,
                default=20,
                help_text="With no read day, an early read closes a period that is this long.",
            ),
        ),
        migrations.AddConstraint(
            model_name="utility",
            constraint=models.CheckConstraint(
                condition=models.Q(("meters_apart_days__lte", 10), ("read_window_days__lte", 10)),
                name="read_days_in_range",
                violation_error_message="The read window, and the days between meters, must be 0 to 10.",
            ),
        ),
        migrations.AddConstraint(
            model_name="utility",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    ("factor_multiple__gt", 1),
                    ("high_bill_multiple__gt", 1),
                    ("new_use_multiple__gt", 1),
                    ("payment_multiple__gt", 1),
                ),
                name="multiples_above_one",
                violation_error_message="Each multiple must be above 1.",
            ),
        ),
    ]
