"""Words in a cell or a heading that change what its row means."""

import re
from collections.abc import Iterable
from functools import lru_cache

from tariffs.common.importing.headings import word_key, words

_WORDS = {
    "declined": "declined decline denied failed failure fail rejected unsuccessful error expired "
    "unpaid abandoned blocked invalid",
    "void": "void voided cancelled canceled cancel cancellation deleted duplicate superseded",
    "refunded": "refund refunded refunds rfnd",
    "returned": "returned return nsf bounced chargeback chargedback disputed dispute reversed "
    "reversal dishonored dishonoured",
    "pending": "pending unsettled processing scheduled hold held authorized authorised "
    "authorization unposted incomplete proposed draft",
    "estimated": "estimated estimate est estimation forecast projected interpolated",
    "closed": "closed inactive terminated disconnected finaled final vacant suspended former "
    "discontinued abandoned",
}
_BY_WORD = {word: signal for signal, names in reversed(_WORDS.items()) for word in names.split()}
_PHRASES = {
    "declined": "do not honor, do not honour, insufficient funds, no read, not read, skipped",
    "returned": "stop payment, payment stopped, stop pay, charge back, charged back",
    "pending": "auth only, pre auth",
}
_BY_PHRASE = {word_key(p): signal for signal, all_ in _PHRASES.items() for p in all_.split(",")}
# What may stand beside such a word without making the cell free text.
_BESIDE = frozenset(
    words(
        "payment pmt transaction txn card credit debit check cheque ach echeck item by bank "
        "issued insufficient funds partial partially full fully account acct read reading meter "
        "usage bill billed is was has been on only settlement review sale charge system value "
        "customer service stop data this issuer"
    )
)
_IN_A_HEADING = _BESIDE | frozenset(
    words("flag ind indicator date at amount amt reason code y n yes no utc")
)
_GOOD = frozenset(
    words(
        "active open current ok okay good valid validated verified approved accepted actual normal "
        "complete completed success successful succeeded settled posted paid cleared captured "
        "processed received deposited applied confirmed published new existing live on connected "
        "billed unbilled regular in service inservice read successfully funded reconciled matched "
        "approval"
    )
)
_NO_IS_HARMLESS = frozenset(words("new current unbilled existing open verified reconciled matched"))
_SETTLED = frozenset(
    words("approved accepted settled succeeded success successful captured cleared completed")
)
# These say nothing against a read, a bill's usage, an account or a factor.
_STANDINGS = frozenset(
    words(
        "unpaid pastdue overdue due delinquent late paidlate collections imported exported "
        "uploaded sent high low filed effective 0 00"
    )
)
_NO_PAYMENTS = frozenset(
    words("adjustment adj writeoff writtenoff chargeoff debitmemo creditmemo withdrawal payout")
)
# Each first word is no money received, in a column that also has one of the others.
_OPPOSITES = {
    "dr": ("cr",),
    "outbound": ("inbound",),
    "out": ("in",),
    "outgoing": ("incoming",),
    "test": ("live", "production"),
    "credit": ("sale",),
    "bill": ("payment",),
    "invoice": ("payment",),
    "charge": ("payment",),
}
_NO = frozenset(("", "n", "no", "f", "false", "na", "none", "null", "notavailable"))
_YES = frozenset(("y", "yes", "t", "true", "1", "x"))
# Old systems write "never" as the last day that they can hold, or the day from which they count.
_NEVER = re.compile(
    r"(?:(?:12/31|31/12)/(?:9999|2999|2099|1899|1969)|(?:9999|2999|2099|1899|1969)-?12-?31"
    r"|0?1/0?1/(?:0001|1753|1900|1970)|(?:0001|1753|1900|1970)-?01-?01"
    r"|(?:12/30|30/12)/1899|1899-?12-?30|1/0/1900|99/99/9+)(?:[ T]\d\d?:[\d:.]+(?: ?[AP]M|Z)?)?"
)


@lru_cache(maxsize=4096)
def signal_in(text: str) -> str | None:
    """Of "Voided" or "Declined: do not honor", but not of "customer returned our call"."""
    lead = re.split(r"\s-\s|[:(]", text[:80])[0]
    if phrase := _BY_PHRASE.get(word_key(lead)):
        return phrase
    # What follows gives the reason or the day: "Estimated due to snow", "Check bounced 11/9".
    lead = re.split(r"(?i) (?:due to|because|of) | \d\d?/\d", lead)[0]
    said = [word for word in words(lead) if word not in _BESIDE]
    said = [word for word in said if not re.fullmatch(r"r\d\d", word)]
    if said == ["not"] or (said[:1] == ["not"] and set(said[1:]) <= _GOOD):
        return "declined" if len(said) > 1 else None
    if whole := _BY_WORD.get("".join(said)):
        return whole
    return _BY_WORD[said[0]] if said and all(word in _BY_WORD for word in said) else None


def signal_anywhere(text: str) -> str | None:
    """For a column that is known to hold a status or a type."""
    return signal_in(text) or next((_BY_WORD[w] for w in words(text) if w in _BY_WORD), None)


def signal_of_heading(text: str) -> str | None:
    """Of a heading such as "Voided?" or "Refund Amount", whose cells say whether it applies."""
    said = [word for word in words(text) if word not in _IN_A_HEADING]
    if said in (["end"], ["close"], ["termination"], ["disconnect"], ["move", "out"], ["moveout"]):
        return "closed"
    if words(text) in (["stop", "date"], ["final", "date"], ["final", "bill", "date"]):
        return "closed"
    if said in (["draft"], ["processing"], ["unpaid"]):
        return None  # The day of a bank draft, or what is left to pay.
    if said in (["authorization"], ["authorized"], ["error"], ["scheduled"], ["final"]):
        return None  # An authorization's code or date is on every good payment.
    return _BY_WORD.get(said[0]) if len(said) == 1 else None


def asks_if_good(text: str) -> bool:
    """Whether it is a heading such as "Active" or "Is Settled", where a no matters."""
    said = [word for word in words(text) if word not in _BESIDE and word != "flag"]
    return len(said) == 1 and said[0] in _GOOD - _NO_IS_HARMLESS


def is_good(text: str) -> bool:
    said = words(text)
    if word_key(text) in ("a", "y", "yes", "true", "1", "00", "paidlate"):
        return True
    return bool(set(said) & _GOOD) and all(word in _GOOD or word in _BESIDE for word in said)


def is_settled(text: str) -> bool:
    return word_key(text) in _SETTLED


def is_a_standing(text: str) -> bool:
    return word_key(text) in _STANDINGS


def is_a_return(text: str) -> bool:
    """A bank's commonest reasons for sending a payment back."""
    return word_key(text) in ("r01", "accountclosed", "closedaccount")


def is_no_payment(text: str, among: Iterable[str]) -> bool:
    """Whether it is another kind of entry, as in a ledger or a bank statement."""
    opposites = _OPPOSITES.get(key := word_key(text))
    return key in _NO_PAYMENTS or bool(opposites and any(word_key(v) in opposites for v in among))


def is_no(text: str) -> bool:
    return bool(_NEVER.fullmatch(text)) or (text != "*" and word_key(text).strip("0") in _NO)


def is_yes(text: str) -> bool:
    return text == "*" or word_key(text) in _YES
