"""Invents the demo's weather, to go with the heating in its reads."""

import random
from collections.abc import Iterator
from datetime import date

from billing.demo.invent import _HEATING, DemoRow
from billing.demo.town import TOWN
from tariffs.rating.period import DAY, Period, add_months

_STATION = "Illustrative, invented"
# Degree days on a normal January day.
_JANUARY = {"cps": 16, "citizens": 36, TOWN: 30}


def demo_weather(first_month: date, today: date) -> Iterator[DemoRow]:
    """Up to yesterday, and then three days of forecasts."""
    chance = random.Random(65)
    for utility, january in _JANUARY.items():
        for day in Period(add_months(first_month, -1), today + DAY * 3).dates():
            normal = january * _HEATING[day.month - 1] // 100
            mean = (65 - normal if normal else 78) + chance.randint(-6, 6)
            seen = {"high": mean + 10, "low": mean - 10}
            row = {"utility": utility, "station": _STATION, "date": day}
            yield (
                row
                | {"normal_degree_days": normal}
                | (seen if day < today else {"forecast_high": seen["high"]})
            )
