"""Something wrong with the books."""

import hashlib
from typing import NamedTuple


class Fault(NamedTuple):
    # The same for all faults of one kind.
    rule: str
    what: str
    remedy: str = ""
    account_id: int | None = None
    # Whether `checks.mend` can put it right, with nothing for a person to decide.
    mendable: bool = False
    # What the remedy acts on.
    postings: tuple[int, ...] = ()
    bill_id: int | None = None

    @property
    def key(self) -> str:
        """It covers the amounts, so a fault that changes has to be acknowledged again."""
        return hashlib.sha256(self.what.encode()).hexdigest()[:10]

    def __str__(self) -> str:
        return f"{self.what} {self.remedy}".strip()
