"""The language that a customer is addressed in. Outside `speaking`, everything is English.

Django's own lookups take microseconds, and a statement makes a hundred, so these are cached.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import date
from functools import cache, lru_cache

from django.conf import settings
from django.utils import translation
from django.utils.dates import MONTHS

from accounts.models import Translation
from billing.wording.clauses import Translator
from billing.wording.known_clauses import CLAUSES
from billing.wording.known_labels import LABELS

ENGLISH, SPANISH = "en", "es"
# Each in its own words, so that someone who cannot read the page can find it.
NAMES = {ENGLISH: "English", SPANISH: "Español"}
_ACTIVE = ContextVar("language", default=ENGLISH)
active = _ACTIVE.get
# Each utility's own translations, by its id.
_OWN: ContextVar[dict[int, dict[str, str]] | None] = ContextVar("own_words", default=None)


@contextmanager
def keeping_own_words() -> Iterator[None]:
    """Around a batch, so that a utility's translations are read once, not at each `speaking`."""
    token = _OWN.set({} if _OWN.get() is None else _OWN.get())
    try:
        yield
    finally:
        _OWN.reset(token)


@contextmanager
def speaking(language: str) -> Iterator[None]:
    """Sets the language here and in Django, for templates and forms. Blank is English."""
    language = language or ENGLISH
    if language == active():
        yield
        return
    token = _ACTIVE.set(language)
    try:
        code = settings.LANGUAGE_CODE if language == ENGLISH else language
        with translation.override(code), keeping_own_words():
            yield
    finally:
        _ACTIVE.reset(token)


def gettext(message: str) -> str:
    language = active()
    return message if language == ENGLISH else _message(language, message)


def ngettext(singular: str, plural: str, count: int) -> str:
    language = active()
    if language == ENGLISH:
        return singular if count == 1 else plural
    return _counted(language, singular, plural, count)


def pgettext(context: str, message: str) -> str:
    language = active()
    return message if language == ENGLISH else _in_context(language, context, message)


# The language is in these only as a part of the cache's key.
@lru_cache(4096)
def _message(language: str, message: str) -> str:
    return translation.gettext(message)


@lru_cache(4096)
def _counted(language: str, singular: str, plural: str, count: int) -> str:
    return translation.ngettext(singular, plural, count)


@lru_cache(4096)
def _in_context(language: str, context: str, message: str) -> str:
    return translation.pgettext(context, message)


@cache
def _month(language: str, number: int) -> str:
    name = str(MONTHS[number])
    return name.lower() if language == SPANISH else name


def month_name(day: date) -> str:
    """Such as January 2026."""
    return gettext("{month} {year}").format(month=_month(active(), day.month), year=day.year)


def short_month(day: date) -> str:
    return _month(active(), day.month)[:3]


def translated(text: str, utility_id: int | None) -> str:
    """Text that was stored in English, in the active language. What is not known is left as is."""
    language = active()
    if language == ENGLISH or not text:
        return text
    return _translator(language).translate(text, _own_words(utility_id))


def is_in_catalog(label: str) -> bool:
    """Whether all of it can be put in the active language with no help from a utility."""
    return _translator(active()).knows(label)


def _own_words(utility_id: int | None) -> dict[str, str]:
    kept = _OWN.get()
    if utility_id is None or kept is None:
        return {}
    if utility_id not in kept:
        rows = Translation.objects.filter(utility=utility_id)
        kept[utility_id] = dict(rows.values_list("english", "spanish"))
    return kept[utility_id]


@cache
def _translator(language: str) -> Translator:
    def month(number: int, year: str) -> str:
        return gettext("{month} {year}").format(month=_month(language, number), year=year)

    clauses, labels = ({e: translation.gettext(e) for e in each} for each in (CLAUSES, LABELS))
    return Translator(clauses, labels, month, pgettext("from one month to another", "to"))
