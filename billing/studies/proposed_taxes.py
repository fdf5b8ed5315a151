"""The taxes that a past bill would have had on a proposed version of its tariff."""

from collections.abc import Sequence
from dataclasses import replace

from accounts.taxes import Levy, base_codes
from billing.models.bill_record import BillRecord
from tariffs.common.errors import Refused
from tariffs.rating.determinants import Determinants, Tax
from tariffs.rating.numbers import ZERO
from tariffs.rating.rate_taxes import rate_taxes
from tariffs.rating.tariff import Tariff


def with_proposed_taxes(
    given: Determinants,
    record: BillRecord,
    levies: Sequence[Levy],
    billed_on: Tariff,
    proposal: Tariff,
) -> Determinants:
    """The address's taxes keep their percents. The rate's own give way to the proposal's."""
    if "exempt_under" in record or not (given.taxes or proposal.has_taxes):
        return given
    day = given.period.last_day
    at_address = {levy.name: levy for levy in levies if levy.percent_on(day)}
    of_rate = {tax.label for tax in billed_on.nearest_version(day).taxes} - at_address.keys()
    old_codes = base_codes(version for _, version in billed_on.parts(given.period))
    kept = [
        _on_new_charges(tax, at_address.get(tax.label), old_codes, proposal)
        for tax in given.taxes
        if tax.label not in of_rate
    ]
    excused = (Tax(each["name"], ZERO) for each in record.get("exemptions", ()))
    own = rate_taxes(proposal, replace(given, taxes=(*kept, *excused)))
    return replace(given, taxes=(*own, *kept))


def _on_new_charges(tax: Tax, levy: Levy | None, old_codes: Sequence[str], proposal: Tariff) -> Tax:
    """A record has only those codes of a base that its tariff had."""
    if not tax.of:
        return tax
    base = [*tax.of, *(code for code in (levy.base if levy else ()) if code not in old_codes)]
    codes = base_codes(proposal.versions)
    if not (of := tuple(code for code in base if code in codes)):
        raise Refused(
            f"{tax.label} is on {', '.join(base)}, and the proposal has no such charge. Keep one "
            "of those codes in the proposal."
        )
    return tax._replace(of=of)
