"""Queries whose rows have names."""

from typing import NamedTuple

import pytest

from tariffs.common.database import named_rows


class Span(NamedTuple):
    low: int
    high: int


def test_rows_are_read_by_name(db):
    (span,) = named_rows(Span, "SELECT 1 AS low, %s AS high", [2])
    assert (span.low, span.high) == (1, 2)


@pytest.mark.parametrize("columns", ["2 AS high, 1 AS low", "1 AS low"])
def test_columns_that_are_not_the_fields_are_refused_even_with_no_rows(db, columns):
    with pytest.raises(TypeError, match="Span has"):
        named_rows(Span, f"SELECT {columns} WHERE false")
