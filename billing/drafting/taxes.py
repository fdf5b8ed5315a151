"""Puts an account's taxes on a period, and notes what the tax report needs of its bill."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import NamedTuple

from accounts.taxes import Levy, base_codes, levies_of
from billing.drafting.true_up import is_true_up_of
from billing.metering.facts import AccountFacts, Held, PastPeriod
from billing.models.bill_record import BillRecord, ExemptionNote, TaxRow, revisions_of
from tariffs.rating.determinants import Determinants, Tax
from tariffs.rating.lines import MONEY_UNIT, OTHER_SERVICE, SALES_TAX, Line
from tariffs.rating.numbers import HUNDRED, ZERO, cents, plain
from tariffs.rating.period import Period
from tariffs.rating.rate_taxes import rate_taxes
from tariffs.rating.tariff import Tariff
from tariffs.rating.taxes import SALES_TAX_LABEL


class TaxFigures(NamedTuple):
    """One tax at one percent, on all or part of a bill."""

    name: str
    percent: Decimal
    taxed: Decimal = ZERO
    exempt: Decimal = ZERO
    tax: Decimal = ZERO

    def times(self, above: Decimal, below: Decimal) -> "TaxFigures":
        amounts = (cents(each * above / below) for each in (self.taxed, self.exempt, self.tax))
        return TaxFigures(self.name, self.percent, *amounts)

    def negated(self) -> "TaxFigures":
        return TaxFigures(self.name, self.percent, -self.taxed, -self.exempt, -self.tax)


def summed(figures: Iterable[TaxFigures]) -> list[TaxFigures]:
    """One for each tax and percent."""
    sums: dict[tuple[str, Decimal], tuple[Decimal, Decimal, Decimal]] = {}
    for name, percent, taxed, exempt, tax in figures:
        was = sums.get((name, percent), (ZERO, ZERO, ZERO))
        sums[name, percent] = was[0] + taxed, was[1] + exempt, was[2] + tax
    return [TaxFigures(*key, *amounts) for key, amounts in sums.items()]


def as_rows(figures: Iterable[TaxFigures]) -> list[TaxRow]:
    return [
        {
            "name": each.name,
            "percent": plain(each.percent),
            "taxed": str(cents(each.taxed)),
            "exempt": str(cents(each.exempt)),
            "tax": str(cents(each.tax)),
        }
        for each in summed(figures)
    ]


def from_rows(rows: Iterable[TaxRow]) -> list[TaxFigures]:
    return [
        TaxFigures(r["name"], *map(Decimal, (r["percent"], r["taxed"], r["exempt"], r["tax"])))
        for r in rows
    ]


def add_levies(accounts: Mapping[int, AccountFacts]) -> None:
    if ids := [id_ for id_, facts in accounts.items() if facts.utility_has_taxes]:
        for id_, levies in levies_of(ids).items():
            accounts[id_].levies = levies


def taxes_on(
    levies: Sequence[Levy], tariff: Tariff, period: Period, exempt_under: str | None
) -> tuple[list[Tax], list[ExemptionNote]]:
    """Those charged and those excused, as they stand on the period's last day.

    `exempt_under` is the certificate, perhaps blank, of an account that is exempt from them all.
    """
    charged, excused = [], []
    for levy in levies:
        if not (percent := levy.percent_on(period.last_day)):
            continue
        codes = base_codes(version for _, version in tariff.parts(period)) if levy.base else ()
        tax = Tax(levy.name, percent, tuple(code for code in levy.base if code in codes))
        certificate = levy.certificate_on(period.last_day) or exempt_under
        if certificate is not None:
            excused.append(_exemption(tax._replace(of=tuple(levy.base)), certificate))
        elif levy.base and not tax.of:
            raise Held(
                "tax",
                f"{levy.name} is on {', '.join(levy.base)}, and {tariff.key} has no such charge. "
                "Add one of its charges to the tax's base, or exempt the account from the tax.",
            )
        else:
            charged.append(tax)
    return charged, excused


def _exemption(tax: Tax, certificate: str) -> ExemptionNote:
    percent = plain(tax.percent)
    return {"name": tax.label, "percent": percent, "of": list(tax.of), "certificate": certificate}


def with_taxes(
    facts: AccountFacts, tariff: Tariff, given: Determinants
) -> tuple[Determinants, Sequence[ExemptionNote]]:
    """Also gives the taxes that the account is excused."""
    if not facts.levies and facts.exempt_under is None and not tariff.has_taxes:
        return given, ()
    return under_taxes(facts.levies, facts.exempt_under, tariff, given)


def under_taxes(
    levies: Sequence[Levy], exempt_under: str | None, tariff: Tariff, given: Determinants
) -> tuple[Determinants, Sequence[ExemptionNote]]:
    """With the address's taxes and the rate's own."""
    charged, excused = taxes_on(levies, tariff, given.period, exempt_under)
    named = [*charged, *(Tax(each["name"], ZERO) for each in excused)]
    of_rate = rate_taxes(tariff, replace(given, taxes=named))
    if exempt_under is not None:
        excused += (_exemption(tax, exempt_under) for tax in of_rate if tax.percent)
        # At 0 they stay on record, so that a quote of that record does not add them again.
        of_rate = [tax._replace(percent=ZERO) for tax in of_rate]
    charged[:0] = of_rate
    percent = given.sales_tax_percent
    if exempt_under is not None and percent:
        excused.insert(0, _exemption(Tax(SALES_TAX_LABEL, percent), exempt_under))
        percent = ZERO
    return replace(given, taxes=tuple(charged), sales_tax_percent=percent), excused


def with_the_rates_taxes(facts: AccountFacts, tariff: Tariff, given: Determinants) -> Determinants:
    """Only those that the account pays for being on this rate."""
    if not tariff.has_taxes or facts.exempt_under is not None:
        return given
    day = given.period.last_day
    named = [Tax(levy.name, ZERO) for levy in facts.levies if levy.percent_on(day)]
    at_address = replace(given, taxes=named, sales_tax_percent=facts.sales_tax_percent)
    return replace(given, taxes=tuple(rate_taxes(tariff, at_address)))


def billed_sales_tax(record: BillRecord) -> Decimal:
    """The premise's percent when the bill was made, even if the account was exempt."""
    excused = (e["percent"] for e in record.get("exemptions", ()) if e["name"] == SALES_TAX_LABEL)
    return Decimal(next(excused, record["request"].get("sales_tax_percent", 0)))


