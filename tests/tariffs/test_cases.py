"""The worked cases, where their folder lies beside the project."""

import json

import pytest

from tariffs.quotes import answer
from tariffs.tariff_file import read_tariffs, with_shipped
from tests.helpers import SHARED, shared

LINES = [
    line for file in sorted(SHARED.glob("cases/*.jsonl")) for line in file.read_text().splitlines()
]


@pytest.mark.parametrize("line", LINES, ids=lambda line: json.loads(line)["name"])
def test_case(line):
    expect = json.loads(line)["expect"]
    result = answer(line, with_shipped(read_tariffs(shared("cases/tariffs"))))
    if "error_mentions" in expect:
        assert expect["error_mentions"] in result["error"]
        return
    assert result["total"] == expect["total"]
    if "amounts" in expect:
        assert result["late_charge"] == expect["late_charge"]
        assert [line["amount"] for line in result["lines"]] == list(expect["amounts"].values())
