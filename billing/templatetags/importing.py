"""For the upload page."""

from django import template

from tariffs.common.importing.wording import in_words

register = template.Library()
register.filter(in_words)
