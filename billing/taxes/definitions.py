"""A tax's name, base and percents."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal

from django.db import transaction
from django.db.models import QuerySet

from accounts.models import Account, Tax
from accounts.taxes import base_codes
from billing.taxes.changing import Changed, changed, correction, wait_for_runs
from tariffs.catalog import load_catalog
from tariffs.common.errors import Refused, listed, quoted
from tariffs.models import Correction, Utility
from tariffs.rating.numbers import plain
from tariffs.rating.taxes import SALES_TAX_LABEL


def codes_by_tariff(utility: Utility) -> dict[str, list[str]]:
    stored = (each for each in load_catalog().by_key.values() if each.utility.pk == utility.pk)
    return {each.rules.key: base_codes(each.rules.versions) for each in stored}


@transaction.atomic
def add_tax(
    *,
    utility: Utility,
    name: str,
    percent: Decimal,
    start: date,
    base: Sequence[str] = (),
    everywhere: bool = False,
) -> tuple[Tax, Changed]:
    """With no `base`, it has the sales tax's."""
    wait_for_runs()
    tax = Tax(utility=utility, name=name, base=list(base), everywhere=everywhere)
    warning = _check(tax)
    _check_percent(percent)
    if not percent:
        raise Refused("A new tax needs a percent above 0.")
    tax.save()
    first = tax.percents.create(start=start, percent=percent)
    where = "at every premise" if everywhere else "at the premises that you put under it"
    return tax, changed(f"{tax} is {first}, {where}.{warning}", _reached(tax), start)


@transaction.atomic
def correct_tax(
    *,
    tax: Tax,
    reason: str,
    by: str,
    name: str | None = None,
    base: Sequence[str] | None = None,
    everywhere: bool | None = None,
) -> Changed:
    """For all its days. What is not given stays."""
    tax = held(tax)
    was, was_everywhere = _described(tax), tax.everywhere
    tax.name = tax.name if name is None else name
    tax.base = tax.base if base is None else list(base)
    tax.everywhere = tax.everywhere if everywhere is None else everywhere
    warning = _check(tax)
    if _described(tax) == was:
        return Changed("Nothing has changed.", [])
    correction(tax, first_day(tax), was, _described(tax), reason, by).save()
    tax.save()
    accounts = tax.utility.accounts.all() if was_everywhere else _reached(tax)
    return changed(f"The tax is now {_described(tax)}.{warning}", accounts, first_day(tax))


@transaction.atomic
def set_percent(*, tax: Tax, start: date, percent: Decimal, by: str, reason: str = "") -> Changed:
    """0 ends the tax. Replacing that day's percent needs a reason."""
    tax = held(tax)
    _check_percent(percent)
    old = tax.percents.filter(start=start).first()
    if old and old.percent != percent:
        if not reason.strip():
            raise Refused(f"{tax} is {old} already. To correct that, give a reason.")
        correction(tax, start, f"{plain(old.percent)}%", f"{plain(percent)}%", reason, by).save()
    new, _ = tax.percents.update_or_create(start=start, defaults={"percent": percent})
    return changed(f"{tax} is {new}.", _reached(tax), start)


@transaction.atomic
def void_percent(*, tax: Tax, start: date, reason: str, by: str) -> Changed:
    tax = held(tax)
    if not (old := tax.percents.filter(start=start).first()):
        raise Refused(f"{tax} has no percent that starts on {start}.")
    if tax.percents.count() == 1:
        raise Refused(f"That is the only percent of {tax}. Enter the right one, or void the tax.")
    correction(tax, start, f"{plain(old.percent)}%", Correction.VOID, reason, by).save()
    old.delete()
    begins = f" The tax now begins on {first_day(tax)}." if first_day(tax) > start else ""
    return changed(f"{tax} at {old} is void.{begins}", _reached(tax), start)


@transaction.atomic
def void_tax(*, tax: Tax, reason: str, by: str) -> Changed:
    """Its percents, its premises' dates and its exemptions go with it."""
    tax = held(tax)
    since, percents = first_day(tax), ", ".join(map(str, tax.percents.all()))
    gone = [correction(tax, since, f"{_described(tax)}: {percents}", Correction.VOID, reason, by)]
    gone += (
        correction(each, each.start, each.dates, Correction.VOID, reason, by)
        for each in (
            *tax.premises.select_related("premise"),
            *tax.exemptions.select_related("account"),
        )
    )
    Correction.objects.bulk_create(gone, batch_size=2000)
    tax.delete()
    return changed(f"{tax} is void.", tax.utility.accounts.all(), since)


def held(tax: Tax) -> Tax:
    """As it is stored now, with every other change to taxes made to wait."""
    wait_for_runs()
    if not (stored := Tax.objects.select_related("utility").filter(pk=tax.pk).first()):
        raise Refused(f"{tax} has been voided.")
    return stored


def first_day(tax: Tax) -> date:
    return tax.percents.earliest("start").start


def _reached(tax: Tax) -> QuerySet[Account]:
    accounts = tax.utility.accounts.all()
    return (
        accounts if tax.everywhere else accounts.filter(premise__in=tax.premises.values("premise"))
    )


def _described(tax: Tax) -> str:
    base = ", ".join(tax.base) or "the sales tax's base"
    return f"{tax}, on {base}, at {'every premise' if tax.everywhere else 'chosen premises'}"


def _check_percent(percent: Decimal) -> None:
    if not 0 <= percent <= 100:
        raise Refused(f"A tax is from 0 to 100 percent, not {plain(percent)}.")


def _check(tax: Tax) -> str:
    """Tidies its name and base. Gives a warning about tariffs that have none of that base."""
    tax.name, tax.base = " ".join(tax.name.split()), sorted(set(tax.base))
    if not 0 < len(tax.name) <= 80 or not tax.name.isprintable() or ";" in tax.name:
        raise Refused("A tax's name has 1 to 80 printable characters, and no semicolon.")
    if tax.name.partition(",")[0].casefold() == SALES_TAX_LABEL.casefold():
        raise Refused(
            f"{quoted(SALES_TAX_LABEL)} is the line for a premise's own percent. "
            "Use another name, such as State sales tax."
        )
    if tax.utility.taxes.filter(name__iexact=tax.name).exclude(pk=tax.pk).exists():
        raise Refused(f"{tax.utility} has a tax named {quoted(tax.name)} already.")
    codes = codes_by_tariff(tax.utility)
    known = sorted({code for each in codes.values() for code in each})
    for code in tax.base:
        if code not in known:
            raise Refused(
                f"No tariff of {tax.utility} has a charge {quoted(code)}. Use {', '.join(known)}."
            )
    if tax.base and (without := [key for key in codes if not {*codes[key]} & {*tax.base}]):
        return f" It has no charge of {listed(without)}, so such a bill under it will be held."
    return ""
