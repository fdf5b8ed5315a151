"""Voids factors."""

from collections.abc import Collection
from datetime import date
from decimal import Decimal
from functools import reduce
from operator import or_

from django.db import transaction
from django.db.models import Exists, OuterRef, Q, QuerySet

from accounts.models import UsagePeriod
from billing.gas_cost.worksheet import FACTOR as WORKSHEET_FACTOR
from billing.models import Bill, Hold, Worksheet
from billing.models.bill_record import factors_by_month
from billing.runs.affected import sentence_on_voided
from billing.runs.rejudge import READY, reword_holds
from billing.undo.gas_days import refuse_if_balanced, standing_statements
from billing.undo.replaced import corrected_by_hand, keep_on_record, replaced_by
from billing.undo.voiding import (
    CANCEL,
    CORRECT_OR_CANCEL,
    REPLACE_OR_CANCEL,
    Voided,
    Voiding,
    refuse_if_billed,
    sentences,
)
from tariffs.catalog import load_catalog
from tariffs.common.database import lock, query
from tariffs.common.errors import Refused
from tariffs.factors import CONFIRMATIONS, UNCONFIRMED
from tariffs.models import Correction, Factor, ImportRecord
from tariffs.rating.errors import MissingFactor
from tariffs.rating.numbers import plain
from tariffs.rating.period import add_months, billing_month
from tariffs.rating.tariff import MONTHLY_FACTORS, THERM_FACTOR
from tariffs.rating.units import UNIT_NAMES, is_heat

_KIND = "factors"


@transaction.atomic
def void_factor(*, factor: Factor, how: Voiding) -> Voided:
    lock(f"import {_KIND}")
    _lock_factors()
    if (stored := Factor.objects.filter(pk=factor.pk).first()) is None:
        raise Refused("The factor has been voided already.")
    check_factor(stored)
    how.correction(_KIND, _subject(stored), stored.month, plain(stored.value)).save()
    return Voided(sentences(f"{stored} is void.", _remove(stored), sentence_on_voided([stored])))


def check_factor(factor: Factor) -> None:
    """Refuses if anything was priced by it, even at a value that has been corrected since."""
    _check(factor, _values_it_has_had(factor), None, "this factor", CORRECT_OR_CANCEL)


def void_imported_factors(record: ImportRecord, how: Voiding) -> Voided:
    _lock_factors()
    earlier = {(e.subject, e.day): e for batch in replaced_by(record) for e in batch}
    by_hand = corrected_by_hand(record)
    factors = [
        factor
        for factor in Factor.objects.filter(source_import=record).select_related("utility")
        if (_subject(factor), factor.month, plain(factor.value)) not in by_hand
    ]
    # All are judged before any goes, since one's going changes the months that another governs.
    for factor in factors:
        _check(factor, [plain(factor.value)], record, f"this import's {factor}", REPLACE_OR_CANCEL)
    confirmed = [each for each in _confirmed_by(record) if each.source_import_id != record.pk]
    for factor in confirmed:
        _check(
            factor, [plain(factor.value)], record, f"this import's confirming of {factor}", CANCEL
        )
    Factor.objects.filter(pk__in=[each.pk for each in confirmed]).update(confirmed_by="")
    corrections = [
        how.correction(CONFIRMATIONS, _subject(each), each.month, each.confirmed_by, UNCONFIRMED)
        for each in confirmed
    ]
    notes, restored = [], 0
    for factor in factors:
        correction = how.correction(_KIND, _subject(factor), factor.month, plain(factor.value))
        if (old := earlier.get((correction.subject, factor.month))) and old.back_to:
            correction.new_value = old.back_to
            _put_back(factor, old.back_to, old.back_import, how)
            restored += 1
        else:
            notes.append(_remove(factor))
        corrections.append(correction)
    keep_on_record(record, corrections)
    notes.append(sentence_on_voided(factors))
    kept = max(0, record.created + record.replaced - len(factors))
    return Voided(sentences(*notes), len(factors) - restored, restored + len(confirmed), kept)


def _confirmed_by(record: ImportRecord) -> list[Factor]:
    """Those that are still confirmed, at the value that the import confirmed."""
    notes = Correction.objects.filter(
        kind=CONFIRMATIONS, source_import=record, old_value=UNCONFIRMED
    )
    its = set(notes.values_list("subject", "date", "reason"))
    factors = Factor.objects.exclude(confirmed_by="").select_related("utility")
    return [f for f in factors if (_subject(f), f.month, f"At {plain(f.value)}.") in its]


def _confirmer(factor: Factor, value: str) -> str:
    """Who had confirmed that value when an import replaced it, unless by an import now void."""
    notes = Correction.objects.filter(
        kind=CONFIRMATIONS, subject=_subject(factor), date=factor.month, reason=f"At {value}."
    )
    given = notes.filter(old_value=UNCONFIRMED).order_by("pk").last()
    if given and given.source_import and given.source_import.voided_at:
        return ""
    lost = notes.filter(new_value=UNCONFIRMED).order_by("pk").last()
    return lost.old_value if lost else ""


def _lock_factors() -> None:
    """A run reads the factors before it takes its accounts, so only this makes it take turns."""
    query(f"LOCK TABLE {Factor._meta.db_table} IN ACCESS EXCLUSIVE MODE")


def _subject(factor: Factor) -> str:
    return f"{factor.utility.code}/{factor.name}"


def _values_it_has_had(factor: Factor) -> set[str]:
    corrections = Correction.objects.filter(kind=_KIND, subject=_subject(factor), date=factor.month)
    return {plain(factor.value), *corrections.values_list("old_value", flat=True)}


