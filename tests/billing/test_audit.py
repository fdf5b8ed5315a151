"""Every run and rebill in the other tests is audited too. These show that an audit can fail."""

import json

import pytest
from django.core.management import call_command

from billing.runs.audit import audit_bills
from tariffs.database import query


def tamper(table, change):
    query("SET CONSTRAINTS ALL IMMEDIATE")
    query(f"ALTER TABLE {table} DISABLE TRIGGER USER")
    query(f"UPDATE {table} SET {change}")


def test_it_catches_a_changed_rate(owing, capsys):
    call_command("audit_bills", "--json")
    assert json.loads(capsys.readouterr().out) == {"checked": 2, "different": 0, "differences": []}
    rate = "definition = jsonb_set(definition, '{charges,1,rate}', '\"2\"')"
    tamper("tariffs_tariffversion", f"{rate} WHERE definition ->> 'source' = 'Illustrative'")
    with pytest.raises(SystemExit, match="3"):
        call_command("audit_bills")
    assert "A-0001: Gas is $90.00, but prices at $180.00." in capsys.readouterr().out


def test_it_catches_changed_usage(owing):
    tamper("billing_bill", "record = jsonb_set(record, '{request,usage}', '41') WHERE sequence = 2")
    assert dict(audit_bills()) == {
        "A-0001": None,
        "A-0002": "Gas is $40.00, but prices at $41.00.",
    }
