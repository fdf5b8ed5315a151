"""What a heading is about: its row, or something else that the file happens to carry.

"EST" under "Time Zone" is no estimate, and "Cancelled" under "Budget Plan" cancels no account.
"""

import re
from collections.abc import Collection

from tariffs.common.importing.headings import word_key, words
from tariffs.common.importing.units import unit_named

_ELSEWHERE = frozenset(
    words(
        "surname firstname lastname payer payor owner tenant landlord employer city town county "
        "street address location route section zone tz timezone book district grid "
        "initials email phone avs cvv cvc cvv2 "
        "leak battery budget rating business occupancy marital tax paperless ebill"
    )
)
_STAFF = frozenset(words("reader cashier clerk teller user operator tech technician provider"))
_OF_MONEY = frozenset(
    words("payment payments pay paid autopay ach deposit nsf checks card credit collections")
)
_OF_A_PERSON = frozenset(words("name first last middle full customer cust account acct contact"))
_OF_THE_ROW = frozenset(words("read reading payment transaction txn trans record row code"))
_OF_AN_ACCOUNT = frozenset(words("account acct service customer"))
_STATUS = ("status", "stat", "sts")
_OUTCOME = ("outcome", "disposition", "response", "result")
_FLAGS = frozenset(words("flag code method source type quality status ind indicator"))
_NOTES = frozenset(words("memo note notes comment comments remark remarks description"))
_APARTMENT = re.compile(
    r".*\d.*|\W*\w?\W*|(apt|ste|suite|unit|lot|upper|lower|up|down|rear|front|main|n/a|basement"
    r"|bsmt|garage|house|shop|office|(up|down)stairs|left|right|north|south|east|west)\b.*",
    re.IGNORECASE,
)
_A_MEASURE = re.compile(r"(?i).*(cf|ft|feet|m3|gal|btu).*|x ?10+|10+ ?x")


def is_about_something_else(heading: str, kind: str) -> bool:
    """`kind` is what the rows are: payments, accounts, or anything else."""
    said = set(words(heading))
    if said & _STAFF and said & (_NOTES | _FLAGS | set(_OUTCOME)):
        return False  # What a reader or a teller says is about the row.
    if said & (_ELSEWHERE | _STAFF) or (said and said <= _OF_A_PERSON):
        return True
    if kind != "payments" and said & _OF_MONEY:
        return True
    is_of_a_holder = bool(said & {"account", "acct", "customer", "meter"}) and "read" not in said
    return kind != "accounts" and is_of_a_holder and bool(said & set(_STATUS))


def is_a_status(heading: str, kind: str) -> bool:
    """Whether it is the row's own status."""
    own = _OF_THE_ROW | _OF_AN_ACCOUNT if kind == "accounts" else _OF_THE_ROW
    said = [word for word in words(heading) if word not in own]
    return len(said) == 1 and said[0] in (_STATUS + _OUTCOME if kind == "payments" else _STATUS)


def is_a_flag(heading: str) -> bool:
    """Whether it may say how a read was got, as "Read Flag" does and "Rate Code" does not."""
    said = set(words(heading)) - {"read", "reading", "reader", "rd", "usage", "data"}
    return bool(said) and said <= _FLAGS


def is_free_text(heading: str) -> bool:
    return bool(set(words(heading)) & _NOTES)


def holds_apartments(heading: str, values: Collection[str], kind: str) -> bool:
    """A column called "Unit" may. Beside a reading, a lone "C" or "100" is likelier its unit."""
    if word_key(heading) not in ("unit", "units") or not all(
        _APARTMENT.fullmatch(text) and not unit_named(text) and not _A_MEASURE.fullmatch(text)
        for text in values
    ):
        return False
    if kind == "accounts" or "#" in heading:
        return True
    return word_key(heading) == "unit" and not all(
        re.fullmatch(r"(?i)[cdfghkmt]|[01.,]+|\W*|n/a", text) for text in values
    )
