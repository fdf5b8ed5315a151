"""The admin's own template tags, loaded as `pages`."""

from django import template
from django.utils.safestring import mark_safe

from billing.admin import menu
from billing.admin.hold_fixes import next_steps
from tariffs.common.admin_words import _label, _plainly
from tariffs.common.importing.wording import for_a_browser
from tariffs.models import Utility

register = template.Library()
register.simple_tag(next_steps)
register.simple_tag(menu._trail, name="trail")
register.simple_tag(menu._name_of, name="list_name")
register.simple_tag(menu._all_lists, name="all_lists")
register.filter("plainly", lambda text: _plainly(str(text)))
register.filter("in_plain_words", lambda text: for_a_browser(_plainly(str(text))))


@register.filter(name="factor_names")
def _factor_names(keys: list[str]) -> str:
    """From utility/name."""
    pairs = (key.split("/") for key in keys)
    names = dict(Utility.objects.values_list("code", "name"))
    return ", ".join(f"{_label(name).lower()} ({names[code]})" for code, name in pairs)


@register.filter(name="main_landmark")
def _main_landmark(page: str, element: str) -> str:
    """Unfold has no block around its main element. Only for use on a rendered block."""
    opening = f'<div id="{element}"'
    return mark_safe(page.replace(opening, f'{opening} role="main"', 1))
