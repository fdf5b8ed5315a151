"""Finds accounts by number, meter, name or address."""

import re
from collections.abc import Callable

from django.db.models import BooleanField, Func, Q, QuerySet, Value
from django.utils.text import smart_split

from accounts.models import Account
from accounts.models.customers import words_of
from tariffs.common.database import among

_NUMBERS = ("number", "premise__installations__meter__number")
_TEXTS = ("customer__name", "premise__address")
FIELDS = (*_NUMBERS, *_TEXTS)
_MOST_IDS = 20_000


def search(accounts: QuerySet[Account], text: str) -> QuerySet[Account]:
    """The indexes find the start of a number, or of words in one name or address.

    Only if they find nothing are the tables scanned, for each word anywhere in any field.
    """
    if not text.strip():
        return accounts
    found = _matching(text.strip(), _starts_with)
    # A list is counted and then paged, and would otherwise repeat the search each time.
    if ids := [id_ for (id_,) in found[:_MOST_IDS]]:
        return accounts.filter(Q(pk__in=among(ids) if len(ids) < _MOST_IDS else found))
    for word in smart_split(text):
        found = _matching(word.strip('"'), lambda field, word: Q(**{f"{field}__icontains": word}))
        accounts = accounts.filter(pk__in=found)
    return accounts


def _matching(term: str, test: Callable[[str, str], Q]) -> QuerySet[Account, tuple[int]]:
    # Each field by itself, with its own index. An OR would join all the tables first.
    first, *others = (Account.objects.filter(test(f, term)).values_list("pk") for f in FIELDS)
    return first.union(*others, all=True)


def _starts_with(field: str, term: str) -> Q:
    words = re.findall(r"\w{1,100}", term.lower())[:20]
    if field in _NUMBERS or not words:
        return Q(**{f"{field}__startswith": term}) | Q(**{f"{field}__startswith": term.upper()})
    prefixes = Func(
        Value(" & ".join(f"'{w}':*" for w in words)), template="%(expressions)s::tsquery"
    )
    return Q(
        Func(words_of(field), prefixes, function="", arg_joiner=" @@ ", output_field=BooleanField())
    )
