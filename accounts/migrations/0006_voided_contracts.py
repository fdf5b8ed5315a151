from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("accounts", "0005_interval_use")]

    operations = [
        migrations.RemoveConstraint(model_name="contract", name="contract_ends_after_start"),
        migrations.AddConstraint(
            model_name="contract",
            constraint=models.CheckConstraint(
                condition=models.Q(("end__gte", models.F("start"))),
                name="contract_ends_after_start",
                violation_error_message="The end cannot be before the start.",
            ),
        ),
    ]
