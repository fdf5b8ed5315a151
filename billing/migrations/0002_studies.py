import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("billing", "0001_initial"),
        ("tariffs", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="Study",
            fields=[
                (
                    "billingrun_ptr",
                    models.OneToOneField(
                        auto_created=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        parent_link=True,
                        primary_key=True,
                        serialize=False,
                        to="billing.billingrun",
                    ),
                ),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("audit", "Audit"),
                            ("audit_today", "Audit on today's data"),
                            ("impact", "Rate impact"),
                            ("best_rate", "Best rate"),
                            ("parallel", "Parallel run"),
                        ],
                        max_length=20,
                    ),
                ),
                ("first_month", models.DateField()),
                ("options", models.JSONField(default=dict)),
            ],
            options={
                "verbose_name_plural": "studies",
            },
            bases=("billing.billingrun",),
        ),
        migrations.AddField(
            model_name="chunk",
            name="tally",
            field=models.JSONField(default=list, help_text="A study's figures."),
        ),
        migrations.CreateModel(
            name="Finding",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("outcome", models.CharField(max_length=20)),
                ("account", models.TextField()),
                ("bill", models.TextField()),
                ("month", models.DateField(null=True)),
                ("before", models.DecimalField(decimal_places=2, max_digits=18, null=True)),
                ("after", models.DecimalField(decimal_places=2, max_digits=18, null=True)),
                ("note", models.TextField()),
                (
                    "study",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="findings",
                        to="billing.study",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="OldTotal",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("account", models.CharField(max_length=40)),
                ("month", models.DateField()),
                ("amount", models.DecimalField(decimal_places=2, max_digits=18)),
                (
                    "source_import",
                    models.ForeignKey(
                        db_constraint=False,
                        editable=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="tariffs.importrecord",
                        verbose_name="import",
                    ),
                ),
            ],
            options={
                "indexes": [
                    models.Index(fields=["source_import", "account"], name="old_totals_of_account")
                ],
            },
        ),
    ]
