from django.db import migrations, models

# A database with a contract on any shipped tariff goes on seeing them all.
_PUT_AWAY_SHIPPED = """
WITH shipped AS (
    SELECT t.id FROM tariffs_tariff t JOIN tariffs_utility u ON u.id = t.utility_id
    WHERE (u.code, t.code) IN (('cps', 'G'), ('cps', 'CSV'), ('cps', 'LVG'), ('citizens', 'D5'))
)
UPDATE tariffs_tariff SET adopted = false WHERE id IN (SELECT id FROM shipped)
AND NOT EXISTS (SELECT FROM accounts_contract WHERE tariff_id IN (SELECT id FROM shipped))
"""


class Migration(migrations.Migration):
    dependencies = [
        ("tariffs", "0007_settings_and_going_live"),
        ("accounts", "0010_taxes"),
    ]

    operations = [
        migrations.AddField(
            model_name="account",
            name="due_days",
            field=models.PositiveSmallIntegerField(
                blank=True,
                help_text="For a customer with longer terms. Blank: the same as everyone.",
                null=True,
                verbose_name="days to pay",
            ),
        ),
        migrations.RunSQL(_PUT_AWAY_SHIPPED, migrations.RunSQL.noop),
    ]
