from datetime import date

from tariffs.common.errors import Refused


class CannotBill(Refused):
    """Something a bill needs is missing or doubtful. A run holds the account with this reason."""

    kind = "other"


class MissingVersion(CannotBill):
    kind = "tariff"

    def __init__(self, tariff: str, day: date) -> None:
        super().__init__(f"{tariff} has no version in force on {day}. Import one that covers it.")


class MissingFactor(CannotBill):
    kind = "factor"

    def __init__(self, name: str, month: date) -> None:
        super().__init__(f"The factor {name} has no value for {month:%Y-%m}. Enter or import it.")


class MissingDemand(CannotBill):
    kind = "demand"


class MissingGasDay(CannotBill):
    kind = "gas_day"


class UnknownMeterSize(CannotBill):
    kind = "meter"


class MissingPrice(CannotBill):
    kind = "contract"

    def __init__(self, tariff: str, charge: str) -> None:
        super().__init__(
            f"{charge} on {tariff} is priced by the contract, which has no cost recovery. Set one."
        )


class MissingWeather(CannotBill):
    kind = "weather"


class MissingBaseUse(MissingWeather):
    kind = "summer_use"
