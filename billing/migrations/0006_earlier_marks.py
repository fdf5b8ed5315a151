"""Carries over what clerks decided before reads had marks and factors needed confirming."""

from django.db import migrations

# An imported read stopped closing periods only if a clerk unticked it.
CHECKS = """
UPDATE accounts_read SET mark = 'check' WHERE NOT closes_period AND source_import_id IS NOT NULL
"""
# Work on a meter closed the period only if it was said to be the month's read too.
CLOSINGS = """
UPDATE accounts_read r SET mark = 'closing' FROM accounts_installation i
WHERE r.meter_id = i.meter_id AND r.date = i."end" AND closes_period AND source_import_id IS NULL
"""
# The values of months that are billed were in use, and are not asked about again.
FACTORS = """
UPDATE tariffs_factor f SET confirmed_by = 'the upgrade, as its month was billed'
FROM (
    SELECT a.utility_id, max(a.billed_to) AS billed_to FROM accounts_account a GROUP BY 1
) billed
WHERE f.utility_id = billed.utility_id AND f.month < billed.billed_to
"""


class Migration(migrations.Migration):
    dependencies = [("billing", "0005_doubts")]
    operations = [migrations.RunSQL([CHECKS, CLOSINGS, FACTORS], migrations.RunSQL.noop)]
