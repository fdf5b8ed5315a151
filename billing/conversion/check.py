"""The whole check of a conversion: its totals, and the accounts that are not ready."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from billing.conversion.gaps import Gap, gaps
from billing.conversion.totals import Tie, accounts_of, notes_on, ties, utility_named
from tariffs.common.errors import Refused
from tariffs.models import Utility


@dataclass
class ConversionCheck:
    ties: list[Tie] = field(default_factory=list)
    gaps: list[Gap] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def differences(self) -> list[Tie]:
        return [tie for tie in self.ties if tie.difference]

    @property
    def verdict(self) -> str:
        given = sum(tie.theirs is not None for tie in self.ties)
        if wrong := len(self.differences):
            said = f"{wrong} of {given} totals {'differs' if wrong == 1 else 'differ'}."
        elif given == len(self.ties):
            said = "The totals tie."
        else:
            said = "The totals that were given tie." if given else "No total was given."
        if lacking := len({gap.account for gap in self.gaps}):
            return f"{said} Accounts that lack something: {lacking:,}."
        return f"{said} No account lacks a cycle, a read or history."

    def as_json(self) -> dict[str, Any]:
        def text(value: Decimal | None) -> str | None:
            return None if value is None else str(value)

        return {
            "ties": not self.differences,
            "measures": [
                {"utility": tie.utility or None, "measure": tie.measure, "note": tie.note}
                | {name: text(getattr(tie, name)) for name in ("theirs", "ours", "difference")}
                for tie in self.ties
            ],
            "gaps": [
                {"account": gap.account, "lacks": gap.lacks, "reason": gap.reason}
                for gap in self.gaps
            ],
            "notes": self.notes,
        }


def check_conversion(
    totals: Mapping[str, Mapping[str, Decimal]], *, utility: Utility | None = None
) -> ConversionCheck:
    """`totals` are by utility's code. Those under a blank are of `utility`, or else of all."""
    check = ConversionCheck()
    for code, theirs in totals.items():
        whose = utility_named(code) if code else utility
        if utility and whose != utility:
            continue
        check.ties += ties(theirs, whose)
        check.gaps = list(dict.fromkeys([*check.gaps, *gaps(accounts_of(whose))]))
        check.notes += notes_on(whose)
    if not check.ties:
        raise Refused(f"None of the totals is of {utility}.")
    return check
