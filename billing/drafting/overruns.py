"""What gas taken against a curtailment adds to a bill. It works in memory, for the bill run."""

from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal

from billing.metering.facts import AccountFacts, Held
from billing.models import CurtailedAccount
from tariffs.factors import FactorTable
from tariffs.rating.determinants import Determinants, OtherService
from tariffs.rating.numbers import ZERO, dollars, grouped
from tariffs.rating.period import DAY, Period
from tariffs.rating.transport import Transport


def load_curtailments(accounts: Mapping[int, AccountFacts], ids: Sequence[int]) -> None:
    for each in CurtailedAccount.objects.filter(account__in=ids).select_related("curtailment"):
        accounts[each.account_id].transport.curtailments.append(each)


def overruns(
    facts: AccountFacts, given: Determinants, rules: Transport, factors: FactorTable
) -> Iterator[OtherService]:
    period = given.period
    for each in facts.transport.curtailments:
        if not Period(each.first_day, each.last_day + DAY).shared_days(period):
            continue
        order = each.curtailment
        if each.measured is not None:
            if each.last_day not in period:
                continue
            uses = [Decimal(use) for use in each.measured]
        elif not order.hourly:
            days = Period(max(each.first_day, period.start), min(each.last_day + DAY, period.end))
            for day in days.dates():
                if day not in facts.gas_days:
                    purpose = f"{str(order).lower()}, unless its use is entered"
                    raise Held("gas_day", f"Gas day {day} is needed for {purpose}. Import it.")
            uses = [facts.gas_days[day].used for day in days.dates()]
        elif each.last_day in period:
            raise Held("curtailment", f"{order} has no hourly use for this account. Enter it.")
        else:
            continue
        if over := sum((max(ZERO, use - each.limit) for use in uses), ZERO):
            price = factors.need(facts.utility.pk, rules.prices.non_performance, period.month)
            why = (
                f"{grouped(over)} therms at {dollars(price)}: taken above the limit of "
                f"{grouped(each.limit)} {'an hour' if order.hourly else 'a day'} "
                f"from {each.first_day}"
            )
            yield OtherService(
                "Curtailment overrun",
                price,
                taxed=True,
                in_late_charge=True,
                quantity=over,
                unit="therm",
                why=why,
            )
