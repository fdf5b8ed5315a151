from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0002_search"),
        ("admin", "0003_logentry_add_action_flag_choices"),
    ]

    operations = [
        # An account's page shows its history, and would otherwise read everybody's.
        migrations.RunSQL(
            "CREATE INDEX history_of_row ON django_admin_log (object_id)",
            "DROP INDEX history_of_row",
        ),
    ]
