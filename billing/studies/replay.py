"""Prices an account's past periods, in order, on a rate that they were not billed on."""

from dataclasses import replace
from datetime import date

from billing.drafting.peaks import with_peaks
from billing.drafting.pricing import demand_history, meter_sizes
from billing.drafting.rates import Rates
from billing.metering.facts import AccountFacts
from tariffs.rating.determinants import Determinants, PastUse
from tariffs.rating.engine import price
from tariffs.rating.lines import Priced
from tariffs.rating.period import DAY, Period
from tariffs.rating.tariff import Tariff

_FROM_NOW_ON = Period(date.max - DAY, date.max)


class Replay:
    """Each period's billing demand on this rate goes on to set the ratchet of later ones.

    Earlier periods count by their use, unless `same_rule` says that their demands still hold.
    """

    def __init__(
        self, facts: AccountFacts, tariff: Tariff, rates: Rates, *, same_rule: bool
    ) -> None:
        self.facts, self.tariff, self.rates, self.same_rule = facts, tariff, rates, same_rule
        self.done: dict[Period, PastUse] = {}

    def price(self, given: Determinants) -> Priced:
        history = [
            self.done.get(past.period)
            or (past if self.same_rule else replace(past, billing_demand=None))
            for past in demand_history(self.facts, self.tariff, given.period, self.rates)
        ]
        sizes = given.meter_sizes or meter_sizes(self.facts, self.tariff, _FROM_NOW_ON)
        given = with_peaks(self.facts, self.tariff, given, self.rates)
        priced = price(self.tariff, replace(given, history=history, meter_sizes=sizes))
        self.done[given.period] = PastUse(
            given.period, priced.usage, priced.billing_demand, given.peaks
        )
        return priced
