"""The rule on which pipelines a supplier nominates on, and exemptions from it."""

from collections.abc import Iterable, Mapping
from datetime import date
from decimal import Decimal

from django.db import transaction
from django.db.models import Sum

from accounts.models import Account, Contract, Supplier
from billing.models import PipelineExemption
from billing.transport.customers import (
    Shipper,
    ever_in,
    locked_shipper,
    on_transport_rates,
    short_date,
)
from billing.transport.notices import notice_to, notify
from tariffs.common.database import lock
from tariffs.common.errors import Refused, listed, quoted
from tariffs.rating.numbers import HUNDRED, ZERO, grouped, rounded
from tariffs.rating.period import DAY
from tariffs.rating.transport import Pipelines

# Therms by pipeline, as text because it is stored as JSON.
ByPipeline = Mapping[str, str]


def pipeline_named(rules: Pipelines, text: str) -> str:
    if name := rules.named(text):
        return name
    known = ", ".join(name for share in rules.shares for name in share.names)
    raise Refused(f"{quoted(text)} is not one of the pipelines: {known}")


class PipelineRule:
    """For one supplier, over all its groups and pools."""

    def __init__(self, supplier: Supplier) -> None:
        self.supplier = supplier
        self.shippers = ever_in(supplier.groups.all())
        self._exempt = list(
            PipelineExemption.objects.filter(account__in=[s.account for s in self.shippers])
        )

    def bound_on(self, day: date) -> list[Shipper]:
        exempt = {e.account_id for e in self._exempt if e.start <= day < (e.end or date.max)}
        return [
            shipper
            for shipper in self.shippers
            if (group := shipper.group_on(day))
            and group.supplier == self.supplier
            and shipper.account.pk not in exempt
        ]

    def breach(self, day: date, by_account: Mapping[int, ByPipeline]) -> str | None:
        """Once each customer that is bound has given its day, on the pipelines that they name."""
        bound = self.bound_on(day)
        if not all(shipper.account.pk in by_account for shipper in bound):
            return None
        uneven, unnamed = self._uneven(day, by_account), self._unnamed(day, by_account)
        if uneven and unnamed:
            return f"{uneven}; this leaves out account {unnamed}, for which no pipeline is named"
        return uneven

    def _unnamed(self, day: date, by_account: Mapping[int, ByPipeline]) -> str:
        return listed(s.account for s in self.bound_on(day) if not by_account.get(s.account.pk))

    def _caveat(self, day: date, by_account: Mapping[int, ByPipeline]) -> str | None:
        """What a day that is not in breach leaves unknown, if any pipeline was named for it."""
        bound = [shipper.account.pk for shipper in self.bound_on(day)]
        unnamed = self._unnamed(day, by_account)
        if not (unnamed and any(map(by_account.get, bound))):
            return None
        if uneven := self._uneven(day, by_account):
            return f"So far {uneven}. No pipeline is named yet for account {unnamed}."
        return (
            f"No pipeline is named for account {unnamed} on {short_date(day)}, so "
            f"{self.supplier} was judged on its other customers."
        )

    def _uneven(self, day: date, by_account: Mapping[int, ByPipeline]) -> str | None:
        if not (bound := self.bound_on(day)):
            return None
        rules = bound[0].need(day).rules.pipelines
        volumes = [pair for s in bound for pair in by_account.get(s.account.pk, {}).items()]
        total = _sum(volumes)
        for share in rules.shares:
            therms = _sum((name, each) for name, each in volumes if name in share.names)
            if abs(therms - total * share.percent / HUNDRED) > rules.tolerance:
                return (
                    f"{self.supplier} has {grouped(therms)} of {grouped(total)} therms, or "
                    f"{grouped(rounded(therms * 100 / total, 1))}%, on {' or '.join(share.names)} "
                    f"on {short_date(day)}, where the rule is {grouped(share.percent)}%"
                )
        return None


def _sum(volumes: Iterable[tuple[str, str]]) -> Decimal:
    return sum((Decimal(therms) for _, therms in volumes), ZERO)


@transaction.atomic
def exempt(*, account: Account, on: date) -> PipelineExemption:
    """First come, first served. After the first is given up, only in the sign-up that follows."""
    lock("pipeline exemptions")
    shipper = locked_shipper(account)
    rules, usage = shipper.need(on).rules.pipelines, shipper.annual_usage(on)
    if usage <= rules.exempt_above:
        raise Refused(
            f"An exemption needs more than {grouped(rules.exempt_above)} therms a year, not "
            f"{grouped(usage)}."
        )
    granted = PipelineExemption.objects.filter(account__utility=account.utility_id)
    running = granted.exclude(end__lte=on)
    if running.filter(account=account).exists():
        raise Refused(f"Account {account} is exempt already.")
    # One who has moved out takes up no room.
    taken = running.filter(account__in=Contract.objects.exclude(end__lte=on).values("account"))
    room = rules.exempt_at_most - taken.aggregate(sum=Sum("annual_therms", default=ZERO))["sum"]
    if usage > room:
        raise Refused(
            f"Exemptions are limited to {grouped(rules.exempt_at_most)} therms a year. There is "
            f"room for {grouped(room)}, and this one needs {grouped(usage)}."
        )
    freed = granted.filter(end__lte=on).order_by("end").last()
    if freed and freed.end and on >= (closed := freed.end + DAY * rules.sign_up_days):
        raise Refused(f"The last {rules.sign_up_days}-day sign-up closed on {closed - DAY}.")
    return account.pipeline_exemptions.create(annual_therms=usage, start=on)


@transaction.atomic
def end_exemption(*, exemption: PipelineExemption, on: date) -> None:
    """Opens a sign-up, and tells the other customers who have a supplier."""
    running = PipelineExemption.objects.filter(pk=exemption.pk, end=None, start__lt=on)
    if not running.update(end=on):
        raise Refused(f"The exemption has ended, or {on} is not after its start.")
    notices = []
    for shipper in on_transport_rates(exemption.account.utility_id):
        if shipper.group_on(on) and shipper.account != exemption.account:
            rules = shipper.need(on).rules.pipelines
            body = (
                "Room has opened for exemptions from the pipeline rule. A customer who uses more "
                f"than {grouped(rules.exempt_above)} therms a year may ask in writing, from {on} "
                f"to {on + DAY * (rules.sign_up_days - 1)}. The first to ask are served first."
            )
            notices.append(notice_to(shipper.account, "Sign-up for pipeline exemptions", body))
    notify(notices)
