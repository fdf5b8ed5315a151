"""The worked quotes: arithmetic on the rate sheets, and the totals of three published bills."""

import json
from pathlib import Path

import pytest

from tariffs.quotes import answer
from tariffs.tariff_file import read_tariffs, with_shipped

CASES = Path(__file__).with_name("cases")
LINES = [
    line
    for name in ("published.jsonl", "sheets.jsonl")
    for line in (CASES / name).read_text("utf-8").splitlines()
]


MORE = (CASES / "more/quotes.jsonl").read_text("utf-8").splitlines()


@pytest.fixture(scope="module")
def tariffs():
    return with_shipped(read_tariffs(CASES / "tariffs"))


@pytest.mark.parametrize("line", LINES, ids=lambda line: json.loads(line)["name"])
def test_case(line, tariffs):
    expect = json.loads(line)["expect"]
    result = answer(line, tariffs)
    if "error_mentions" in expect:
        assert expect["error_mentions"] in result["error"]
        return
    assert result["total"] == expect["total"]
    if "amounts" in expect:
        assert result["late_charge"] == expect["late_charge"]
        assert [line["amount"] for line in result["lines"]] == list(expect["amounts"].values())


@pytest.mark.parametrize("line", MORE, ids=lambda line: json.loads(line)["name"])
def test_a_printed_bill_of_another_kind_of_tariff(line):
    expect = json.loads(line)["expect"]
    result = answer(line, with_shipped(read_tariffs(CASES / "more")))
    if "error_mentions" in expect:
        assert expect["error_mentions"] in result["error"]
        return
    assert (result["total"], result.get("warnings")) == (expect["total"], None)
    if "lines" in expect:
        assert [line["amount"] for line in result["lines"]] == expect["lines"]
