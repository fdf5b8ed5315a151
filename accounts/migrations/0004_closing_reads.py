from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0003_history_index"),
        ("tariffs", "0003_doubts"),
    ]

    operations = [
        migrations.RemoveConstraint(
            model_name="read",
            name="one_read_a_day",
        ),
        migrations.AddField(
            model_name="account",
            name="billed_unevenly",
            field=models.BooleanField(db_default=False, default=False, editable=False),
        ),
        migrations.AddField(
            model_name="account",
            name="customer_since",
            field=models.DateField(
                blank=True,
                help_text="When gas service first began, if known. A ratchet needs the use from then on.",
                null=True,
            ),
        ),
        migrations.AddField(
            model_name="read",
            name="mark",
            field=models.CharField(
                blank=True,
                choices=[
                    ("closing", "Closing: it ends a bill"),
                    ("check", "A check: it never ends a bill"),
                ],
                db_default="",
                default="",
                max_length=10,
            ),
        ),
        migrations.AlterField(
            model_name="read",
            name="closes_period",
            field=models.BooleanField(
                db_default=True,
                default=True,
                help_text="Off for a check, and for a read taken only for work on the meter.",
                verbose_name="may close a period",
            ),
        ),
        migrations.AddConstraint(
            model_name="read",
            constraint=models.UniqueConstraint(
                models.F("meter"),
                models.F("date"),
                models.ExpressionWrapper(models.Q(("type", "customer")), models.BooleanField()),
                name="one_read_a_day_by_each",
                violation_error_message="The meter has such a read on that day already.",
            ),
        ),
    ]
