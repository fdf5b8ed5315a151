"""Refuses, at commit, a bill that never got its lines. The lines' own trigger checks their sum.

It runs for each bill, so it is plain SQL: pgtrigger's preamble costs far more than the check.
"""

from django.db import migrations

CREATE = """
CREATE FUNCTION bill_has_its_lines() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF NEW.total = 0 AND NEW.line_count = 0 THEN RETURN NULL; END IF;
    IF (SELECT count(*) FROM billing_billline WHERE bill_id = NEW.id AND position = 1) = 0 THEN
        RAISE EXCEPTION 'The lines do not add up to their bill'
        USING ERRCODE = 'integrity_constraint_violation';
    END IF;
    RETURN NULL;
END $$;
CREATE CONSTRAINT TRIGGER has_its_lines AFTER INSERT ON billing_bill
DEFERRABLE INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION bill_has_its_lines();
"""


class Migration(migrations.Migration):
    dependencies = [("billing", "0003_receivables")]
    operations = [migrations.RunSQL([CREATE], ["DROP FUNCTION bill_has_its_lines() CASCADE"])]
