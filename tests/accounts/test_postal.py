# ruff: noqa: E501
import pytest

from accounts.postal import address_lines, zip_of


@pytest.mark.parametrize(
    ("whole", "lines", "code"),
    [
        ("12 Elm St, San Antonio, TX 78205", "12 Elm St|San Antonio, TX 78205", "78205"),
        ("12 Elm St, Apt 4, Hondo TX, 788611234", "12 Elm St, Apt 4|Hondo, TX 78861-1234", "78861-1234"),
        ("c/o Acme, Inc.\r\n9 Oak Ct\nAvon, ct 06001.", "c/o Acme, Inc.|9 Oak Ct|Avon, CT 06001", "06001"),
        ("12 Elm St Apt 4 San Antonio TX 78205", "12 Elm St Apt 4|San Antonio, TX 78205", "78205"),
        ("PO Box 12345 St Paul MN 55101, USA", "PO Box 12345|St Paul, MN 55101", "55101"),
        ("5 Bay St, Ottawa, ON k1a0b1", "5 Bay St|Ottawa, ON K1A 0B1|CANADA", "K1A 0B1"),
        ("1 Main St, Port Washington 11050", "1 Main St|Port Washington 11050", "11050"),
        ("1 Main St, Austin, Texas 78701", "1 Main St|Austin, Texas 78701", "78701"),
        ("9 Oak Ct, 78205", "9 Oak Ct|78205", "78205"),
        ("9 Oak Ct, Hondo, TX", "9 Oak Ct|Hondo, TX", ""),
        ("9 Oak Ct, Hondo", "9 Oak Ct|Hondo", ""),
        ("9 Oak Ct", "9 Oak Ct", ""),
        ("PO Box 12345", "PO Box 12345", ""),
        ("40 County Road 10250", "40 County Road 10250", ""),
        ("12345 Main St NE, #20001", "12345 Main St NE, #20001", ""),
        (" ,\n", "", ""),
    ],
)  # fmt: skip
def test_an_address_as_it_goes_on_an_envelope(whole, lines, code):
    assert "|".join(address_lines(whole)) == lines
    assert zip_of(whole) == code
