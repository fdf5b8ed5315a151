"""Invents the demo's files. The same months always give the same rows."""

import random
from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from itertools import accumulate
from typing import Any, NamedTuple

from tariffs.rating.period import Period, add_months

ILLUSTRATIVE = "Illustrative: invented for the demo"
READ_DAYS = {"1": 1, "10": 10, "20": 20}
# The cycle of the homes whose meters send a read every day. Its day is the 1st.
DAILY_CYCLE = "daily"

_FIRST_NAMES = "Ana Ben Carmen Dev Elena Felix Grace Hugo Imani José Kim Luis Maya Noor Omar Zoë"
_LAST_NAMES = "Abbott Brooks Chen Díaz Evans Flores Gupta Huang Ibarra Jones Kowal Lopez Nguyen"
_STREETS = "Alder Bluebonnet Cedar Dove Elm Fern Granite Heron Juniper Laurel Mesquite Pecan"
_TRADES = "Laundry Bakery Foundry Brewery Ceramics Plastics Dairy Textiles"
# Percent of January's heating, by calendar month.
_HEATING = (100, 90, 58, 27, 8, 0, 0, 0, 2, 14, 47, 86)

_TRANSPORT_PRICES = {
    **{"a1": "75", "a2": "0.45", "a3": "0.02", "a4": "0.6", "a7": "40", "a8": "100"},
    **{"a9": "0.05", "s2": "0.3", "s3": "0.9", "storage_cost": "0.4"},
}
# Each of the supplier's customers is granted this bank.
BANK_THERMS = 15_000

DemoRow = dict[str, Any]


class Kind(NamedTuple):
    tariff: str
    accounts: int
    base_ccf: tuple[int, int]
    heating_ccf: tuple[int, int]
    sizes: Sequence[str]


_KINDS = (
    Kind("cps/G", 260, (6, 16), (35, 120), ["250"]),
    Kind("cps/CSV", 8, (600, 22_000), (0, 0), ["3M"]),
    Kind("cps/LVG", 20, (7_000, 24_000), (6_000, 30_000), ["7M"]),
    Kind("citizens/D5", 12, (22_000, 40_000), (10_000, 35_000), ["7M", "3M", "425"]),
)


