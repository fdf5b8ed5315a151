import django.db.models.deletion
import django.db.models.functions.datetime
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0004_closing_reads"),
        ("billing", "0004_bill_has_its_lines"),
        ("tariffs", "0003_doubts"),
    ]

    operations = [
        migrations.AddField(
            model_name="billingrun",
            name="rebill_confirmed",
            field=models.BooleanField(db_default=False, default=False),
        ),
        migrations.AddField(
            model_name="billingrun",
            name="without_cycle",
            field=models.CharField(
                choices=[("bill", "Bill"), ("list", "List"), ("hold", "Hold")],
                db_default="bill",
                default="bill",
                max_length=10,
            ),
        ),
        migrations.AddField(
            model_name="chunk",
            name="not_due",
            field=models.JSONField(db_default=[], default=list),
        ),
        migrations.AddField(
            model_name="hold",
            name="doubt",
            field=models.TextField(
                blank=True, db_default="", default="", help_text="What to confirm."
            ),
        ),
        migrations.AddField(
            model_name="hold",
            name="factor",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.SET_NULL,
                related_name="+",
                to="tariffs.factor",
            ),
        ),
        migrations.AlterField(
            model_name="readwarning",
            name="kind",
            field=models.CharField(
                choices=[
                    ("zero", "No use"),
                    ("low", "Very low use"),
                    ("vacant", "Use at a vacant premise"),
                    ("fee", "A fee with no bill to go on"),
                    ("order", "Reads that disagree"),
                    ("ratchet", "A doubtful ratchet"),
                    ("rebill", "A rebill that was held"),
                ],
                max_length=10,
            ),
        ),
        migrations.CreateModel(
            name="Confirmation",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("doubt", models.TextField()),
                ("reason", models.TextField()),
                ("confirmed_by", models.TextField()),
                (
                    "confirmed_at",
                    models.DateTimeField(db_default=django.db.models.functions.datetime.Now()),
                ),
                (
                    "account",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="confirmations",
                        to="accounts.account",
                    ),
                ),
            ],
            options={
                "default_permissions": (),
            },
        ),
    ]
