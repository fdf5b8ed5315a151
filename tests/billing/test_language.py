"""Dates, units and numbers in each language."""

from datetime import date
from decimal import Decimal

import pytest
from django.template import Context, Template

from billing.wording.formats import day, dollars, quantity, unit
from billing.wording.language import month_name, short_month, speaking

DAY = date(2026, 1, 5)


def samples():
    therms, days = quantity(Decimal("1234.5"), "therm"), quantity(Decimal(2), "day")
    return [day(DAY), month_name(DAY), short_month(DAY), therms, days, unit("ccf/day")]


def test_dates_and_units_follow_the_language():
    english = ["Jan 5, 2026", "January 2026", "Jan", "1,234.5 therms", "2 days", "CCF/day"]
    spanish = ["5 ene 2026", "enero de 2026", "ene", "1,234.5 termias", "2 días", "CCF/día"]
    with speaking("es"):
        assert samples() == spanish
        with speaking(""):
            assert samples() == english
        assert samples() == spanish
    assert samples() == english


def test_an_error_does_not_leave_the_process_in_spanish():
    with pytest.raises(KeyError), speaking("es"):
        raise KeyError
    assert day(DAY) == "Jan 5, 2026"
    assert Template("{{ day|date:'F' }}").render(Context({"day": DAY})) == "January"


def test_numbers_keep_their_point_in_spanish():
    with speaking("es"):
        assert dollars("1234.50") == "$1,234.50"
        page = Template("{{ x }} {{ y }}").render(Context({"x": 1064.5, "y": Decimal("2.25")}))
    assert page == "1064.5 2.25"