def note_taxes(
    record: BillRecord, lines: Sequence[Line], facts: AccountFacts, excused: Sequence[ExemptionNote]
) -> None:
    """A bill with only a sales tax gets no note: its lines say it all."""
    if facts.exempt_under is not None:
        record["exempt_under"] = facts.exempt_under
    if excused:
        record["exemptions"] = list(excused)
    revised = _revised(record, facts.history) if "true_up" in record else {}
    if excused or "taxes" in record["request"] or any("taxes" in r for r in revised.values()):
        parts = defaultdict(list)
        for line in lines:
            parts[next((n for n in revised if is_true_up_of(line.why, n)), None)].append(line)
        figures = list(_figures(record, parts.pop(None, []), is_own=True))
        for number, given_back in parts.items():
            figures += _figures(revised[str(number)], given_back, is_own=False)
        record["taxes"] = as_rows(figures)


def _revised(record: BillRecord, history: Sequence[PastPeriod]) -> dict[str, BillRecord]:
    numbers = {revision["bill"] for revision in revisions_of(record)}
    return {p.bill: p.record for p in history if p.bill and p.record and p.bill in numbers}


def _figures(record: BillRecord, lines: Sequence[Line], *, is_own: bool) -> Iterator[TaxFigures]:
    """Of that record's own lines, or of those by which a true-up gives some of them back."""
    request = record["request"]
    services = [line for line in lines if line.kind == OTHER_SERVICE]
    inside = (each.get("taxed") for each in request.get("other_services", ()))
    usual = _total(line for line in lines if line.kind not in (SALES_TAX, OTHER_SERVICE))
    usual += _total(line for line, taxed in zip(services, inside, strict=False) if taxed)

    def base(of: Sequence[str]) -> Decimal:
        return _total(line for line in lines if line.code in of) if of else usual

    taxes = [tax for tax in request.get("taxes", ()) if Decimal(tax["percent"])]
    if "sales_tax_percent" in request:
        taxes.insert(0, {"label": SALES_TAX_LABEL, "percent": request["sales_tax_percent"]})
    for tax in taxes:
        label = tax["label"] if is_own else f"{tax['label']}, true-up"
        amount = _total(ln for ln in lines if ln.kind == SALES_TAX and ln.label == label)
        yield TaxFigures(tax["label"], Decimal(tax["percent"]), base(tax.get("of", ())), tax=amount)
    for each in record.get("exemptions", ()):
        yield TaxFigures(each["name"], Decimal(each["percent"]), exempt=base(each["of"]))


def figures_of(record: BillRecord, lines: Sequence[Line]) -> list[TaxFigures]:
    """For a bill that the back-billing limit has not held down."""
    if "taxes" in record:
        return from_rows(record["taxes"])
    return [
        TaxFigures(SALES_TAX_LABEL, line.rate * HUNDRED, line.quantity, tax=line.amount)
        if line.unit == MONEY_UNIT
        else TaxFigures(SALES_TAX_LABEL, billed_sales_tax(record), tax=line.amount)
        for line in lines
        if line.kind == SALES_TAX
    ]


def _total(lines: Iterable[Line]) -> Decimal:
    return sum((line.amount for line in lines), ZERO)
