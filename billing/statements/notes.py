"""The sentences in which a statement says what is special about its bill."""

from decimal import Decimal
from typing import Any

from billing.drafting.true_up import is_true_up_of
from billing.models import Bill
from billing.models.bill_record import (
    BudgetNote,
    budget_is_running,
    budget_is_settled,
    is_final,
    is_reissue,
    is_replacement,
    is_true_up,
    revisions_of,
)
from billing.wording.formats import dollars
from billing.wording.language import gettext as _
from billing.wording.language import month_name, translated


def flags_of(statement: dict[str, Any]) -> list[str]:
    bill, flags = statement["bill"], []
    if not bill.in_force:
        flags.append(_("Cancelled bill"))
    if is_final(bill.record):
        flags.append(_("Final bill"))
    if statement["in_place_of"] or (is_replacement(bill.record) and not is_reissue(bill.record)):
        flags.append(_("Corrected bill"))
    if bill.estimated:
        flags.append(_("Estimated bill"))
    return flags


def _replaced(bill: Bill, utility_id: int) -> dict[str, str]:
    old = bill.record["replaces"]
    return {
        "old": old["bill"],
        "new": bill.number,
        "month": month_name(bill.month),
        "was": dollars(old["total"]),
        "now": dollars(bill.total),
        "reason": translated(old["reason"], utility_id),
    }


def cancellation(replacement: Bill | None) -> str:
    if replacement is None:
        return _("This bill was cancelled.")
    return _("This bill was cancelled. Bill %(new)s replaces it.") % {"new": replacement}


def notes_of(statement: dict[str, Any]) -> list[str]:
    bill, notes = statement["bill"], []
    utility_id = bill.account.utility_id
    if not bill.in_force:
        notes.append(cancellation(statement["replacement"]))
    if is_reissue(bill.record):
        notes.append(
            _(
                "Your service has ended, and this statement settles your budget plan. It takes "
                "the place of bill %(old)s, with the same charges."
            )
            % _replaced(bill, utility_id)
        )
    elif is_replacement(bill.record):
        notes.append(
            _(
                "This is a corrected bill. It replaces bill %(old)s, and the charges go from "
                "%(was)s to %(now)s. The reason: %(reason)s"
            )
            % _replaced(bill, utility_id)
        )
    elif cancelled := statement["in_place_of"]:
        notes.append(
            _("This is a corrected bill. These days were on %(old)s, which we cancelled.")
            % {"old": ", ".join(cancelled)}
        )
    notes += (
        _(
            "We corrected your %(month)s bill, in bill %(new)s, from %(was)s to %(now)s. "
            "The reason: %(reason)s"
        )
        % _replaced(each, utility_id)
        for each in statement["corrections"]
        if not is_reissue(each.record)
    )
    if bill.in_force and statement["asked"].is_shared:
        notes.append(
            _(
                "Several bills were corrected together. Each statement shows the amount for them "
                "all, so pay it only once."
            )
        )
    if bill.estimated:
        notes.append(_("This bill is estimated. The next real read will put any difference right."))
    if is_true_up(bill.record):
        notes.append(_true_up(statement))
    return notes


def _true_up(statement: dict[str, Any]) -> str:
    """Use that is rounded up may fall and leave its bill as it was."""
    revised = [each["bill"] for each in revisions_of(statement["bill"].record)]
    gives_back = any(is_true_up_of(line.why, n) for line in statement["lines"] for n in revised)
    outcome = (
        _("The difference is credited below, at the prices you were charged.")
        if gives_back
        else _("They come to the same on the lower use, so there is nothing to credit.")
    )
    return " ".join((_("Earlier bills were for more gas than the meter now shows."), outcome))


def exemptions_of(bill: Bill) -> str:
    names: dict[str, list[str]] = {}
    for each in bill.record.get("exemptions", ()):
        name = translated(each["name"], bill.account.utility_id)
        names.setdefault(each["certificate"], []).append(name)
    return " ".join(
        (
            _("Exempt from %(taxes)s, under certificate %(number)s.")
            if number
            else _("Exempt from %(taxes)s.")
        )
        % {"taxes": ", ".join(taxes), "number": number}
        for number, taxes in names.items()
    )


def budget_of(plan: BudgetNote | None) -> str:
    if plan is None:
        return ""
    said = [
        _("Budget plan: bill %(count)s of 12, at %(amount)s a month.")
        % {"count": plan["bill"], "amount": dollars(plan["amount"])}
    ]
    if budget_is_running(plan):
        said.append(_("So far this year, %(against)s") % _against(Decimal(plan["difference"])))
    if budget_is_settled(plan):
        said.append(
            _("This bill settles the plan year, in which %(against)s")
            % _against(Decimal(plan["settled"]))
        )
    if "next_amount" in plan:
        said.append(
            _("From the next bill, the amount is %(amount)s.")
            % {"amount": dollars(plan["next_amount"])}
        )
    return " ".join(said)


def _against(difference: Decimal) -> dict[str, str]:
    if not difference:
        return {"against": _("your charges came to just what the plan asked for.")}
    sentence = (
        _("your charges came to %(amount)s more than the plan asked for.")
        if difference > 0
        else _("your charges came to %(amount)s less than the plan asked for.")
    )
    return {"against": sentence % {"amount": dollars(abs(difference))}}
