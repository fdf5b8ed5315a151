import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("tariffs", "0006_weather"),
    ]

    operations = [
        migrations.CreateModel(
            name="Logo",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("content", models.BinaryField()),
                ("content_type", models.CharField(max_length=20)),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.AddField(
            model_name="tariff",
            name="adopted",
            field=models.BooleanField(db_default=True, default=True, editable=False),
        ),
        migrations.AddField(
            model_name="utility",
            name="due_day",
            field=models.PositiveSmallIntegerField(blank=True, null=True),
        ),
        migrations.AddField(
            model_name="utility",
            name="emergency_phone",
            field=models.CharField(blank=True, db_default="", default="", max_length=40),
        ),
        migrations.AddField(
            model_name="utility",
            name="is_live",
            field=models.BooleanField(
                db_default=True, default=True, editable=False, verbose_name="live"
            ),
        ),
        migrations.AddField(
            model_name="utility",
            name="live_from",
            field=models.DateField(editable=False, null=True),
        ),
        migrations.AddField(
            model_name="utility",
            name="office_hours",
            field=models.CharField(blank=True, db_default="", default="", max_length=200),
        ),
        migrations.AddField(
            model_name="utility",
            name="phone",
            field=models.CharField(blank=True, db_default="", default="", max_length=40),
        ),
        migrations.AddField(
            model_name="utility",
            name="website",
            field=models.CharField(blank=True, db_default="", default="", max_length=200),
        ),
        migrations.AddConstraint(
            model_name="utility",
            constraint=models.CheckConstraint(
                condition=models.Q(("due_day__range", (1, 31))),
                name="due_day_in_month",
                violation_error_message="The due day must be 1 to 31.",
            ),
        ),
        migrations.AddField(
            model_name="logo",
            name="utility",
            field=models.OneToOneField(
                on_delete=django.db.models.deletion.CASCADE,
                related_name="logo",
                to="tariffs.utility",
            ),
        ),
    ]
