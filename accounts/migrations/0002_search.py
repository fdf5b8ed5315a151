import django.contrib.postgres.indexes
import django.contrib.postgres.search
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0001_initial"),
    ]

    operations = [
        migrations.AddIndex(
            model_name="customer",
            index=django.contrib.postgres.indexes.GinIndex(
                models.Func(
                    "name",
                    output_field=django.contrib.postgres.search.SearchVectorField(),
                    template="array_to_tsvector(array_remove(regexp_split_to_array(lower(%(expressions)s), '\\W+'), ''))",
                ),
                name="words_of_name",
            ),
        ),
        migrations.AddIndex(
            model_name="premise",
            index=django.contrib.postgres.indexes.GinIndex(
                models.Func(
                    "address",
                    output_field=django.contrib.postgres.search.SearchVectorField(),
                    template="array_to_tsvector(array_remove(regexp_split_to_array(lower(%(expressions)s), '\\W+'), ''))",
                ),
                name="words_of_address",
            ),
        ),
        # A run updates every account on a page at once. With room beside them, no index is touched.
        migrations.RunSQL(
            "ALTER TABLE accounts_account SET (fillfactor = 45)",
            "ALTER TABLE accounts_account RESET (fillfactor)",
        ),
    ]
