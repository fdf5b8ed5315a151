import re
from decimal import Decimal

import pytest
from django.db import IntegrityError
from hypothesis import given
from hypothesis import strategies as st

from tariffs.catalog import load_catalog
from tariffs.errors import Refused
from tariffs.models import MeterClass, Tariff, TariffVersion, Utility
from tariffs.tariff_file import parse_tariff, shipped_tariffs
from tests.helpers import FLAT

GAS = "{code: gas, label: Gas, kind: volume, rate: 1}"


def version(effective, rate):
    return FLAT.replace("- source", f"- effective: {effective}\n    source").replace(
        "rate: 1}", f"rate: {rate}}}"
    )


def charge(rest):
    return f"{{code: gas, label: Gas, {rest}}}"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("rate: 1}", "rate: one}", "line 10: versions[0].charges[1].rate: 'one' is not a number"),
        ("rate: 1}", "rat: 1}", "line 10: versions[0].charges[1].rat: unknown key 'rat'; did you"),
        ("rate: 1}", "rate: .nan}", "is not a number"),
        ("rate: 1}", "rate: 2*3}", "is not a number"),
        ("rate: 1}", "rate: 1, rate: 2}", "rate: this key is given twice"),
        ("rate: 1}", "rate: 1, months: [13]}", "months[0]: should be less than or equal to 12"),
        ("rate: 1}", "rate: 1, factor: x}", "not rate and factor together"),
        ("rate: 1}", "rate: !!python/object:os.x 1}", "is not allowed"),
        ("rate: 1}", "rate: 1", "not valid YAML"),
        ("kind: volume", "kind: magic", "charges[1].kind: unknown kind 'magic'"),
        ("code: gas", "code: service", "charges[1].code: duplicate code 'service'"),
        ("unit: ccf", "unit: litre", "line 5: unit: should be 'ccf', 'therm', 'mcf'"),
        ("- source: Illustrative\n   ", "-", "versions[0].source: is required"),
        ("- source", "- effective: 2025-02-30\n    source", "is not a date"),
        (GAS, charge("kind: percent, percent: 5, of: [nope]"), "of: 'nope' is not the code"),
        (GAS, charge("kind: percent, percent: 5, of: [gas]"), "of: 'gas' is not the code"),
        (GAS, charge("kind: demand, rate: 1"), "needs a billing_demand rule"),
        (GAS, charge("kind: volume, blocks: [{up_to: 5, rate: 1}]"), "must have no up_to"),
        (
            GAS,
            charge("kind: volume, blocks: [{up_to: 5, rate: 1}, {up_to: 4, rate: 1}, {rate: 1}]"),
            "blocks[1].up_to: limits must rise",
        ),
        (GAS, f"{GAS}\n  - source: B\n    charges: [{GAS}]", "only the first version may leave"),
        (GAS, "[" * 30 + "]" * 30, "nested deeper"),
        (FLAT, "", "empty"),
        (FLAT, "a: &a [*a]", "nested deeper"),
    ],
)
def test_a_bad_file_is_refused_with_the_place_and_the_cause(old, new, message):
    with pytest.raises(Refused) as refusal:
        parse_tariff(FLAT.replace(old, new).encode(), "bad.yaml")
    assert str(refusal.value).startswith("bad.yaml")
    assert message in str(refusal.value)
    assert len(str(refusal.value).splitlines()) == 1


def test_aliases_cannot_expand_without_limit():
    levels = [f"k{n}: &k{n} [{', '.join([f'*k{n - 1}'] * 9)}]" for n in range(1, 10)]
    with pytest.raises(Refused, match="expands to more than"):
        parse_tariff("\n".join(["k0: &k0 [1]", *levels]).encode(), "bomb.yaml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_numbers_and_text_are_read_exactly(encoding):
    text = FLAT.replace("rate: 1}", "rate: 0.10000000000000000001}").replace("flat", "café")
    tariff = parse_tariff(text.replace("FLAT", "010").encode(encoding), "t")
    assert tariff.versions[0].charges[1].rate == Decimal("0.10000000000000000001")
    assert (tariff.code, tariff.name) == ("010", "Illustrative café rate")


@given(st.integers(0, len(FLAT)), st.integers(0, 12), st.binary(max_size=6))
def test_any_damage_gives_a_tariff_or_a_refusal(at, cut, junk):
    try:
        damaged = FLAT.encode()[:at] + junk + FLAT.encode()[at + cut :]
        assert parse_tariff(damaged, "bad.yaml").versions
    except Refused as refusal:
        assert re.match(r"bad\.yaml(, line \d+)?: \S", str(refusal))


def test_a_new_database_has_the_five_sheets(db):
    stored = load_catalog().by_key
    assert sum(len(tariff.rules.versions) for tariff in stored.values()) == 5
    for tariff in shipped_tariffs():
        assert stored[tariff.key].rules.model_dump() == tariff.model_dump()
    assert dict(Utility.objects.values_list("code", "due_days")) == {"cps": 16, "citizens": 17}
    assert [c.monthly_charge for c in MeterClass.objects.all()] == [50, 150, 600]


def test_an_unbilled_version_may_be_corrected(office):
    assert office.tariff(FLAT) == "example/FLAT: version undated unchanged."
    assert "replaced" in office.tariff(FLAT.replace("rate: 1}", "rate: 2}"))
    office.open()
    office.monthly([5])
    office.run("2025-01")
    assert office.totals() == ["20.00"]


@pytest.fixture
def billed(office):
    office.open()
    office.monthly([5, 5])
    office.run("2025-01")
    return office


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FLAT.replace("rate: 1}", "rate: 2}"), "has been billed on and cannot change"),
        (FLAT.replace("unit: ccf", "unit: ccf\nusage_places: 0"), "usage_places cannot change"),
        (version("2025-01-31", 2), "would cut short"),
        (FLAT.replace("example", "Example"), "differs only in letter case"),
    ],
)
def test_what_has_been_billed_on_cannot_change(billed, text, message):
    with pytest.raises(Refused, match=message):
        billed.tariff(text)


def test_a_new_version_may_follow_the_billed_days(billed):
    assert "unchanged" in billed.tariff(FLAT.replace("rate: 1}", "rate: 1.00}"))
    billed.tariff(version("2025-02-01", 2))
    billed.run("2025-02")
    assert billed.totals() == ["15.00", "20.00"]


@pytest.mark.parametrize(
    "change",
    [
        lambda: TariffVersion.objects.filter(tariff__code="FLAT").update(definition={}),
        lambda: Tariff.objects.filter(code="FLAT").update(unit="therm"),
    ],
)
def test_the_database_guards_a_billed_version_too(billed, change):
    with pytest.raises(IntegrityError, match="billed on cannot change"):
        change()
