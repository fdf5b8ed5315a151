"""The formats, for templates."""

from django import template

from billing.wording.formats import day, dollars, grouped, price, quantity, unit
from billing.wording.language import month_name, translated

register = template.Library()

for _filter in (day, dollars, grouped, month_name, translated, unit):
    register.filter(_filter)
for _tag in (price, quantity):
    register.simple_tag(_tag)
register.filter("unsigned", lambda amount: abs(amount))
