"""The published JSON Schema, as an editor would use it."""

import json
from pathlib import Path

import pytest
import yaml
from jsonschema import Draft202012Validator

from tariffs.rating.schema import tariff_schema
from tests.helpers import FLAT, PROJECT

FILES = [*(PROJECT / "tariffs/shipped").glob("*.yaml"), *Path(__file__).parent.rglob("*.yaml")]


class _AsAnEditor(yaml.SafeLoader):
    """Editors read YAML 1.2, in which a date, `on` and `no` are text."""


_AsAnEditor.add_constructor("tag:yaml.org,2002:timestamp", lambda _, node: node.value)
_AsAnEditor.add_constructor(
    "tag:yaml.org,2002:bool",
    lambda _, node: {"true": True, "false": False}.get(node.value, node.value),
)


def is_valid(text):
    document = json.loads(json.dumps(yaml.load(text, _AsAnEditor)))
    return Draft202012Validator(tariff_schema()).is_valid(document)


def test_the_published_copies_are_what_the_models_give(client, db):
    """To renew the file: gasbill tariff_schema > docs/tariff.schema.json"""
    Draft202012Validator.check_schema(tariff_schema())
    assert json.loads((PROJECT / "docs/tariff.schema.json").read_text()) == tariff_schema()
    assert client.get("/api/tariff-schema/").json() == tariff_schema()


@pytest.mark.parametrize("file", FILES, ids=lambda file: file.name)
def test_a_sound_file_passes(file):
    assert is_valid(file.read_text())


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("unit: ccf", "unit: litre"),
        ("amount: 10", "amont: 10"),
        ("amount: 10", "amount: ten"),
        ("amount: 10", "amount: {by: city}"),
        ("kind: fixed", "kind: flat"),
        ("rate: 1", "rate: 1, months: [13]"),
        ("- source: Illustrative\n   ", "-"),
    ],
)
def test_a_slip_is_caught(right, wrong):
    assert is_valid(FLAT)
    assert not is_valid(FLAT.replace(right, wrong))
