"""Reports a rate impact study: revenue by charge, how bills move, and who is hit hardest."""

from collections.abc import Iterator
from decimal import Decimal
from itertools import accumulate
from typing import Any

from django.db.models import Count, F, Q, QuerySet
from django.db.models.functions import Floor

from billing.models import Study
from billing.studies.found import Tally, tally_of
from billing.studies.impact import PRICED, proposal_of
from billing.studies.report import (
    ACCOUNT,
    CHANGE,
    MONTH,
    PERCENT,
    Column,
    Report,
    Table,
    count_of,
    findings,
    percent_of,
)
from billing.studies.typical import typical_attributes, typical_bills
from billing.wording.charts import chart, round_step
from billing.wording.formats import dollars, grouped
from tariffs.catalog import load_catalog
from tariffs.common.errors import Refused
from tariffs.rating.attributes import in_words
from tariffs.rating.lines import BACK_BILLING_LIMIT, OTHER_SERVICE, SALES_TAX
from tariffs.rating.numbers import ZERO, cents
from tariffs.rating.tariff import UNIT_NAMES, Tariff

_AMOUNTS = (
    Column("current", "money", "before"),
    Column("proposed", "money", "after"),
    CHANGE,
    PERCENT,
)
_NOT_REVENUE = {OTHER_SERVICE: "Other services", SALES_TAX: "Sales tax"}
_HARDEST, _BANDS = 10, 6


def impact_report(study: Study) -> Report:
    tally, proposal = tally_of(study), proposal_of(study)
    stored = load_catalog().find(study.options["tariff"])
    charges = list(_by_charge(tally, stored.rules, proposal))
    _, current, proposed, change, percent = charges[-1]
    in_percent = "" if percent is None else f", or {PERCENT.shown(percent)}"
    accounts = findings(study, PRICED)
    counts = accounts.aggregate(
        accounts_paying_more=Count("pk", filter=Q(change__gt=0)),
        accounts_paying_less=Count("pk", filter=Q(change__lt=0)),
        accounts_unchanged=Count("pk", filter=Q(change=0)),
    )
    bills, bands = int(tally["bills"][()]), _bands(accounts)
    headline = (
        f"{count_of(bills, 'bill')} came to {dollars(current)}, and would come to "
        f"{dollars(proposed)}: "
        f"a change of {dollars(change)}{in_percent}. "
        "Accounts paying more: {:,}. Less: {:,}. The same: {:,}.".format(*counts.values())
    )
    figures = {"bills": bills, "current": current, "proposed": proposed, "change": change, **counts}
    usages, typical = [Decimal(usage) for usage in study.options["usages"]], []
    try:
        typical = list(typical_bills(tally, stored, proposal, usages))
    except Refused as refusal:
        figures["typical_bills_error"] = str(refusal)
        headline += f" The typical bills cannot be priced: {refusal}"
    attributes = in_words(typical_attributes(tally))
    columns, more = (ACCOUNT, *_AMOUNTS), accounts.filter(change__gt=0)
    tables = [
        Table(
            "charges",
            "Revenue by charge",
            (Column("charge"), *_AMOUNTS),
            charges,
            ends_in_total=True,
        ),
        Table(
            "typical_bills",
            "Typical bills",
            (MONTH, Column("usage", "number"), *_AMOUNTS),
            typical,
            f"Usage is in {UNIT_NAMES[proposal.unit]}, spread evenly over the year. Amounts are "
            f"before sales tax{', in normal weather' if proposal.adjusts_for_weather else ''}."
            + (f" The customer has {attributes}." if attributes else ""),
        ),
        Table(
            "hardest_hit",
            "Hit hardest, in dollars",
            columns,
            more.order_by("-change", "account")[:_HARDEST],
        ),
        Table(
            "hardest_hit_by_percent",
            "Hit hardest, in percent",
            columns,
            more.filter(before__gt=0).order_by("-percent", "account")[:_HARDEST],
        ),
        Table(
            "bands", "Accounts by change", (Column("change"), Column("accounts", "number")), bands
        ),
        Table(
            "accounts",
            "Every account",
            columns,
            accounts.order_by("-change", "account"),
            file_only=True,
        ),
    ]
    drawn = chart(
        "Accounts, by the change in their bills",
        [label for label, _ in bands],
        [Decimal(count) for _, count in bands],
        {},
    )
    return Report(
        headline if bills else f"No bill on {stored.rules.key} in these months was priced.",
        figures,
        tables,
        all_well="typical_bills_error" not in figures,
        chart=drawn if bands else None,
    )


def _by_charge(tally: dict[str, Tally], *tariffs: Tariff) -> Iterator[list[Any]]:
    labels: dict[str, str] = {}
    for version in (version for tariff in tariffs for version in tariff.versions):
        labels |= version.labels(" / ")
    labels[BACK_BILLING_LIMIT] = "Back-billing limit"
    sides = tally["current"], tally["proposed"]
    billed = {code for side in sides for (code,) in side}

    def row(label: str, codes: set[str]) -> list[Any]:
        before, after = (cents(sum((side[code,] for code in codes), ZERO)) for side in sides)
        return [label, before, after, after - before, percent_of(after - before, before)]

    revenue = billed - set(_NOT_REVENUE)
    for code in dict.fromkeys([*labels, *sorted(revenue)]):
        if code in revenue:
            yield row(labels.get(code, code), {code})
    if billed != revenue:
        yield row("Revenue", revenue)
        names = _NOT_REVENUE | ({SALES_TAX: "Taxes"} if tally["with_named_taxes"] else {})
        yield from (row(label, {code}) for code, label in names.items() if code in billed)
    yield row("Total", billed)


def _bands(accounts: QuerySet[Any]) -> list[tuple[str, int]]:
    """A few round bands that span all but the outermost 1%, who are counted in the end bands."""
    in_tenths = accounts.filter(before__gt=0).values(tenths=Floor(F("percent") * 10))
    counts = list(in_tenths.annotate(n=Count("pk")).order_by("tenths").values_list("tenths", "n"))
    if not counts:
        return []
    reached = list(accumulate(n for _, n in counts))
    low, high = (
        int(
            next(
                tenths
                for (tenths, _), seen in zip(counts, reached, strict=True)
                if seen * 100 >= reached[-1] * share
            )
        )
        for share in (1, 99)
    )
    step = int(round_step(Decimal((high - low) // _BANDS + 1)))
    first, last = low // step, high // step
    bands = dict.fromkeys(range(first - 1, last + 2), 0)
    for tenths, n in counts:
        bands[max(first - 1, min(last + 1, int(tenths) // step))] += n

    def label(band: int) -> str:
        start, end = (grouped(Decimal(edge * step) / 10) for edge in (band, band + 1))
        if band < first:
            return f"Under {end}%"
        return f"{start}% up" if band > last else f"{start} to {end}%"

    return [(label(band), n) for band, n in bands.items() if n or first <= band <= last]
