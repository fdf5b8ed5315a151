"""Whether a bank's or a processor's row is money received, by its status, type and method."""

from collections.abc import Iterable

from tariffs.common.errors import Refused, quoted
from tariffs.common.importing.headings import word_key, words
from tariffs.common.importing.signals import is_good, is_no_payment, signal_anywhere, signal_in

_NOT_RECEIVED = ("declined", "void", "refunded", "returned", "pending")
_SALES = frozenset(
    words(
        "sale payment pmt pymt pay charge capture authcapture purchase receipt bill customer "
        "regular partial full onetime one time recurring utility gas residential commercial "
        "industrial"
    )
)
_METHODS = frozenset(
    words(
        "cash check cheque chk ck echeck e ach eft wire card cc credit debit visa mastercard mc "
        "master amex american express discover money order mo cashier cashiers s lockbox online "
        "web phone ivr kiosk mail counter walk in person drop box dropbox autopay auto draft bank "
        "direct paypal venmo zelle apple google app electronic billpay checking savings portal "
        "ca personal business certified night liheap assistance"
    )
)
# To a card processor a credit is a refund, and to a bank a debit is money out.
_EITHER_WAY = ("credit", "debit")


class Outcomes:
    """Judges rows among others of these statuses and types, which settle what is unclear alone."""

    def __init__(self, statuses: Iterable[str] = (), types: Iterable[str] = ()) -> None:
        self._states_the_good = any(map(is_good, statuses))
        kinds = {word_key(text): text for text in types}
        self._kinds = list(kinds)
        self._lists_methods = set(kinds) == {"credit"} or any(
            _is_a_method(text) for key, text in kinds.items() if key not in _EITHER_WAY
        )

    def of_status(self, status: str) -> str | None:
        """Why the row is not money received, or None if it is."""
        if (signal := signal_anywhere(status)) in _NOT_RECEIVED:
            return signal
        if not status and self._states_the_good:
            raise Refused("is blank, where other rows say that they are settled")
        if status and (not is_good(status) or word_key(status) in ("open", "new", "unbilled")):
            raise Refused(
                f"{quoted(status)} does not say whether the money was received; use settled, "
                f"or one of {', '.join(_NOT_RECEIVED)}, "
                'or if every row was, use --map "Its heading=ignore"'
            )
        return None

    def of_type(self, kind: str) -> str | None:
        if word_key(kind) in _EITHER_WAY and not self._lists_methods:
            raise Refused(
                f"{quoted(kind)} may be a card or money paid out; if the column holds methods, "
                'use --map "Its heading=method"'
            )
        if is_no_payment(kind, self._kinds):
            raise Refused(f"{quoted(kind)} is not money received; take the row out")
        if (
            word_key(kind) in _SALES | _METHODS
            or set(words(kind)) <= _SALES | _METHODS
            or is_good(kind)
        ):
            return None
        if (signal := signal_anywhere(kind)) in _NOT_RECEIVED:
            return signal
        raise Refused(
            f"{quoted(kind)} is not known to be a payment; take the row out, or if the column "
            'holds methods, use --map "Its heading=method"'
        )

    def of_method(self, method: str) -> str | None:
        if is_no_payment(method, ()):
            raise Refused(f"{quoted(method)} is not money received; take the row out")
        signal = None if _is_a_method(method) else signal_in(method)
        return signal if signal in _NOT_RECEIVED else None


def method_of(method: str, kind: str) -> str:
    """A file's "Type" often holds the method."""
    return method or (kind if _is_a_method(kind) else "")


def check_received(*, status: str, kind: str, method: str) -> None:
    """For one payment on its own."""
    outcomes = Outcomes()
    if why := outcomes.of_status(status) or outcomes.of_type(kind) or outcomes.of_method(method):
        raise Refused(f"This is marked as {why}, so it is not money received. Nothing was taken.")


def _is_a_method(text: str) -> bool:
    said = set(words(text)) | ({word_key(text)} & _METHODS)
    return word_key(text) in _METHODS or (bool(said & _METHODS) and said <= _METHODS | _SALES)