class DemoFiles:
    """With `mishaps`, a few homes have bad, estimated or missing reads.

    With `daily`, every meter is read each day. The months' reads are the same either way.
    """

    def __init__(
        self,
        months: Sequence[date],
        kinds: Sequence[Kind] = _KINDS,
        prefix: str = "0",
        mishaps: bool = True,
        daily: bool = False,
    ) -> None:
        self.daily, self._weather = daily, random.Random(365)
        self.months, self.mishaps = months, mishaps
        self.random = random.Random(5699)
        self.files: dict[str, list[DemoRow]] = {
            "accounts": [],
            "factors": list(self._factors()),
            "usage": [],
            "reads": [],
            "gas_days": [],
        }
        for block, kind in enumerate(kinds, 1):
            for n in range(1, kind.accounts + 1):
                self._account(f"{prefix}{block}0{n:04}", n, kind)

    def _factors(self) -> Iterator[DemoRow]:
        def factor(utility: str, name: str, month: date, value: Decimal | str) -> DemoRow:
            row = {"utility": utility, "factor": name, "month": f"{month:%Y-%m}", "value": value}
            return row | {"source": ILLUSTRATIVE}

        first = self.months[0]
        yield factor("cps", "regulatory_asset", first, "0.0132")
        yield factor("cps", "government_percent", first, "1.5")
        yield factor("citizens", "rider_a", first, "0.002")
        yield factor("citizens", "rider_c", first, "-0.001")
        for name, price in _TRANSPORT_PRICES.items():
            yield factor("citizens", name, first, price)
        for month in self.months:
            cost = 3400 + 16 * _HEATING[month.month - 1] + self.random.randint(0, 400)
            yield factor("cps", "gas_cost", month, Decimal(cost).scaleb(-4))
            yield factor("citizens", "s1", month, Decimal(cost + 250).scaleb(-4))
            therms = Decimal(self.random.randint(1028, 1044)).scaleb(-3)
            yield factor("citizens", "therm_factor", month, therms)

    def _account(self, number: str, n: int, kind: Kind) -> None:
        pick = self.random.choice
        home, large = kind.tariff == "cps/G", kind.tariff == "citizens/D5"
        read_day = pick(list(READ_DAYS.values())) if home else 1
        dates = [
            add_months(self.months[0], -(read_day > 1) + k, on_day=read_day)
            for k in range(len(self.months) + 1)
        ]
        periods = [Period(*dates[k : k + 2]) for k in range(len(self.months))]
        trade = "Fleet Fuels" if kind.tariff == "cps/CSV" else pick(_TRADES.split())
        person = f"{pick(_FIRST_NAMES.split())} {pick(_LAST_NAMES.split())}"
        street = f"{self.random.randint(100, 9900)} {pick(_STREETS.split())}"
        account: DemoRow = {
            "account": number,
            "name": person if home else f"{pick(_STREETS.split())} {trade}",
            "service_address": f"{street} St",
            **_contacts(n, home=home, large=large),
            "email": f"{number}@example.com",
            "tariff": kind.tariff,
            "start_date": dates[0],
            "cycle": str(read_day),
            "paperless": n % 3 == 0,
            "sales_tax_percent": "7" if large else "1" if home else "8.25",
        }
        if self.mishaps and home and read_day == 1 and (n == 1 or n > 220):
            account["cycle"] = DAILY_CYCLE
        if kind.tariff == "cps/LVG" and n % 5 == 0:
            account["contract_demand"] = 1500
        if kind.tariff == "cps/LVG" and n == 19:
            account["tariff"] = "cps/G"  # It would save on LVG.
        basic = large and n > 9
        if large and n > 6:
            account |= {"supply": "supplier", "supplier": "Example Gas Marketing"}
            account["delivery"] = "basic" if basic else "standard"
            account["reading_device"] = "utility" if n == 10 else "customer"

        base, heating = self.random.randint(*kind.base_ccf), self.random.randint(*kind.heating_ccf)

        def use(period: Period) -> int:
            monthly = base + heating * _HEATING[period.month.month - 1] // 100
            return monthly * period.days * self.random.randint(90, 110) // 3000

        if not home and kind.tariff != "cps/CSV":
            for back in range(17, 0, -1):
                period = Period(add_months(dates[0], -back), add_months(dates[0], 1 - back))
                past = {"start": period.start, "end": period.end, "usage": use(period)}
                self.files["usage"].append({"account": number} | past)
        sizes = kind.sizes[: 1 + n % len(kind.sizes)]
        for position, size in enumerate(sizes):
            meter = f"M{number}{'ABC'[position]}"
            shares = [use(period) // 4**position for period in periods]
            self._meter(account, meter, size, [] if basic else periods, shares, n if home else 0)
        if "supplier" in account:
            self._gas_days(number, periods, [use(period) for period in periods], 5 * (n - 6))

    def _meter(
        self,
        account: DemoRow,
        meter: str,
        size: str,
        periods: list[Period],
        uses: list[int],
        n: int,
    ) -> None:
        dials, multiplier = (4, 1) if n else (6, 10)
        index = self.random.randrange(10**dials) if n != 6 else 3000
        set_up = {"meter_size": size, "dials": dials, "multiplier": multiplier}
        pressure = {"pressure_psig": "0.25" if n else "2"}
        self.files["accounts"].append(
            account | {"meter": meter, "start_read": index} | set_up | pressure
        )
        n *= self.mishaps
        for period, used in zip(periods, uses, strict=False):
            last, read_type = period == periods[-1], "actual"
            if last and n in (3, 4):
                continue  # The reader could not get in.
            if self.daily or account["cycle"] == DAILY_CYCLE:
                self._days_between(meter, period, index, used // multiplier, 10**dials)
            index += -15 if last and n == 6 else 0 if last and n == 7 else used // multiplier
            reading = index + 3000 if last and n == 5 else index
            if n == 2 and period == periods[-2]:
                reading, read_type = index + 160, "estimated"
            self.files["reads"].append(
                {
                    "meter": meter,
                    "date": period.end,
                    "reading": reading % 10**dials,
                    "type": read_type,
                }
            )

    def _days_between(self, meter: str, period: Period, index: int, used: int, turn: int) -> None:
        so_far = list(accumulate(self._weather.randint(60, 140) for _ in range(period.days)))
        for day, share in zip(list(period.dates())[1:], so_far, strict=False):
            reading = (index + used * share // so_far[-1]) % turn
            self.files["reads"].append(
                {"meter": meter, "date": day, "reading": reading, "type": "actual"}
            )

    def _gas_days(self, number: str, periods: list[Period], uses: list[int], spread: int) -> None:
        for period, monthly in zip(periods, uses, strict=True):
            for day in period.dates():
                used = monthly * self.random.randint(85, 115) // (100 * period.days)
                # A little is banked each summer day, and drawn from December to February.
                injected = 60 if 4 <= day.month <= 10 else 0
                withdrawn = {12: 150, 1: 90, 2: 45}.get(day.month, 0)
                wanted = used + injected - withdrawn
                delivered = wanted * self.random.randint(100 - spread, 100 + spread) // 100
                flows = {"account": number, "date": day, "used": used, "delivered": delivered}
                # Once, the supplier nominates nothing for three days, which makes a default.
                forgot = day.month == 7 and 8 <= day.day <= 10 and period in periods[-12:]
                flows["nominated"] = 0 if forgot else delivered
                self.files["gas_days"].append(
                    flows | {"injected": injected, "withdrawn": withdrawn}
                )


def _contacts(n: int, *, home: bool, large: bool) -> DemoRow:
    """Draws no random number, which would change every later amount. 555-01xx is for fiction."""
    city, state, first_zip, area = (
        ("Indianapolis", "IN", 46201, 317) if large else ("San Antonio", "TX", 78201, 210)
    )
    firsts, lasts = _FIRST_NAMES.split(), _LAST_NAMES.split()
    row: DemoRow = {"city": city, "state": state, "zip": str(first_zip + n % 5)}
    row |= {"phone": f"{area}-555-01{n % 100:02}", "sector": "residential"}
    if not home:
        row |= {"phone": f"{row['phone']} x{100 + n % 40}", "sector": "commercial"}
        row |= {"mailing_address": f"PO Box {100 + n}", "mailing_city": city}
        row |= {"mailing_state": state, "mailing_zip": str(first_zip)}
    if home and n % 2:
        row["mobile_phone"] = f"726-555-01{n * 7 % 100:02}"
    if n % 4 == 1:
        row["contact"] = f"{firsts[n % len(firsts)]} {lasts[n % len(lasts)]}"
        row["contact_phone"] = f"{area}-555-01{(n + 50) % 100:02}"
    if home and n % 6 == 1:
        row |= {"owner": "Example Rentals", "owner_phone": "830-555-0100"}
    if home and n % 5 == 3:
        row["language"] = "Spanish"
    return row
