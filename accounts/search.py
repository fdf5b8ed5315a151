"""Finds accounts by number, meter, name, address, phone, second contact or owner."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain

from django.db.models import BooleanField, Func, Q, QuerySet, TextField, Value
from django.db.models.lookups import IContains, Regex
from django.utils.text import smart_split

from accounts.contacts import PHONES, read_detail
from accounts.models import Account
from accounts.models.customers import _NAME_WORDS, _PLACE_WORDS, _words
from tariffs.common.database import among
from tariffs.common.errors import Refused

_NUMBERS = ("number", "premise__installations__meter__number")
FIELDS = (*_NUMBERS, "customer__name", "premise__address")
# Each list is the fields of one index.
_TEXTS = ([f"customer__{n}" for n in _NAME_WORDS], [f"premise__{n}" for n in _PLACE_WORDS])
_PHONES = ([f"customer__{n}" for n in PHONES], ["premise__owner_phone"])
_ZIPS = ("customer__mailing_zip", "premise__zip")
_MOST_IDS = 20_000


def search(accounts: QuerySet[Account], text: str) -> QuerySet[Account]:
    """The indexes find the start of a number or of words, a whole phone number, or a ZIP code.

    Only if they find nothing are the tables scanned, for each word anywhere in any field.
    """
    if not text.strip():
        return accounts
    found = _matching(_indexed(text.strip()))
    # A list is counted and then paged, and would otherwise repeat the search each time.
    if ids := [id_ for (id_,) in found[:_MOST_IDS]]:
        return accounts.filter(Q(pk__in=among(ids) if len(ids) < _MOST_IDS else found))
    if re.fullmatch(r"[-\d\s().]+", text) and len(digits := re.sub(r"\D", "", text)) >= 6:
        # Part of a phone number, whose stored brackets and hyphens may fall anywhere in it.
        pattern = "[-) ]*".join(digits)
        parts = (Q(Regex(_joined(fields), pattern)) for fields in _PHONES)
        if len(words := text.split()) == 1:
            return accounts.filter(pk__in=_matching(chain(parts, _anywhere(words[0]))))
        if (by_phone := accounts.filter(pk__in=_matching(parts))).exists():
            return by_phone
    for word in smart_split(text):
        accounts = accounts.filter(pk__in=_matching(_anywhere(word.strip('"'))))
    return accounts


def _matching(tests: Iterator[Q]) -> QuerySet[Account, tuple[int]]:
    # Each test by itself, with its own index. An OR would join all the tables first.
    first, *others = (Account.objects.filter(test).values_list("pk") for test in tests)
    return first.union(*others, all=True)


def _indexed(term: str) -> Iterator[Q]:
    for field in _NUMBERS:
        yield Q(**{f"{field}__startswith": term}) | Q(**{f"{field}__startswith": term.upper()})
    if words := re.findall(r"\w{1,100}", term.lower())[:20]:
        yield from (_has(fields, [f"'{word}':*" for word in words]) for fields in _TEXTS)
    if re.fullmatch(r"\d{5}(-?\d{4})?", term):
        with suppress(Refused):
            code = read_detail("zip", term)
            yield from (Q(**{f"{field}__startswith": code}) for field in _ZIPS)
    with suppress(Refused):
        yield from _with_phone(re.split(",| ext", read_detail("phone", term))[0])


def _with_phone(number: str) -> Iterator[Q]:
    """An area code counts only where both the search and the stored number have one."""
    area, _, local = number.rpartition(" ")
    pattern = re.escape(local)
    if area:
        pattern = rf"({re.escape(area)} |^|, ){pattern}"
    words = [f"'{digits}'" for digits in re.findall(r"\d+", local)]
    for fields in _PHONES:
        yield _has(fields, words) & Q(Regex(_joined(fields), pattern))


def _has(fields: Sequence[str], words: Sequence[str]) -> Q:
    wanted = Func(Value(" & ".join(words)), template="%(expressions)s::tsquery")
    return Q(
        Func(_words(*fields), wanted, function="", arg_joiner=" @@ ", output_field=BooleanField())
    )


def _joined(fields: Sequence[str]) -> Func:
    return Func(*fields, function="", arg_joiner=" || ', ' || ", output_field=TextField())


def _anywhere(word: str) -> Iterator[Q]:
    yield from (Q(**{f"{field}__icontains": word}) for field in _NUMBERS)
    for texts, phones, code in zip(_TEXTS, _PHONES, _ZIPS, strict=True):
        state = code.replace("zip", "state")
        yield Q(IContains(_joined([*texts, *phones, state, code]), word))
