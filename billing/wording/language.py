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

ENGLISH, SPANISH = "en", "es"
_ACTIVE = ContextVar("language", default=ENGLISH)
active = _ACTIVE.get


@contextmanager
def speaking(language: str) -> Iterator[None]:
    """Sets the language here and in Django, for templates and forms. Blank is English."""
    language = language or ENGLISH
    if language == active():
        yield
        return
    token = _ACTIVE.set(language)
    try:
        with translation.override(settings.LANGUAGE_CODE if language == ENGLISH else language):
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
    return gettext(text) if text else text