def _check(
    factor: Factor, values: Collection[str], since: ImportRecord | None, what: str, advice: str
) -> None:
    later = Factor.objects.filter(
        utility=factor.utility_id, name=factor.name, month__gt=factor.month
    )
    until = min(later.values_list("month", flat=True), default=date.max)
    if factor.name in MONTHLY_FACTORS:
        until = add_months(factor.month, 1)
    bills = Bill.objects.filter(in_force=True, account__utility=factor.utility_id)
    statements = standing_statements().filter(
        group__supplier__utility=factor.utility_id, month__gte=factor.month, month__lt=until
    )
    if since:
        bills = bills.filter(issued_at__gte=since.imported_at)
        statements = statements.filter(posting__entered_at__gte=since.imported_at)
    priced = reduce(or_, (_priced_at(factor.name, value) for value in values))
    resting = Q(month__gte=factor.month, month__lt=until) & priced
    if _prices_the_bank(factor):
        # These lines take the prices of the month in which the bank's season ended.
        in_period = Q(end__gt=factor.month, start__lt=until)
        lines = "record__request__other_services__contains"
        resting |= in_period & reduce(
            or_,
            (Q(**{lines: [{"unit": "therm", "amount": value}]}) for value in values),
            Q(**{lines: [{"label": "Bank buy-back"}]}),
        )
    resting |= Q(pk__in=_sharing(bills, factor, until, values))
    if factor.name == THERM_FACTOR:
        resting |= Q(pk__in=_converting(bills, factor.month))
    refuse_if_billed(bills.filter(resting), what, advice)
    rates = set(map(Decimal, values))
    ids = [
        id_
        for id_, lines in statements.values_list("pk", "lines")
        if any(line["code"] == factor.name and Decimal(line["rate"]) in rates for line in lines)
    ]
    refuse_if_balanced(statements.filter(pk__in=ids), what)


def _priced_at(name: str, value: str) -> Q:
    if name == THERM_FACTOR:
        return Q(record__contains={name: value})
    fees = "record__request__other_services"
    named = Q(**{f"{fees}__icontains": f"({name.upper()})"})
    return (
        Q(record__request__factors__contains={name: value})
        | (named & Q(**{f"{fees}__contains": [{"amount": value}]}))
        | Q(**{f"{fees}__contains": [{"unit": "therm", "amount": value}]})
    )


def _sharing(
    bills: QuerySet[Bill], factor: Factor, until: date, values: Collection[str]
) -> list[int]:
    """The bills that took the factor for the days that they have in its calendar months."""
    tariffs = [
        t.id for t in load_catalog().by_id.values() if factor.name in t.rules.factors_by_month
    ]
    bills = bills.filter(contract__tariff__in=tariffs, end__gt=factor.month, start__lt=until)
    return [
        id_
        for id_, request in bills.values_list("pk", "record__request")
        if any(
            factor.month <= month < until and value in values
            for month, value in factors_by_month(request).get(factor.name, {}).items()
        )
    ]


def _prices_the_bank(factor: Factor) -> bool:
    prices = (
        version.transport.prices
        for tariff in load_catalog().by_id.values()
        if tariff.utility.pk == factor.utility_id
        for version in tariff.rules.versions
        if version.transport
    )
    return any(factor.name in (p.supply, p.storage_cost, p.monthly_balancing) for p in prices)


def _converting(bills: QuerySet[Bill], month: date) -> list[int]:
    """The bills whose ratchet took that month's use from a volume to heat, or back."""
    of_month = {"account": OuterRef("account"), "end__gt": month, "end__lte": add_months(month, 1)}
    heat = Q(unit__in=[unit for unit in UNIT_NAMES if is_heat(unit)])
    imported = UsagePeriod.objects.filter(**of_month)
    billed = Bill.objects.filter(in_force=True, **of_month)

    def had(kind: Q) -> Q:
        return Q(Exists(imported.filter(kind))) | Q(Exists(billed.filter(kind)))

    crossing = (heat & had(~heat)) | (~heat & had(heat))
    bills = bills.filter(crossing, record__request__has_key="history")
    return [
        id_
        for id_, history in bills.values_list("pk", "record__request__history")
        if any(billing_month(date.fromisoformat(past["end"])) == month for past in history)
    ]


def _remove(factor: Factor) -> str:
    if factor.name in MONTHLY_FACTORS:
        missing = MissingFactor(factor.name, factor.month)
        reword_holds(Hold.objects.filter(factor=factor), missing.kind, str(missing))
    _reword_holds(factor, "has been voided. Enter the right value, if it needs one")
    Factor.objects.filter(pk=factor.pk).delete()
    if factor.name != WORKSHEET_FACTOR:
        return ""
    # Left approved, it would show a factor that is not published, and could not publish another.
    sheets = Worksheet.objects.filter(utility=factor.utility_id, month=factor.month)
    if sheets.exclude(approved_at=None).update(factor=None, approved_by="", approved_at=None):
        return f"The worksheet for {factor.month:%B %Y} is a draft again."
    return ""


def _put_back(factor: Factor, value: str, import_id: int | None, how: Voiding) -> None:
    _reword_holds(factor, f"is back at {value}")
    source = f"Put back by {how.by}: {how.reason}"[:500]
    Factor.objects.filter(pk=factor.pk).update(
        value=Decimal(value),
        source=source,
        source_import=import_id,
        confirmed_by=_confirmer(factor, value),
    )


def _reword_holds(factor: Factor, news: str) -> None:
    """Those about this value, and about a later one that was doubted for being far from it."""
    holds = Hold.objects.filter(
        Q(factor=factor) | Q(reason__contains=f"for {factor.month:%Y-%m}"),
        factor__utility=factor.utility_id,
        factor__name=factor.name,
    )
    name = f"{_subject(factor)} for {factor.month:%Y-%m}"
    reword_holds(holds, READY, f"{name} {news}. Then bill the account.")
