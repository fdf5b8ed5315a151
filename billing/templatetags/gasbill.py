"""The formats, for templates."""

from django import template

from billing.wording.formats import day, dollars, grouped, price, quantity, unit

register = template.Library()

for _filter in (day, dollars, grouped, unit):
    register.filter(_filter)
for _tag in (price, quantity):
    register.simple_tag(_tag)
