"""Adds a charge to a draft, or takes one out, and keeps the charges that name it in step."""

import copy
from collections.abc import Collection, Mapping
from typing import Any

from django.utils.text import slugify
from pydantic import ValidationError

from tariffs import models
from tariffs.common.errors import Refused
from tariffs.rating.values import explain
from tariffs.sheet import alone

LATE_CHARGE = "late charge"


def _base_of(charge: Mapping[str, Any]) -> list[str] | None:
    """The stored list of the codes that it is figured on."""
    return charge.get("of") if charge["kind"] == "percent" else charge.get("equal_to")


def bases_in(definition: Mapping[str, Any]) -> dict[str, str]:
    """By code, the labels of what a new charge could count toward."""
    kinds = ("percent", "minimum")
    found = {c["code"]: c["label"] for c in definition["charges"] if c["kind"] in kinds}
    if definition.get("late_charge", {}).get("of"):
        found[LATE_CHARGE] = "The late charge"
    return found


def add_charge(
    draft: models.TariffDraft, charge: Mapping[str, Any], *, counts_toward: Collection[str] = ()
) -> None:
    """`charge` is as a file would give it, without its code. It goes as late as it can."""
    definition = copy.deepcopy(draft.definition)
    listed = definition["charges"]
    stem = slugify(charge["label"]).replace("-", "_").strip("_")[:34] or "charge"
    taken = {each["code"] for each in listed} | {"sales_tax", "other_service"}
    code = next(c for n in range(1, 999) if (c := f"{stem}_{n}" if n > 1 else stem) not in taken)
    place = next((n for n, c in enumerate(listed) if c["code"] in counts_toward), len(listed))
    for later in listed[place:]:
        if later["code"] in charge.get("of", ()):
            raise Refused(
                f"It is a percent of {later['label']}, so it cannot count toward "
                f"{listed[place]['label']}, which is worked out no later."
            )
        if later["code"] in counts_toward and later["kind"] == "percent":
            later["of"].append(code)
        elif later["code"] not in counts_toward and later["kind"] == "minimum":
            raise Refused(
                f"To count toward {listed[place]['label']}, it must count toward "
                f"{later['label']} too."
            )
    if LATE_CHARGE in counts_toward:
        definition["late_charge"]["of"].append(code)
    listed.insert(place, {"code": code, **charge})
    _save(draft, definition)


def remove_charge(draft: models.TariffDraft, place: int) -> None:
    definition = copy.deepcopy(draft.definition)
    listed = definition["charges"]
    gone = listed.pop(place)
    if not listed:
        raise Refused("A rate needs at least one charge. Add the new one first.")
    if all(charge["code"] != gone["code"] for charge in listed):
        bases = [(charge["label"], _base_of(charge)) for charge in listed]
        bases += [(tax["label"], tax.get("of")) for tax in definition.get("taxes", ())]
        bases += [("The late charge", definition.get("late_charge", {}).get("of"))]
        bases += [(c["label"], [c["minimum"]]) for c in listed if c["kind"] == "shield"]
        for label, base in bases:
            if base == [gone["code"]]:
                raise Refused(f"{label} rests on {gone['label']} alone, so that cannot go.")
            if base and gone["code"] in base:
                base.remove(gone["code"])
    _save(draft, definition)


def _save(draft: models.TariffDraft, definition: dict[str, Any]) -> None:
    try:
        alone(draft.based_on, definition)
    except ValidationError as invalid:
        raise Refused(f"The rate would be wrong: {explain(invalid.errors()[0])[1]}.") from None
    draft.definition = definition
    draft.save()
