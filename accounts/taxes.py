"""Which of a utility's taxes reach an account, and on which days."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from accounts.models import Account, PremiseTax, Tax, TaxExemption
from tariffs.common.database import among
from tariffs.rating.lines import OTHER_SERVICE
from tariffs.rating.numbers import ZERO
from tariffs.rating.tariff import Version


class _Days(NamedTuple):
    start: date
    end: date | None
    certificate: str = ""

    def cover(self, day: date) -> bool:
        return self.start <= day < (self.end or date.max)


_ALWAYS = (_Days(date.min, None),)


class Levy(NamedTuple):
    """One tax, as it bears on one account. `percents` has the latest first."""

    name: str
    base: Sequence[str]
    percents: Sequence[tuple[date, Decimal]]
    under: Sequence[_Days]
    exempt: Sequence[_Days]

    def percent_on(self, day: date) -> Decimal:
        if not any(days.cover(day) for days in self.under):
            return ZERO
        return next((percent for start, percent in self.percents if start <= day), ZERO)

    def certificate_on(self, day: date) -> str | None:
        """None unless the account is exempt."""
        return next((days.certificate for days in self.exempt if days.cover(day)), None)


def levies_of(ids: Collection[int]) -> dict[int, list[Levy]]:
    """By account, in five queries."""
    taxes = defaultdict(list)
    for tax in Tax.objects.prefetch_related("percents"):
        percents = [(each.start, each.percent) for each in tax.percents.all()]
        taxes[tax.utility_id].append((tax, percents[::-1]))
    accounts = Account.objects.filter(pk__in=among(ids))
    under, exempt = defaultdict(list), defaultdict(list)
    premises = PremiseTax.objects.filter(premise__in=accounts.values("premise"))
    for premise, tax_id, start, end in premises.values_list("premise", "tax", "start", "end"):
        under[premise, tax_id].append(_Days(start, end))
    for each in TaxExemption.objects.filter(account__in=among(ids)):
        exempt[each.account_id, each.tax_id].append(_Days(each.start, each.end, each.certificate))
    return {
        id_: [
            Levy(tax.name, tax.base, percents, days, exempt.get((id_, tax.pk), ()))
            for tax, percents in taxes[utility]
            if (days := _ALWAYS if tax.everywhere else under.get((premise, tax.pk)))
        ]
        for id_, utility, premise in accounts.values_list("pk", "utility", "premise")
    }


def base_codes(versions: Iterable[Version]) -> list[str]:
    """What a tax on bills of these versions can be on."""
    return [*dict.fromkeys(c.code for v in versions for c in v.charges), OTHER_SERVICE]
