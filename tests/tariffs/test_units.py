from decimal import Decimal

import pytest

from tariffs.common.errors import Refused
from tariffs.rating.units import convert
from tariffs.tariff_file import parse_tariff
from tests.helpers import PROJECT


@pytest.mark.parametrize(
    ("quantity", "unit", "wanted", "expected"),
    [
        ("41", "ccf", "mcf", "4.1"),
        ("100", "ccf", "m3", "283.168466"),  # A cubic foot is 0.028316846592 m³.
        ("1000", "m3", "mcf", "35.314667"),
        ("100", "ccf", "dth", "10.37"),
        ("100", "ccf", "gj", "10.938317"),  # 103.7 × 0.1054804
        ("10.37", "dth", "mcf", "10"),
        ("10", "dth", "gj", "10.54804"),
        # 0.0000145 therms would round to 0.000015, and that to 0.000002 Dth.
        ("0.000014", "ccf", "dth", "0.000001"),
    ],
)
def test_a_conversion_is_rounded_once(quantity, unit, wanted, expected):
    assert convert(Decimal(quantity), unit, wanted, Decimal("1.037")) == Decimal(expected)


def test_heat_is_never_guessed_from_a_volume():
    with pytest.raises(ValueError, match="takes a therm factor"):
        convert(Decimal(1), "mcf", "dth")


def test_transport_stays_in_therms():
    (shipped,) = (
        f for f in (PROJECT / "tariffs/shipped").rglob("*.yaml") if "transport:" in f.read_text()
    )
    with pytest.raises(Refused, match="must be therm on a tariff with transport"):
        parse_tariff(shipped.read_bytes().replace(b"unit: therm", b"unit: dth"), "d5.yaml")
